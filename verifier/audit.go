package verifier

import (
	"context"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// AuditOptions are all optional.
type AuditOptions struct {
	// Held is a signed checkpoint from earlier, which the log must extend.
	// Without one, a log that has dropped its latest entries still passes.
	Held []byte

	// Progress is told how many entries have been read.
	Progress func(done, total uint64)
}

// An Audit is what a whole log was found to say.
type Audit struct {
	Checkpoint *Checkpoint
	Held       *Checkpoint // nil if none was given

	// State is every agent, each as of its own last entry.
	State *scorer.State

	// Void counts the entries that broke a rule, and so changed nothing.
	Void uint64
}

// Audit reads a whole log. It checks every tile and entry against the
// checkpoint and every signature against the key then in force, and replays
// every score. Its memory grows with the agents, not with the entries.
func (v *Verifier) Audit(ctx context.Context, source Source, options AuditOptions) (*Audit, error) {
	checkpoint, err := v.latest(ctx, source)
	if err != nil {
		return nil, err
	}
	result := &Audit{Checkpoint: checkpoint, State: scorer.New()}
	if options.Held != nil {
		if result.Held, err = v.Policy.Open(options.Held); err != nil {
			return nil, fmt.Errorf("the held checkpoint: %w", err)
		}
		if err := checkSizes(result.Held, checkpoint); err != nil {
			return nil, err
		}
	}
	tree, err := openTree(ctx, source, checkpoint.Tree)
	if err != nil {
		return nil, judge(err)
	}
	if result.Held != nil {
		if err := checkExtends(ctx, tree, result.Held); err != nil {
			return nil, err
		}
	}
	a := &auditor{state: result.State, progress: options.Progress}
	if err := a.replay(ctx, tree); err != nil {
		return nil, err
	}
	result.Void = a.void
	return result, nil
}

// An auditor checks and scores entries in order.
type auditor struct {
	state    *scorer.State
	keys     keyring
	void     uint64
	progress func(done, total uint64)
}

// replay takes the entries of tree that the auditor has not seen. Signatures
// cost the most, so they are checked on every core while the rest goes ahead.
func (a *auditor) replay(ctx context.Context, tree *log.Snapshot) error {
	if size := tree.Tree().Size; size < 2 {
		return failed("entries", "the log has %d entries, so it lacks its rules or its key", size)
	}
	signatures, ctx := errgroup.WithContext(ctx)
	signatures.SetLimit(runtime.GOMAXPROCS(0) + 1)
	err := scorer.Replay(ctx, tree, a.state.Size(), func(batch scorer.Batch) error {
		signers, err := a.keys.signers(batch)
		if err != nil {
			return err
		}
		signatures.Go(func() error { return checkSignatures(batch, signers) })
		for _, e := range batch.Entries {
			if a.state.Apply(e).Void {
				a.void++
			}
		}
		if a.progress != nil {
			a.progress(a.state.Size(), tree.Tree().Size)
		}
		return nil
	})
	if err := signatures.Wait(); err != nil {
		return err
	}
	return judge(err)
}

func checkSignatures(batch scorer.Batch, signers []*entry.PublicKey) error {
	for i, e := range batch.Entries {
		if err := e.Verify(signers[i]); err != nil {
			return failed("signatures", "entry %d: %w", batch.Start+uint64(i), err)
		}
	}
	return nil
}
