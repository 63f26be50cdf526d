package scorer

import (
	"iter"
	"maps"

	"github.com/trustlog/trustlog/log/entry"
)

// IsAssessed reports whether the trace at an index has had its one assessment.
func (s *State) IsAssessed(trace uint64) bool { return s.assessed[trace] }

// Assessed yields the index of every trace that has, in no order.
func (s *State) Assessed() iter.Seq[uint64] { return maps.Keys(s.assessed) }

// assess takes the entry's word for what its trace says, since a State keeps no
// traces. An audit reads the trace, and fails a log where they differ.
func (s *State) assess(e *entry.Assessment) Effect {
	assessor, a := s.live(e.Assessor), s.live(e.Agent)
	allowed := e.Assessor == entry.ID{} || assessor != nil && assessor.Assessor
	if !allowed || a == nil || e.Assessor == e.Agent || e.Trace >= s.size || s.assessed[e.Trace] {
		return Effect{Void: true}
	}
	next := *a
	next.observe(Confirmed, e.Category, e.Status)
	switch e.Verdict() {
	case entry.Unreported:
		next.UnreportedOutcomes++
		return Effect{Agent: &next}
	case entry.Disputed:
		next.DisputedTraces++
	case entry.Confirmed:
		if next.AttestedTraces++; s.rules.Set == entry.EvidenceCapped {
			next.Score = max(next.Score, next.trustScore(s.rules.Set))
		}
	}
	s.assessed[e.Trace] = true
	return Effect{Agent: &next}
}

// Evidence says how much of an agent's record rests on more than its API key.
type Evidence struct {
	Signed     uint64 `json:"signed_traces"`
	Attested   uint64 `json:"attested_traces"`
	Disputed   uint64 `json:"disputed_traces"`
	Unreported uint64 `json:"unreported_outcomes"`

	SignaturesRequired bool `json:"signatures_required"`
	Assessor           bool `json:"is_assessor"`
}

// Evidence returns a's evidence.
func (a *Agent) Evidence() Evidence {
	e := Evidence{Attested: a.AttestedTraces, Disputed: a.DisputedTraces, Unreported: a.UnreportedOutcomes, Assessor: a.Assessor}
	if a.Signing != nil {
		e.Signed, e.SignaturesRequired = a.Signing.Traces, a.Signing.Required
	}
	return e
}

// Object returns e as JSON.
func (e Evidence) Object() entry.Object {
	return entry.Object{
		"signed_traces": e.Signed, "attested_traces": e.Attested, "disputed_traces": e.Disputed, "unreported_outcomes": e.Unreported,
		"signatures_required": e.SignaturesRequired, "is_assessor": e.Assessor,
	}
}
