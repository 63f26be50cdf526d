package verifier

import (
	"context"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// checkAuthors checks what agents signed with their own keys.
func checkAuthors(origin string, batch scorer.Batch, authors map[int]*entry.AgentPublicKey) error {
	for i, e := range batch.Entries {
		if key := authors[i]; key != nil {
			if err := key.Verify(origin, e.Body.(entry.Authored)); err != nil {
				return forged(batch.Start+uint64(i), err)
			}
		}
	}
	return nil
}

func forged(index uint64, why error) error {
	return failed("agents' signatures", "forged entry %d: %w", index, why)
}

// citations reads back the entries that assessments and votes name, so that an audit
// need not remember any. They come in runs, so it keeps its last bundle.
type citations struct {
	tree   *log.Snapshot
	start  uint64
	leaves [][]byte
}

func (t *citations) check(ctx context.Context, index uint64, e *entry.Entry, effect scorer.Effect) (err error) {
	a, isCiting := e.Body.(entry.Citing)
	if !isCiting || effect.Void || a.Cites() == 0 {
		return nil
	}
	if start := a.Cites() - a.Cites()%log.TileWidth; t.leaves == nil || start != t.start {
		t.start = start
		if t.leaves, err = t.tree.Leaves(ctx, start, min(start+log.TileWidth, t.tree.Tree().Size)); err != nil {
			return err
		}
	}
	if cited, err := entry.Parse(t.leaves[a.Cites()-t.start]); err != nil || !a.Describes(cited.Body) {
		return failed("entries", "false %v: entry %d is not what entry %d says it is", e.Body.Kind(), a.Cites(), index)
	}
	return nil
}
