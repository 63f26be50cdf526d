package verifier

import (
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A replay takes an audit through the entries of a tree that it has not seen.
// Each entry is known to be under the signed root before it is looked at, so
// whatever is wrong with one is the log's doing.
type replay struct {
	audit    *Audit
	tree     *servedTree
	receipts savedReceipts
	options  AuditOptions

	// signatures cost the most, so they are checked on every core while the rest
	// goes ahead.
	signatures *errgroup.Group

	// cited is the last bundle that an entry has cited. Citations come in runs.
	cited bundle
}

func (r *replay) run(ctx context.Context) error {
	if r.tree.Size < 2 {
		return failed("entries", "the log has %d entries, so it lacks its rules or its key", r.tree.Size)
	}
	r.signatures, ctx = errgroup.WithContext(ctx)
	r.signatures.SetLimit(runtime.GOMAXPROCS(0) + 1)
	replayErr := r.takeAll(ctx)
	// A bad signature cancels the replay, so it is the cause of any other error.
	if err := r.signatures.Wait(); err != nil {
		return err
	}
	return replayErr
}

func (r *replay) takeAll(ctx context.Context) error {
	if !r.options.Quick {
		if err := r.checkSkipped(ctx); err != nil {
			return err
		}
	}
	for state := r.audit.State; state.Size() < r.tree.Size; {
		if err := ctx.Err(); err != nil {
			return err
		}
		batch, err := r.readBatch(ctx, state.Size())
		if err != nil {
			return err
		}
		if err := r.takeBatch(ctx, batch); err != nil {
			return err
		}
		r.tellProgress(state.Size())
	}
	return nil
}

func (r *replay) tellProgress(done uint64) {
	if r.options.Progress != nil {
		r.options.Progress(done, r.tree.Size)
	}
}

// readBatch returns the entries from start to the end of its bundle. It stops at
// one that it cannot parse, since skipping that would change the scores.
func (r *replay) readBatch(ctx context.Context, start uint64) (scorer.Batch, error) {
	b, err := r.tree.nextBundle(ctx, start)
	if err != nil {
		return scorer.Batch{}, err
	}
	batch := scorer.Batch{Start: start, Entries: make([]*entry.Entry, 0, len(b.leaves))}
	for index := start; b.has(index); index++ {
		e, err := entry.Parse(b.leaf(index))
		if err != nil {
			return scorer.Batch{}, judge(&scorer.EntryError{Index: index, Err: err})
		}
		batch.Entries = append(batch.Entries, e)
	}
	return batch, nil
}

func (r *replay) takeBatch(ctx context.Context, batch scorer.Batch) error {
	if r.audit.Skipped == 0 {
		r.audit.keyBeforeSkipped = r.audit.keys.active
	}
	signers, err := r.audit.keys.signers(batch)
	if err != nil {
		return err
	}
	if r.options.Quick {
		if err := r.skipSignatures(batch, signers); err != nil {
			return err
		}
	} else {
		r.signatures.Go(func() error { return checkSignatures(batch, signers) })
	}

	// An agent's own key is part of its state, so only the replay can name it.
	authors := make(map[int]*entry.AgentPublicKey)
	for i, e := range batch.Entries {
		effect, err := r.takeEntry(ctx, batch.Start+uint64(i), e)
		if err != nil {
			return err
		}
		if effect.Signer != nil {
			authors[i] = effect.Signer
		}
	}
	if len(authors) > 0 {
		r.signatures.Go(func() error { return checkAuthors(r.tree.Origin, batch, authors) })
	}
	return nil
}

// takeEntry applies one entry to the scores, and checks all but its signatures.
func (r *replay) takeEntry(ctx context.Context, index uint64, e *entry.Entry) (scorer.Effect, error) {
	if root, ok := e.Body.(*entry.StateRoot); ok {
		if err := r.checkStateRoot(index, root); err != nil {
			return scorer.Effect{}, err
		}
	}
	effect := r.audit.State.Apply(e)
	if effect.Forged != nil {
		return scorer.Effect{}, forged(index, effect.Forged)
	}
	if effect.Void {
		r.audit.Void++
	}
	if err := r.receipts.check(index, effect); err != nil {
		return scorer.Effect{}, err
	}
	if citing, ok := e.Body.(entry.Citing); ok && !effect.Void {
		if err := r.checkCitation(ctx, index, e.Body.Kind(), citing); err != nil {
			return scorer.Effect{}, err
		}
	}
	if r.options.Observe != nil {
		r.options.Observe(index, e, effect)
	}
	return effect, nil
}

// checkStateRoot checks a logged root against the scores of the entries before it.
func (r *replay) checkStateRoot(index uint64, root *entry.StateRoot) error {
	r.audit.Roots++
	replayed := r.audit.stateTree.Update(r.audit.State.TakeChanged())
	if replayed != root.Agents {
		return failed("state roots", "false state root: entry %d claims %v for %d agents, but the entries before it give %v for %d",
			index, root.Agents.Root, root.Agents.Size, replayed.Root, replayed.Size)
	}
	return nil
}

// checkCitation checks what an assessment or a vote says of the earlier entry that
// it names. It reads that entry back, so that an audit need not remember any.
func (r *replay) checkCitation(ctx context.Context, index uint64, kind entry.Kind, citing entry.Citing) error {
	at := citing.Cites()
	if at == 0 {
		return nil // it names none
	}
	if !r.cited.has(at) {
		b, err := r.tree.bundleOf(ctx, at)
		if err != nil {
			return err
		}
		r.cited = b
	}
	cited, err := entry.Parse(r.cited.leaf(at))
	if err != nil || !citing.Describes(cited.Body) {
		return failed("entries", "false %v: entry %d is not what entry %d says it is", kind, at, index)
	}
	return nil
}

// checkSignatures checks what the log signed with its signing keys.
func checkSignatures(batch scorer.Batch, signers []*entry.PublicKey) error {
	for i, e := range batch.Entries {
		if err := e.Verify(signers[i]); err != nil {
			return badSignature(batch.Start+uint64(i), err)
		}
	}
	return nil
}

func badSignature(index uint64, why error) error {
	return failed("signatures", "entry %d: %w", index, why)
}

// checkAuthors checks what agents signed with their own keys.
func checkAuthors(origin string, batch scorer.Batch, authors map[int]*entry.AgentPublicKey) error {
	for i, e := range batch.Entries {
		key := authors[i]
		if key == nil {
			continue
		}
		if err := key.Verify(origin, e.Body.(entry.Authored)); err != nil {
			return forged(batch.Start+uint64(i), err)
		}
	}
	return nil
}

func forged(index uint64, why error) error {
	return failed("agents' signatures", "forged entry %d: %w", index, why)
}
