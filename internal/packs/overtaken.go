package packs

import (
	"context"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
)

// Overtaken reports whether an erasure that a pack's checkpoint leaves out has covered
// text which the pack must hold. There is no good pack of that checkpoint then: it would
// either keep the text, or seem to withhold it.
func (s *Service) Overtaken(ctx context.Context, header pack.Header) (bool, error) {
	if err := ledger.CatchUp(ctx, s.ledger); err != nil {
		return false, err
	}
	later, err := s.erasuresFrom(ctx, header.Checkpoint.Size)
	if err != nil {
		return false, err
	}
	if later.count == 0 {
		return false, nil
	}
	for e, err := range ledger.Entries(ctx, s.ledger, 0, header.Checkpoint.Size) {
		if err != nil {
			return false, err
		}
		_, erasedLater := later.Of(e)
		if erasedLater && header.Includes(e.Entry) && !s.wasErasedBefore(later, e) {
			return true, nil
		}
	}
	return false, nil
}

// laterErasures are the log's erasures from an index on.
type laterErasures struct {
	entry.Erasures
	start  uint64
	count  int
	agents map[entry.ID]bool // that were erased in whole
}

func (s *Service) erasuresFrom(ctx context.Context, start uint64) (*laterErasures, error) {
	later := &laterErasures{start: start, agents: make(map[entry.ID]bool)}
	for e, err := range ledger.Entries(ctx, s.ledger, start, s.ledger.Size()) {
		if err != nil {
			return nil, err
		}
		deletion, isDeletion := e.Body.(*entry.Deletion)
		if isDeletion && deletion.Erased {
			later.agents[deletion.Agent] = true
		} else if e.Body.Kind() != entry.KindErasure {
			continue
		}
		later.Add(e)
		later.count++
	}
	return later, nil
}

// wasErasedBefore reports whether an entry's text was erased before any of later.
func (s *Service) wasErasedBefore(later *laterErasures, e entry.Indexed) bool {
	if by, erased := s.views.ErasureOf(e); erased && by.Index < later.start {
		return true
	}
	agent, _, _ := entry.TextOf(e.Body)
	return s.isOfErasedAgent(e) && !later.agents[agent]
}
