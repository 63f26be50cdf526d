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

// assessedTraces reads back the traces that assessments name, so that an audit
// need not remember any. They come in runs, so it keeps its last bundle.
type assessedTraces struct {
	tree   *log.Snapshot
	start  uint64
	leaves [][]byte
}

func (t *assessedTraces) check(ctx context.Context, index uint64, e *entry.Entry, effect scorer.Effect) (err error) {
	a, isAssessment := e.Body.(*entry.Assessment)
	if !isAssessment || effect.Void || a.Verdict() == entry.Unreported {
		return nil
	}
	if start := a.Trace - a.Trace%log.TileWidth; t.leaves == nil || start != t.start {
		t.start = start
		if t.leaves, err = t.tree.Leaves(ctx, start, min(start+log.TileWidth, t.tree.Tree().Size)); err != nil {
			return err
		}
	}
	if _, trace, err := entry.ParseAs[*entry.Trace](t.leaves[a.Trace-t.start]); err != nil || !a.Describes(trace) {
		return failed("assessments", "false assessment: entry %d is not the trace that entry %d says it is", a.Trace, index)
	}
	return nil
}
