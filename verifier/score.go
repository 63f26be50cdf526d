package verifier

import (
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/log"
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

	// Textless counts the traces of which an agent file gives only the leaf. The
	// file proves an erasure of ErasedTraces of them. The others are WithheldTraces,
	// and FirstWithheld is the index of the first of those, or 0.
	Textless                     uint64
	ErasedTraces, WithheldTraces uint64
	FirstWithheld                uint64

	*Coverage

	root log.Tree // of every agent's state

	erasures *entry.Erasures
}

// Score checks the reply to GET /api/v1/log/agents/{id}/score, offline.
func (v *Verifier) Score(data []byte) (*Score, error) {
	r, kind, err := readFile(data)
	if err != nil {
		return nil, err
	}
	if kind != scoreFile {
		return nil, wrongKind(kind, wantedScore)
	}
	score := new(Score)
	score.Coverage, err = r.conclude(v.checkScore(r.file, score))
	if err != nil {
		return nil, err
	}
	return score, nil
}

const wantedScore = `it lacks "state" or "log"; save a reply from /api/v1/log/agents/{id}`

// checkScore fills in s.
func (v *Verifier) checkScore(file object, s *Score) error {
	logged := file.child("log")
	if !logged.exists() {
		return wrongKind(unknownFile, wantedScore)
	}
	in, err := v.included(logged)
	if errors.Is(err, ErrQuorum) {
		return fmt.Errorf("%w; fetch a witnessed copy from /api/v1/log/agents/{id} on the log's server", err)
	}
	if err != nil {
		return err
	}
	root, isRoot := in.entry.Body.(*entry.StateRoot)
	if !isRoot {
		return failed("leaf", "entry %d is a %v entry, not a state root", in.index, in.entry.Body.Kind())
	}
	if err := v.checkRootAge(in); err != nil {
		return err
	}

	state := file.child("state")
	agent, err := scorer.CheckStateProof(state.members, root.Agents)
	if err != nil {
		return &Failure{"state", err}
	}
	state.mark(proved, "leaf", "hashes")
	if err := file.proveCopies(agent.Summary(), proved); err != nil {
		return &Failure{"unsigned copies", err}
	}
	*s = Score{Checkpoint: in.checkpoint, RootIndex: in.index, RootTime: in.entry.Time, Agent: agent, root: root.Agents}
	return nil
}

// checkRootAge holds a state root to MaxAge, by the operator's own clock. A root
// that is last in a cosigned tree is excused: it hides nothing, and the
// cosignatures, which have been held to MaxAge, date it.
func (v *Verifier) checkRootAge(root inclusion) error {
	tooOld := v.checkAge(root.entry.Time.Time())
	later := root.checkpoint.Size - root.index - 1
	switch {
	case tooOld == nil:
		return nil
	case later > 0:
		return failed("freshness", "old state root: it %w, and the log has %d entries after it", tooOld, later)
	case v.Policy.QuorumMet():
		return failed("freshness", "old state root: by the operator's clock it %w, and no witness says that it is still the last entry", tooOld)
	}
	return nil
}
