package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/operator"
)

func initLog(flags *flag.FlagSet) cli.Run {
	folder := anyFolder(flags)
	urlFlag(flags, &folder.config.URL, "public-url", "the `URL` at which the public will reach the server, which names a new log")
	return func(ctx context.Context, _ []string) error {
		return folder.use(ctx, func(_ *operator.Conn, settings operator.Settings) error {
			_, err := fmt.Print(settings.Policy)
			return err
		})
	}
}
