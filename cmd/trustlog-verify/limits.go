package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"runtime/metrics"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/verifier"
)

// limits keep an audit from going on, or growing, for as long as a log likes. A
// hostile one can be valid and all but endless.
type limits struct{ entries, mebibytes uint64 }

func limitFlags(flags *flag.FlagSet) *limits {
	l := new(limits)
	flags.Uint64Var(&l.entries, "max-entries", 1_000_000_000, "give up on a log of more entries than this `NUMBER`")
	flags.Uint64Var(&l.mebibytes, "max-memory", 2048, "give up if the replayed state needs more than this many `MIB`")
	return l
}

// audit is [verifier.Verifier.Audit] within the limits, with a progress bar.
func (l *limits) audit(ctx context.Context, v *verifier.Verifier, source verifier.Source, options verifier.AuditOptions) (*verifier.Audit, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	show, erase := cli.Progress("auditing")
	defer erase()
	var over error
	options.Progress = func(done, total uint64) {
		if show(done, total); over == nil {
			over = l.check(done, total)
		}
		if over != nil {
			stop()
		}
	}
	result, err := v.Audit(ctx, source, options)
	if over != nil && !errors.Is(err, verifier.ErrFalse) {
		return nil, over
	}
	return result, err
}

func (l *limits) check(done, total uint64) error {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	if metrics.Read(live); live[0].Value.Uint64()>>20 >= l.mebibytes {
		return fmt.Errorf("the first %d entries need over %d MiB; raise --max-memory if you expect that", done, l.mebibytes)
	} else if total > l.entries {
		return fmt.Errorf("the log has %d entries; raise --max-entries if you expect that", total)
	}
	return nil
}
