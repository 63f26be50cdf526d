package verifier

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// savedReceipts are receipts to hold against a replay, by their index.
type savedReceipts map[uint64][]savedReceipt

type savedReceipt struct {
	name string
	*Receipt
}

func (v *Verifier) openReceipts(files map[string][]byte) (savedReceipts, error) {
	// The audited checkpoint stands in for their witnesses and their age.
	logsAlone := *v.Policy
	logsAlone.quorum = noQuorum
	receipts := make(savedReceipts)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		r, err := (&Verifier{Policy: &logsAlone}).Receipt(files[name])
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		receipts[r.Index] = append(receipts[r.Index], savedReceipt{name, r})
	}
	return receipts, nil
}

func (s savedReceipts) checkpoints() (checkpoints []*Checkpoint) {
	for _, index := range slices.Sorted(maps.Keys(s)) {
		for _, r := range s[index] {
			checkpoints = append(checkpoints, r.Checkpoint)
		}
	}
	return checkpoints
}

// explain says what became of a receipt's entry, where a failure of consistency
// alone could say only that something changed.
func (s savedReceipts) explain(ctx context.Context, source Source, latest *Checkpoint, inconsistent error) error {
	if len(s) == 0 || !errors.Is(inconsistent, ErrFalse) {
		return inconsistent
	}
	tree, err := openTree(ctx, source, latest.Tree)
	if err != nil {
		return inconsistent
	}
	for _, index := range slices.Sorted(maps.Keys(s)) {
		r := s[index][0]
		leaves, err := tree.Leaves(ctx, index, index+1)
		if err != nil || r.Checkpoint.Origin != latest.Origin || log.LeafHash(leaves[0]) == r.Entry.LeafHash {
			continue
		}
		if _, now, err := entry.ParseAs[*entry.Trace](leaves[0]); err == nil && now.Hash == r.Trace.Hash {
			return failed("consistency", "altered entry: entry %d is no longer as %s proves that it was", index, r.name)
		}
		return failed("consistency", "dropped entry: the trace of %s is no longer entry %d, so it or one before it is gone", r.name, index)
	}
	return inconsistent
}

func (s savedReceipts) check(index uint64, effect scorer.Effect) error {
	for _, r := range s[index] {
		if effect.Outcome == nil {
			return failed("receipt scores", "%s: entry %d is of an agent that was not registered or was deleted, so it counts for nothing", r.name, index)
		}
		if err := checkHas(r.Payload, effect.Outcome.Payload()); err != nil {
			return failed("receipt scores", "%s: the replay of entry %d differs: %w", r.name, index, err)
		}
	}
	return nil
}

// checkHas checks that a payload has each member of want, with its value.
func checkHas(payload, want entry.Object) error {
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if _, present := payload[name]; !present {
			return fmt.Errorf("the payload lacks %q", name)
		}
	}
	return entry.CheckCopies(payload, want)
}
