package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/verifier"
)

// limits keep an audit from going on, or growing, for as long as a log likes. A
// hostile one can be valid and all but endless.
type limits struct{ entries, mebibytes uint64 }

// A limitError says that a log is past a limit. Trying again cannot help.
type limitError string

func (e limitError) Error() string { return string(e) }

func limitFlags(flags *flag.FlagSet) *limits {
	l := new(limits)
	flags.Uint64Var(&l.entries, "max-entries", 1_000_000_000, "give up on a log of more entries than this `NUMBER`")
	flags.Uint64Var(&l.mebibytes, "max-memory", 2048, "give up if the replayed state needs more than this many `MIB`")
	return l
}

// audit is [verifier.Verifier.Audit] within the limits, with a progress bar.
func (l *limits) audit(ctx context.Context, v *verifier.Verifier, source verifier.Source, options verifier.AuditOptions) (result *verifier.Audit, err error) {
	err = l.within(ctx, func(ctx context.Context, progress func(done, total uint64)) error {
		options.Progress = progress
		result, err = v.Audit(ctx, source, options)
		return err
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// auditPack is the same for [verifier.Verifier.AuditPack].
func (l *limits) auditPack(ctx context.Context, v *verifier.Verifier, source verifier.Source, text io.Reader, options verifier.PackOptions) (result *verifier.Audit, p *verifier.Pack, err error) {
	options.TextProgress, _ = cli.Progress("reading entries") // within clears the line
	err = l.within(ctx, func(ctx context.Context, progress func(done, total uint64)) error {
		options.Progress = progress
		result, p, err = v.AuditPack(ctx, source, text, options)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	return result, p, nil
}

// within runs an audit, and stops it once its progress shows that it is past a limit.
func (l *limits) within(ctx context.Context, audit func(ctx context.Context, progress func(done, total uint64)) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	show, erase := cli.Progress("auditing")
	defer erase()
	err := audit(ctx, func(done, total uint64) {
		show(done, total)
		if err := l.check(done, total); err != nil {
			stop(err)
		}
	})
	if over, ok := errors.AsType[limitError](context.Cause(ctx)); ok && !errors.Is(err, verifier.ErrFalse) {
		return over
	}
	return err
}

func (l *limits) check(done, total uint64) error {
	if cli.LiveHeap()>>20 >= l.mebibytes {
		return limitError(fmt.Sprintf("the first %d entries need over %d MiB; raise --max-memory if you expect that", done, l.mebibytes))
	}
	if total > l.entries {
		return limitError(fmt.Sprintf("the log has %d entries; raise --max-entries if you expect that", total))
	}
	return nil
}
