package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/loglist"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/verifier"
	"github.com/trustlog/trustlog/witness"
)

func serve(flags *flag.FlagSet) cli.Run {
	dir := flags.String("data", "", "the witness's folder, `DIR`")
	policyPath := flags.String("policy", "", "a `POLICY` file; its log lines are the logs to witness")
	var lists []loglist.Source
	cli.List(flags, "log-list", "a logs/v0 list of more logs to witness, as a file or a `URL`", func(text string) error {
		source, err := loglist.ParseSource(text)
		if err != nil {
			return err
		}
		lists = append(lists, source)
		return nil
	})
	var listInterval time.Duration
	cli.Interval(flags, &listInterval, "log-list-interval", time.Hour, "the `TIME` between fetches of a list's URL")
	listen := cli.Listener(flags, "127.0.0.1:8081")
	logger := cli.Logger(flags)
	rate := flags.Uint("requests-per-minute", 6000, "the `LIMIT` for each address, or 0 for none")
	return func(ctx context.Context, _ []string) error {
		if *policyPath == "" && len(lists) == 0 {
			return errors.New("give --policy or --log-list, to say which logs to witness")
		}
		logs, count, err := readLogs(*policyPath)
		if err != nil {
			return err
		}
		signer, vkey, err := loadKey(ctx, *dir)
		if err != nil {
			return err
		}
		// Two processes on one folder could each cosign a different history.
		lock, err := durable.Lock(durable.OS, *dir)
		if err != nil {
			return err
		}
		defer lock.Close()
		known, err := loglist.Open(ctx, *dir, logs.HasLog, logger)
		if err != nil {
			return err
		}
		listener, err := listen(ctx)
		if err != nil {
			return err
		}
		stop := known.Follow(ctx, lists, listInterval)
		defer stop()

		cosigner := &witness.Server{Signer: signer, Logs: logs, KeyOf: known.KeyOf, Store: durable.NewFolder(durable.OS, *dir), Logger: logger}
		server := &http.Server{
			Handler:        limited(int(*rate), cosigner),
			ReadTimeout:    10 * time.Second,
			WriteTimeout:   20 * time.Second,
			IdleTimeout:    2 * time.Minute,
			MaxHeaderBytes: 32 << 10,
			ErrorLog:       slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		}
		url := cli.LocalURL(listener)
		fmt.Printf("trustlog-witness is listening on %s\n"+
			"It witnesses %s. Their operators need this line, with your public URL:\n"+
			"  witness %s %s %s\n",
			url, cli.Count(count+known.Count(), "log"), signer.Name(), vkey, url)
		return cli.Serve(ctx, server, listener)
	}
}

// readLogs keeps only the log lines, so that several logs' policies can simply
// be joined into one file. With no path, there are no logs.
func readLogs(path string) (policy *verifier.Policy, count int, err error) {
	if path == "" {
		return new(verifier.Policy), 0, nil
	}
	text, err := cli.ReadText(path)
	if err != nil {
		return nil, 0, err
	}
	var kept strings.Builder
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 0 && words[0] == "log" {
			kept.WriteString(strings.TrimSpace(line))
			count++
		}
		kept.WriteString("\n") // so that an error names the right line
	}
	if count == 0 {
		return nil, 0, errors.New(path + ` has no "log KEY" line; if it is a logs/v0 list, give it to --log-list`)
	}
	policy, err = verifier.ParsePolicy([]byte(kept.String() + "quorum none\n"))
	if err != nil {
		return nil, 0, err
	}
	return policy, count, nil
}

// limited holds each address to some requests a minute, unless that is zero.
func limited(perMinute int, next http.Handler) http.Handler {
	if perMinute <= 0 {
		return next
	}
	limiter := ratelimit.New(perMinute)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if wait := limiter.Admit(w.Header(), ratelimit.ClientAddress(r, nil)); wait > 0 {
			w.Header().Set("Cache-Control", "no-store")
			http.Error(w, fmt.Sprintf("the limit is %d requests a minute", perMinute), http.StatusTooManyRequests)
			return
		}
		next.ServeHTTP(w, r)
	})
}
