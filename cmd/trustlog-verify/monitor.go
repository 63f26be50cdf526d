package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

const stateFile = "audit"

// A follower audits a log a stretch at a time.
type follower struct {
	*common
	limits  *limits
	dir     string
	watched map[entry.ID]bool
	source  verifier.Source

	// audit is the saved state, if it is in memory. A failed pass spoils it.
	audit *verifier.Audit
}

func monitor(flags *flag.FlagSet) cli.Run {
	f := &follower{common: commonFlags(flags), limits: limitFlags(flags), watched: make(map[entry.ID]bool)}
	flags.StringVar(&f.dir, "state", "", "the folder, `DIR`, that keeps the monitor's place and any evidence")
	once := flags.Bool("once", false, "catch up and exit")
	var interval time.Duration
	cli.Interval(flags, &interval, "interval", 10*time.Second, "the `TIME` between looks at the log")
	cli.List(flags, "watch", "report the entries of the agent with this `ID`", func(text string) error {
		id, err := entry.ParseID(text)
		f.watched[id] = true
		return err
	})
	return func(ctx context.Context, args []string) error {
		if err := f.run(ctx, args[0], *once, interval); err != nil {
			return tellFailure(err, f.asJSON)
		}
		return nil
	}
}

func (f *follower) run(ctx context.Context, location string, once bool, interval time.Duration) (err error) {
	if _, err := f.load(false); err != nil {
		return err
	}
	if f.source, err = verifier.NewSource(location); err != nil {
		return err
	}
	lock, err := durable.Lock(f.dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if f.Policy.QuorumMet() {
		fmt.Fprintln(os.Stderr, "trustlog-verify: note:", noWitnesses)
	}

	// Only a log that has been reached once is waited for: a wrong URL should
	// not look like a quiet log.
	for first := true; ; first = false {
		if err := f.restore(ctx); err != nil {
			return err
		}
		err := f.advance(ctx, first)
		switch {
		case ctx.Err() != nil && !once && !errors.Is(err, verifier.ErrFalse):
			return nil
		case once, err != nil && (first || errors.Is(err, verifier.ErrFalse) || errors.Is(err, entry.ErrUnknown)):
			return err
		case err != nil:
			fmt.Fprintln(os.Stderr, "trustlog-verify: could not check, and will try again:", err)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(interval):
		}
	}
}

func (f *follower) restore(ctx context.Context) error {
	if f.audit != nil {
		return nil
	}
	saved, err := durable.Folder(f.dir).Load(ctx, stateFile)
	if err == nil && saved != nil {
		f.audit, err = f.Restore(saved)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.dir, err)
	}
	return nil
}

// advance audits what is new. It reports before it saves, so a crash may repeat
// an event but never loses one.
func (f *follower) advance(ctx context.Context, reportIdle bool) error {
	found, from := newEvidence(f.audit), uint64(0)
	if f.audit != nil {
		from = f.audit.Checkpoint.Size
	}
	var events []event
	audit, err := f.limits.audit(ctx, &f.Verifier, tee{f.source, found.keep}, verifier.AuditOptions{
		Resume: f.audit,
		Observe: func(index uint64, e *entry.Entry, effect scorer.Effect) {
			if event, notable := describe(index, e, effect, f.watched); notable {
				events = append(events, event)
			}
		},
	})
	f.audit = nil
	if errors.Is(err, verifier.ErrFalse) {
		return found.write(f.dir, err)
	} else if err != nil {
		return err
	}

	added := audit.Checkpoint.Size - from
	if added > 0 || reportIdle {
		events = append(events, event{
			Event: "checkpoint", Checkpoint: audit.Checkpoint,
			Text: fmt.Sprintf("VALID: %v, with %s", audit.Checkpoint, cli.Count(added, "new entry")),
		})
	}
	for _, e := range events {
		if err := e.print(f.asJSON); err != nil {
			return err
		}
	}
	if added > 0 {
		saved, err := audit.Save()
		if err == nil {
			err = durable.Folder(f.dir).Save(ctx, stateFile, saved)
		}
		if err != nil {
			return err
		}
	}
	f.audit = audit
	return nil
}
