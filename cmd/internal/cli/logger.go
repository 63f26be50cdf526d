package cli

import (
	"errors"
	"flag"
	"log/slog"
	"os"
)

// Logger declares --log-format, and returns a logger that follows it once the
// flags are parsed.
func Logger(flags *flag.FlagSet) *slog.Logger {
	logger := slog.New(slog.NewTextHandler(os.Stderr, nil))
	flags.Func("log-format", "the `FORMAT` of messages on standard error: text, the default, or json", func(format string) error {
		if format == "json" {
			*logger = *slog.New(slog.NewJSONHandler(os.Stderr, nil))
		} else if format != "text" {
			return errors.New("want text or json")
		}
		return nil
	})
	return logger
}
