package reputation

import (
	"context"
	"fmt"
	"slices"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/walk"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// attemptsPerTurn is how many entries a comparison reads before it lets another go on.
const attemptsPerTurn = 256

// An attemptReader reads what a comparison needs of some agents' records.
type attemptReader struct {
	*Service
	all []*scorer.Attempts
}

func newAttemptReader(s *Service, ids []entry.ID) *attemptReader {
	r := &attemptReader{Service: s}
	for _, id := range ids {
		r.all = append(r.all, &scorer.Attempts{Agent: id})
	}
	return r
}

// of returns the attempts of one of the agents.
func (r *attemptReader) of(agent entry.ID) *scorer.Attempts {
	return r.all[slices.IndexFunc(r.all, func(a *scorer.Attempts) bool { return a.Agent == agent })]
}

// readUpTo reads the agents' entries among the log's first. It takes them all together,
// in the log's order, since agents that work side by side lie side by side.
func (r *attemptReader) readUpTo(ctx context.Context, size uint64) error {
	var indexes []uint64
	for _, a := range r.all {
		for _, kind := range []entry.Kind{entry.KindTrace, entry.KindAssessment} {
			listed, err := r.views.Entries(a.Agent, kind).Before(size, maxEntriesCompared)
			if err != nil {
				return fmt.Errorf("listing the record of agent %v: %w", a.Agent, err)
			}
			indexes = append(indexes, listed...)
		}
	}
	slices.Sort(indexes)
	for batch := range slices.Chunk(indexes, attemptsPerTurn) {
		if err := r.comparing.inTurn(ctx, func() error { return r.read(ctx, batch) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *attemptReader) read(ctx context.Context, indexes []uint64) error {
	for e, err := range walk.Each(ctx, r.ledger, indexes, walk.TextOfTraces) {
		if err != nil {
			return err
		}
		switch body := e.Body.(type) {
		case *entry.Trace:
			if err := r.addTrace(e.Index, body, e.Annex); err != nil {
				return err
			}
		case *entry.Assessment:
			r.of(body.Agent).AddAssessment(body)
		}
	}
	return nil
}

// addTrace takes a nil annex for text that has been erased.
func (r *attemptReader) addTrace(index uint64, trace *entry.Trace, annex *ledger.Annex) error {
	attempts := r.of(trace.Agent)
	if annex == nil {
		attempts.AddTrace(index, trace, "")
		attempts.Erase(index)
		return nil
	}
	text, err := schema.ParseObject(annex.Hashed)
	if err != nil {
		return fmt.Errorf("parsing the text of entry %d: %w", index, err)
	}
	description, _ := text["task_description"].(string)
	attempts.AddTrace(index, trace, description)
	return nil
}
