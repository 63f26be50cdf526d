package scorer

import "github.com/trustlog/trustlog/log/entry"

// erase applies an erasure, which changes no score. That of one trace joins its
// agent's record, even a closed one, so the record shows why the text is missing.
// As with an assessment, an audit checks that the trace is that agent's.
func (s *State) erase(e *entry.Erasure) Effect {
	if e.Trace == 0 {
		return Effect{Void: e.Before > s.size}
	}
	a := s.Agent(e.Agent)
	if a == nil || e.Trace >= s.size {
		return Effect{Void: true}
	}
	return Effect{Agent: new(*a)}
}
