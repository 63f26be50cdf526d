package scorer

import (
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/log/entry"
)

// ErrReplay means that an agent's counter did not rise.
var ErrReplay = errors.New("it is a replay, or out of order")

// Signing is an agent's own key, and what it has signed. Nil means no key.
type Signing struct {
	Key      entry.AgentPublicKey
	Required bool

	Counter uint64 // the latest
	Changes uint64 // key entries so far
	Traces  uint64 // that were signed
}

// Admit returns the state after a body, and the key that must have signed it.
// The key is nil if the body need not be signed. Admit checks no signature: that
// is left to the caller.
func (s *Signing) Admit(body entry.Authored) (*Signing, *entry.AgentPublicKey, error) {
	signed := body.AgentSignature()
	if signed == nil {
		if s != nil && s.Required {
			return nil, nil, errors.New("the agent requires its own signature on each trace, and this has none")
		}
		return s, nil, nil
	}

	current := s
	change, isChange := body.(*entry.AgentKey)
	if current == nil {
		if !isChange {
			return nil, nil, errors.New("the trace is signed, but the agent has registered no key")
		}
		// An agent's first key signs its own entry.
		current = &Signing{Key: change.Key}
	}
	if signed.Counter <= current.Counter {
		return nil, nil, fmt.Errorf("counter %d is not above the agent's last, %d: %w",
			signed.Counter, current.Counter, ErrReplay)
	}

	next := *current
	next.Counter = signed.Counter
	if isChange {
		next.Key = change.Key
		next.Required = change.Required
		next.Changes++
	} else {
		next.Traces++
	}
	return &next, &current.Key, nil
}

// setAgentKey applies an entry that sets an agent's own key. Only the agent's
// Signing changes, and authored sees to that.
func (s *State) setAgentKey(k *entry.AgentKey) Effect {
	return s.authored(k.Agent, k, func(a *Agent) (*Agent, *Outcome) {
		return new(*a), nil
	})
}

// authored applies a body that its agent may have signed. If the agent's Signing
// admits the body, it calls apply, which returns a changed copy of the agent.
func (s *State) authored(id entry.ID, body entry.Authored, apply func(*Agent) (*Agent, *Outcome)) Effect {
	a := s.live(id)
	if a == nil {
		return Effect{Void: true, Forged: s.forgedWhileClosed(id, body)}
	}
	signing, signer, err := a.Signing.Admit(body)
	if err != nil {
		return Effect{Void: true, Forged: err}
	}
	next, outcome := apply(a)
	next.Signing = signing
	return Effect{Agent: next, Outcome: outcome, Signer: signer}
}

// forgedWhileClosed returns why an entry whose agent is unknown or deleted is
// forged, or nil if it is merely void. The difference matters because even a void
// entry has a receipt, which must not pass for the agent's own word.
func (s *State) forgedWhileClosed(id entry.ID, body entry.Authored) error {
	if body.AgentSignature() != nil {
		return errors.New("it claims the signature of an agent that is unknown or deleted")
	}
	a := s.Agent(id)
	if a == nil {
		return nil
	}
	_, _, err := a.Signing.Admit(body)
	return err
}
