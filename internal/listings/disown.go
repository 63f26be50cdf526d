package listings

import (
	"context"
	"slices"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
)

// OwnedBy returns an owner's agents, with the deleted ones that it may still erase.
func (s *Service) OwnedBy(owner entry.ID) []entry.ID {
	live := slices.Collect(s.index.agentsOf(owner, s.index.owned))
	return slices.AppendSeq(live, s.index.agentsOf(owner, s.index.lastOwned))
}

// Disown leaves an owner's agents with no owner. They keep their API keys, and so go on
// working. It is for another feature, which has checked who is asking.
func (s *Service) Disown(ctx context.Context, owner entry.ID) error {
	for _, agent := range s.OwnedBy(owner) {
		err := s.ledger.WithLock(ctx, ledger.AgentLock(agent), func(ctx context.Context) error { return s.disown(ctx, agent, owner) })
		if err != nil {
			return err
		}
	}
	return nil
}

// disown needs the agent's lock.
func (s *Service) disown(ctx context.Context, agent, owner entry.ID) error {
	before := s.Of(agent)
	d := s.ledger.Draft()
	switch owner {
	case before.LastOwner:
		s.table.Delete(d, agent)
	case before.Owner:
		after := new(*before)
		after.Owner = entry.ID{}
		after.Promised = entry.ID{}
		if err := s.add(d, agent, before, after); err != nil {
			return err
		}
	default:
		return nil // the operator has just given it to another
	}
	_, err := s.ledger.Commit(ctx, d)
	return err
}
