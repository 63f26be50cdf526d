package assess

import (
	"context"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
)

// SetAssessor logs that an agent is an assessor, or has ceased to be. What it has
// assessed stands. It is for the operator.
func (s *Service) SetAssessor(ctx context.Context, id entry.ID, active bool) (changed bool, err error) {
	return ledger.Locked(ctx, s.ledger, ledger.AgentLock(id), func(ctx context.Context) (bool, error) {
		agent, err := s.agents.Get(ctx, id)
		if err != nil {
			return false, err
		}
		if agent.Assessor == active {
			return false, nil
		}
		d := s.ledger.Draft()
		d.UnlessDeleted(id)
		d.Add(&entry.Assessor{Agent: id, Active: active})
		if _, err := s.ledger.Commit(ctx, d); err != nil {
			return false, err
		}
		return true, nil
	})
}

// Assessors returns the agents that are assessors now, oldest first.
func (s *Service) Assessors(ctx context.Context) (assessors []agents.Agent, err error) {
	for _, state := range s.views.Assessors() {
		a, err := s.agents.WithProfile(ctx, state.At(s.ledger.Now()))
		if err != nil {
			return nil, err
		}
		assessors = append(assessors, a)
	}
	return assessors, nil
}
