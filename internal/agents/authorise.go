package agents

import (
	"context"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// OwnedBy lets another feature say who owns an agent. OwnerOf returns the zero id
// for one that has no owner. Call it before any use case.
func (s *Service) OwnedBy(ownerOf func(entry.ID) entry.ID) { s.ownerOf = ownerOf }

// May refuses a caller who may not do an action to an agent, by the table of
// permissions.
func (s *Service) May(caller access.Caller, action access.Action, id entry.ID) error {
	caller.Mode = s.grants.Mode()
	subject, exists := s.subject(id)
	if exists {
		return access.Decide(caller, action, subject)
	}
	// A private log tells only those who could read of the agent that there is none.
	if caller.Mode == access.Private {
		if err := access.Decide(caller, action, subject); err != nil {
			return err
		}
	}
	return errNoAgent(id)
}

// MayAskAbout refuses a caller who may not read of an agent, which need not exist. On a
// public log that never depends on the agent, and at most on the caller's own state.
func (s *Service) MayAskAbout(caller access.Caller, action access.Action, id entry.ID) error {
	caller.Mode = s.grants.Mode()
	if caller.Mode != access.Private {
		id, _ = caller.Agent()
	}
	subject, _ := s.subject(id)
	return access.Decide(caller, action, subject)
}

// subject returns what the table needs to know of an agent.
func (s *Service) subject(id entry.ID) (_ access.Subject, exists bool) {
	state := s.views.Agent(id)
	if state == nil {
		return access.Subject{}, false
	}
	listing := state.Activity().Listing
	return access.Subject{
		ID:        id,
		Owner:     s.ownerOf(id),
		Recorder:  s.recorders.Get(id),
		Pending:   listing.Pending,
		Suspended: listing.Suspended,
		Deleted:   state.Deleted,
		Assessor:  state.Assessor,
	}, true
}

// Authorise is [Service.May], and also returns the agent.
func (s *Service) Authorise(ctx context.Context, caller access.Caller, action access.Action, id entry.ID) (Agent, error) {
	if err := s.May(caller, action, id); err != nil {
		return Agent{}, err
	}
	return s.GetAny(ctx, id)
}

// Me is [Service.Authorise] for an action that an agent does in its own name.
func (s *Service) Me(ctx context.Context, caller access.Caller, action access.Action) (Agent, error) {
	if err := access.Admit(caller, action); err != nil {
		return Agent{}, err
	}
	return s.Authorise(ctx, caller, action, caller.ID)
}

func errNoAgent(id entry.ID) error { return refusal.NotFound.Errorf("there is no agent %v", id) }
