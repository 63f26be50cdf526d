package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/display"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

// stateFile holds the saved audit, in the monitor's folder.
const stateFile = "audit"

// A follower audits a log a stretch at a time. Each look audits what is new, holds
// the result against what the witnesses have seen, reports it, and saves its place.
type follower struct {
	*common
	limits   *limits
	dir      string
	watched  map[entry.ID]bool
	once     bool
	quick    bool
	interval time.Duration
	grace    time.Duration

	source    verifier.Source
	isFolder  bool
	witnesses []*informant

	// audit is the saved state, if it is in memory. A failed look spoils it.
	audit *verifier.Audit

	// reached is set once the log has shown a checkpoint, and reported once a
	// look has succeeded.
	reached, reported bool

	// behind times how long the log has shown only old or unwitnessed checkpoints.
	behind stopwatch
}

func monitor(flags *flag.FlagSet) cli.Run {
	f := &follower{common: commonFlags(flags), limits: limitFlags(flags), watched: make(map[entry.ID]bool)}
	flags.StringVar(&f.dir, "state", "", "the folder, `DIR`, that keeps the monitor's place and any evidence")
	flags.BoolVar(&f.once, "once", false, "catch up and exit")
	quickFlag(flags, &f.quick)
	cli.Interval(flags, &f.interval, "interval", 10*time.Second, "the `TIME` between looks at the log")
	cli.Interval(flags, &f.grace, "grace", 5*time.Minute, "the `TIME` for which a URL may show only old or unwitnessed checkpoints, unless --once")
	cli.List(flags, "watch", "report the entries of the agent with this `ID`", func(text string) error {
		id, err := entry.ParseID(text)
		if err != nil {
			return err
		}
		f.watched[id] = true
		return nil
	})
	return func(ctx context.Context, args []string) error {
		if err := f.run(ctx, args[0]); err != nil {
			return tellFailure(err, f.asJSON)
		}
		return nil
	}
}

