package verifier

import (
	"context"
	"errors"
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

	// Receipts are saved receipts by name. The log must extend the checkpoint
	// of each, and its scores must be those of the replay.
	Receipts map[string][]byte

	// Resume is an earlier audit of the log, so that only what is new is read.
	// The call uses it up, whether or not it succeeds. It excludes Receipts.
	Resume *Audit

	// Observe is shown each entry as it is replayed. Until the audit returns
	// nil, what it was shown is not proved.
	Observe func(index uint64, e *entry.Entry, effect scorer.Effect)

	// Progress is told how many entries have been read.
	Progress func(done, total uint64)
}

// An Audit is what a whole log was found to say.
type Audit struct {
	Checkpoint *Checkpoint
	Held       *Checkpoint // nil if none was given

	// State is every agent, each as of its own last entry.
	State *scorer.State

	// Void counts the entries that broke a rule, and so changed nothing, and
	// Roots the state roots that were checked.
	Void, Roots uint64

	keys      keyring
	stateTree scorer.StateTree
}

// Audit reads a whole log. It checks every tile and entry against the
// checkpoint, every signature against the key then in force, and every state
// root against a replay of the scores. Its memory grows with the agents, their
// endorsements, assessments and votes, not with their traces.
func (v *Verifier) Audit(ctx context.Context, source Source, options AuditOptions) (*Audit, error) {
	checkpoint, err := v.latest(ctx, source)
	if err != nil {
		return nil, err
	}
	a := &Audit{State: scorer.New()}
	var earlier []*Checkpoint
	if options.Resume != nil {
		if a = options.Resume; len(options.Receipts) > 0 {
			return nil, errors.New("receipts can be checked only by an audit from the start")
		}
		earlier = append(earlier, a.Checkpoint)
	}
	if a.Held = nil; options.Held != nil {
		if a.Held, err = v.Policy.Open(options.Held); err != nil {
			return nil, fmt.Errorf("the held checkpoint: %w", err)
		}
		earlier = append(earlier, a.Held)
	}
	receipts, err := v.openReceipts(options.Receipts)
	if err != nil {
		return nil, err
	}
	earlier = append(earlier, receipts.checkpoints()...)

	a.Checkpoint = checkpoint
	if options.Resume != nil && len(earlier) == 1 && earlier[0].Checkpoint == checkpoint.Checkpoint {
		return a, nil
	}
	tree, err := v.openExtending(ctx, source, checkpoint, earlier)
	if err != nil {
		return nil, receipts.explain(ctx, source, checkpoint, err)
	}
	if err := a.replay(ctx, tree, receipts, options); err != nil {
		return nil, err
	}
	return a, nil
}

// replay takes the entries of tree that the audit has not seen. Signatures cost
// the most, so they are checked on every core while the rest goes ahead.
func (a *Audit) replay(ctx context.Context, tree *log.Snapshot, receipts savedReceipts, options AuditOptions) error {
	size := tree.Tree().Size
	if size < 2 {
		return failed("entries", "the log has %d entries, so it lacks its rules or its key", size)
	}
	signatures, ctx := errgroup.WithContext(ctx)
	signatures.SetLimit(runtime.GOMAXPROCS(0) + 1)
	cited := citations{tree: tree}
	err := scorer.Replay(ctx, tree, a.State.Size(), func(batch scorer.Batch) error {
		signers, err := a.keys.signers(batch)
		if err != nil {
			return err
		}
		signatures.Go(func() error { return checkSignatures(batch, signers) })
		authors := make(map[int]*entry.AgentPublicKey)
		for i, e := range batch.Entries {
			index := batch.Start + uint64(i)
			effect, err := a.apply(index, e)
			if err = errors.Join(err, receipts.check(index, effect), cited.check(ctx, index, e, effect)); err != nil {
				return err
			}
			if effect.Signer != nil {
				authors[i] = effect.Signer
			}
			if options.Observe != nil {
				options.Observe(index, e, effect)
			}
		}
		if len(authors) > 0 {
			signatures.Go(func() error { return checkAuthors(a.Checkpoint.Origin, batch, authors) })
		}
		if options.Progress != nil {
			options.Progress(a.State.Size(), size)
		}
		return nil
	})
	if err := signatures.Wait(); err != nil {
		return err
	}
	return judge(err)
}

func (a *Audit) apply(index uint64, e *entry.Entry) (scorer.Effect, error) {
	if root, ok := e.Body.(*entry.StateRoot); ok {
		a.Roots++
		if replayed := a.stateTree.Update(a.State.TakeChanged()); replayed != root.Agents {
			return scorer.Effect{}, failed("state roots", "false state root: entry %d claims %v for %d agents, but the entries before it give %v for %d",
				index, root.Agents.Root, root.Agents.Size, replayed.Root, replayed.Size)
		}
	}
	effect := a.State.Apply(e)
	if effect.Forged != nil {
		return effect, forged(index, effect.Forged)
	} else if effect.Void {
		a.Void++
	}
	return effect, nil
}

func checkSignatures(batch scorer.Batch, signers []*entry.PublicKey) error {
	for i, e := range batch.Entries {
		if err := e.Verify(signers[i]); err != nil {
			return failed("signatures", "entry %d: %w", batch.Start+uint64(i), err)
		}
	}
	return nil
}
