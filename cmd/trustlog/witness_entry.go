package main

import (
	"context"
	"flag"
	"fmt"
	"math"
	"os"
	"strings"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/loglist"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/witness"
)

// witnessEntry prints the log's entry for the witness network's lists.
func witnessEntry(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	contact := flags.String("contact", "", "how witnesses' operators can reach you, as `TEXT` that will be public")
	var interval time.Duration
	cli.Interval(flags, &interval, "witness-interval", witness.DefaultInterval, "the least `TIME` between the server's requests to a witness")
	return func(ctx context.Context, _ []string) error {
		if err := loglist.CheckText(*contact); err != nil {
			return fmt.Errorf("--contact: %w", err)
		}
		return folder.use(ctx, func(_ *operator.Conn, settings operator.Settings) error {
			entry := loglist.Log{
				Key:     strings.Fields(settings.Policy)[1], // a policy starts with "log KEY"
				Origin:  settings.Origin,
				PerDay:  requestsPerDay(interval),
				Contact: strings.TrimSpace(*contact),
			}
			if _, err := fmt.Print(entry); err != nil {
				return err
			}
			fmt.Fprintf(os.Stderr, "trustlog: note: to keep to that qpd, serve with --witness-interval %v\n", interval)
			return nil
		})
	}
}

// requestsPerDay returns how often a log that is never idle asks each witness.
func requestsPerDay(interval time.Duration) int {
	rounds := math.Ceil(float64(24*time.Hour) / float64(interval))
	return int(min(rounds, math.MaxInt32))
}