func (f *follower) run(ctx context.Context, location string) error {
	if _, err := f.load(false); err != nil {
		return err
	}
	source, err := openSource(location)
	if err != nil {
		return err
	}
	f.source = source
	f.isFolder = !strings.Contains(location, "://")
	f.witnesses = informantsOf(f.Policy)
	lock, err := durable.Lock(durable.OS, f.dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if f.Policy.QuorumMet() {
		remark("note: %s", noWitnesses)
	}
	return f.follow(ctx)
}

// remark tells the user of something that is not a verdict.
func remark(format string, args ...any) {
	fmt.Fprintln(os.Stderr, "trustlog-verify:", display.Lines(fmt.Sprintf(format, args...)))
}

// follow looks at the log until a look ends the run, or the user does.
func (f *follower) follow(ctx context.Context) error {
	for {
		if err := f.restore(ctx); err != nil {
			return err
		}
		err := f.look(ctx)
		switch {
		case f.once, errors.Is(err, verifier.ErrFalse):
			return err
		case ctx.Err() != nil:
			return nil
		case err != nil && !f.mayPass(err):
			return err
		case err != nil:
			remark("could not check, and will try again: %v", explainRefusal(err))
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(f.interval):
		}
	}
}

// mayPass reports whether a look that could not check is worth repeating. Only a
// log that has been reached is waited for: a wrong URL must not look like a quiet log.
func (f *follower) mayPass(err error) bool {
	_, overLimit := errors.AsType[limitError](err)
	return f.reached && !overLimit && !errors.Is(err, entry.ErrUnknown)
}

func (f *follower) restore(ctx context.Context) error {
	if f.audit != nil {
		return nil
	}
	saved, err := durable.NewFolder(durable.OS, f.dir).Load(ctx, stateFile)
	if err != nil {
		return fmt.Errorf("reading the monitor's place in %s: %w", f.dir, err)
	}
	if saved == nil {
		return nil
	}
	f.audit, err = f.Restore(saved)
	if err != nil {
		return fmt.Errorf("%s: %w", f.dir, err)
	}
	return nil
}

// look takes the monitor as far as the log goes. It reports before it saves, so a
// crash may repeat an event but never loses one.
func (f *follower) look(ctx context.Context) error {
	var from, madeUp uint64
	if f.audit != nil {
		from = f.audit.Checkpoint.Size
	}
	if f.audit != nil && !f.quick {
		madeUp = f.audit.Skipped
	}
	audit, events, err := f.auditWhatIsNew(ctx)
	if err != nil {
		return err
	}
	if err := f.hearWitnesses(ctx, audit.Checkpoint); err != nil {
		return err
	}

	added := audit.Checkpoint.Size - from
	if added > 0 || !f.reported {
		events = append(events, checkpointEvent(audit, added, madeUp))
	}
	for _, e := range events {
		if err := e.print(f.asJSON); err != nil {
			return err
		}
	}
	f.reported = true
	if added > 0 || madeUp > 0 {
		if err := f.save(ctx, audit); err != nil {
			return err
		}
	}
	f.audit = audit
	return nil
}

// auditWhatIsNew uses up the audit in memory, and returns the next with its events.
func (f *follower) auditWhatIsNew(ctx context.Context) (*verifier.Audit, []event, error) {
	began := time.Now()
	var events []event
	found := newEvidence(nil)
	if f.audit != nil {
		found = newEvidence(f.audit.Checkpoint)
	}
	audit, err := f.limits.audit(ctx, &f.Verifier, f.source, verifier.AuditOptions{
		Quick:  f.quick,
		Resume: f.audit,
		Keep:   found.keep,
		Observe: func(index uint64, e *entry.Entry, effect scorer.Effect) {
			if event, notable := f.describe(index, e, effect); notable {
				events = append(events, event)
			}
		},
	})
	f.audit = nil
	f.reached = f.reached || found.Served != ""
	if errors.Is(err, verifier.ErrQuorum) {
		if conflict := f.askWhyUncosigned(ctx, found.Served); conflict != nil {
			return nil, nil, conflict
		}
	}
	if err != nil {
		return nil, nil, f.weigh(err, found, began)
	}
	f.behind = stopwatch{}
	return audit, events, nil
}

// weigh decides whether a failed audit is an accusation, and if so saves its
// evidence. What a cache, a proxy or a slow witness could explain is given the grace first.
func (f *follower) weigh(failure error, found *evidence, began time.Time) error {
	for _, w := range f.witnesses {
		w.unshown.pause()
	}
	if !errors.Is(failure, verifier.ErrFalse) {
		f.behind.pause()
		return failure
	}
	misrouted := f.reported && isForeign(failure)
	if (mayBeStale(failure) || misrouted) && !f.once && !f.isFolder {
		if left := f.grace - f.behind.tick(began); left > 0 {
			// The failure is not wrapped, since it is no verdict yet.
			return fmt.Errorf("the log has %v left to mend this: %s", left.Round(time.Second), failure.Error())
		}
	}
	return found.write(f.dir, failure)
}

// mayBeStale reports whether a failure is only that a checkpoint is old or lacks
// cosignatures.
func mayBeStale(failure error) bool {
	if conflict, ok := errors.AsType[*verifier.Conflict](failure); ok {
		return conflict.Behind()
	}
	return errors.Is(failure, verifier.ErrQuorum)
}

// isForeign reports whether a failure is only that a checkpoint is not the log's. A
// proxy that sends requests to the wrong server causes that.
func isForeign(failure error) bool {
	step, ok := errors.AsType[*verifier.Failure](failure)
	return ok && step.Step == "checkpoint"
}

func (f *follower) save(ctx context.Context, audit *verifier.Audit) error {
	saved, err := audit.Save()
	if err != nil {
		return err
	}
	if err := durable.NewFolder(durable.OS, f.dir).Save(ctx, stateFile, saved); err != nil {
		return fmt.Errorf("saving the monitor's place in %s: %w", f.dir, err)
	}
	return nil
}

// A stopwatch adds up the time of looks in a row that found the same thing. A look
// that found out nothing pauses it, so that an outage counts against nobody.
type stopwatch struct {
	total time.Duration
	last  time.Time // of the last tick, or zero if paused
}

// tick notes one more such look, which began at a time, and returns the total.
func (s *stopwatch) tick(began time.Time) time.Duration {
	if s.last.IsZero() {
		s.last = began
	}
	now := time.Now()
	s.total += now.Sub(s.last)
	s.last = now
	return s.total
}

func (s *stopwatch) pause() { s.last = time.Time{} }
