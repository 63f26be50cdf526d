package verifier

import (
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A Score is an agent's state under a state root that is in a log. That the
// root itself is true is for an audit to show; a false one fails every audit.
type Score struct {
	Checkpoint *Checkpoint

	// RootIndex and RootTime are those of the state root's entry. The score says
	// nothing of the entries after it.
	RootIndex uint64
	RootTime  entry.Time

	// Agent is as of its last entry before the root.
	Agent *scorer.Agent
}

// Score checks the reply to GET /api/v1/log/agents/{id}/score, offline.
func (v *Verifier) Score(data []byte) (*Score, error) {
	document, err := parseDocument(data)
	if err != nil {
		return nil, err
	}
	if _, present := document["entries"]; present {
		return nil, errors.New("the file is an agent's whole record, which the agent command checks")
	}
	return v.score(document)
}

func (v *Verifier) score(document entry.Object) (_ *Score, err error) {
	state, hasState := document["state"].(entry.Object)
	logged, hasLog := document["log"].(entry.Object)
	if !hasState || !hasLog {
		return nil, errors.New(`the file lacks "state" or "log"; save a reply from /api/v1/log/agents/{id}`)
	}
	s := new(Score)
	var e *entry.Entry
	if s.Checkpoint, s.RootIndex, e, err = v.included(logged); errors.Is(err, ErrQuorum) {
		return nil, fmt.Errorf("%w; fetch a witnessed copy from /api/v1/log/agents/{id} on the log's server", err)
	} else if err != nil {
		return nil, err
	}
	root, isRoot := e.Body.(*entry.StateRoot)
	if !isRoot {
		return nil, failed("leaf", "entry %d is a %v entry, not a state root", s.RootIndex, e.Body.Kind())
	}
	s.RootTime = e.Time
	// A root that is last hides nothing, and is as fresh as its checkpoint.
	if err := v.checkAge(e.Time.Time()); err != nil && s.RootIndex+1 != s.Checkpoint.Size {
		return nil, failed("freshness", "old state root: it %w, and the log has %d entries after it", err, s.Checkpoint.Size-s.RootIndex-1)
	}
	if s.Agent, err = scorer.CheckStateProof(state, root.Agents); err != nil {
		return nil, &Failure{"state", err}
	}
	if err := entry.CheckCopies(document, s.Agent.Summary()); err != nil {
		return nil, &Failure{"unsigned copies", err}
	}
	return s, nil
}
