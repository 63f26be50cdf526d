package entry

import (
	"cmp"
	"slices"
)

// TextOf returns the agent whose text an entry commits to, and that commitment.
// It reports false for a kind that has no text.
func TextOf(body Body) (agent ID, commitment Digest, hasText bool) {
	switch b := body.(type) {
	case *Registration:
		return b.Agent, b.Profile, true
	case *Trace:
		return b.Agent, b.Details, true
	case *Endorsement:
		return b.Endorser, b.Context, true
	case *Review:
		return b.Agent, b.Note, true
	case *Action:
		return b.Agent, b.Compensation, true
	case *Grant:
		return b.Agent, b.Claims, true
	case *Revocation:
		return b.Agent, b.Reason, true
	case *Undo:
		return b.Agent, b.Note, true
	case *Alert:
		return b.Agent, b.Alert, true
	case *Assessment:
		return b.Agent, b.Note, true
	case *Probe:
		return b.Agent, b.Reply, true
	case *Post:
		return b.Agent, b.Text, true
	}
	return ID{}, Digest{}, false
}

// An Indexed is an entry with its place in the log.
type Indexed struct {
	Index uint64
	*Entry
}

// Erases reports whether the entry by records that the text of e is destroyed. The
// server destroys text by this rule, and a verifier excuses missing text by it.
//
// Only an earlier entry's text can be erased:
//
//   - A [Deletion] with Erased set covers all of its agent's text.
//   - An [Erasure] of a trace covers that trace, and its assessment, whose note may
//     quote it.
//   - An Erasure before a point covers all text before that point but what living
//     agents need: registrations, and the grants of tokens that have not expired.
func Erases(by, e Indexed) bool {
	agent, _, hasText := TextOf(e.Body)
	if !hasText || e.Index >= by.Index {
		return false
	}
	switch erasure := by.Body.(type) {
	case *Deletion:
		return erasure.Erased && erasure.Agent == agent
	case *Erasure:
		if erasure.Trace != 0 {
			return erasure.Agent == agent && erasure.Trace == traceOf(e)
		}
		return e.Index < erasure.Before && erasure.Before <= by.Index && !isNeeded(e.Body, by.Time)
	}
	return false
}

// traceOf returns the index of the trace that an entry is or assesses, or 0.
func traceOf(e Indexed) uint64 {
	switch body := e.Body.(type) {
	case *Trace:
		return e.Index
	case *Assessment:
		return body.Trace
	}
	return 0
}

// isNeeded reports whether an entry's text outlasts the retention period at a time.
func isNeeded(body Body, at Time) bool {
	switch body := body.(type) {
	case *Registration:
		return true
	case *Grant:
		return body.Expires > at
	}
	return false
}

// Erasures are those entries of a log that erase text, arranged for looking up. The
// zero value has none.
type Erasures struct {
	ofAgents map[ID][]Indexed
	ofTraces map[uint64][]Indexed
	byAge    []retention
}

// A retention is an erasure before a point, with the furthest point that it or any
// before it has named. Those never fall, so they can be searched.
type retention struct {
	Indexed
	reach uint64
}

// Add takes in an entry, and ignores it unless it erases text. Entries must be added
// in the log's order.
func (s *Erasures) Add(e Indexed) {
	switch body := e.Body.(type) {
	case *Deletion:
		if !body.Erased {
			return
		}
		if s.ofAgents == nil {
			s.ofAgents = make(map[ID][]Indexed)
		}
		s.ofAgents[body.Agent] = append(s.ofAgents[body.Agent], detached(e))
	case *Erasure:
		if body.Trace == 0 {
			s.byAge = append(s.byAge, retention{Indexed: detached(e), reach: max(s.reach(), body.Before)})
			return
		}
		if s.ofTraces == nil {
			s.ofTraces = make(map[uint64][]Indexed)
		}
		s.ofTraces[body.Trace] = append(s.ofTraces[body.Trace], detached(e))
	}
}

// detached returns a copy that does not keep the bundle around its leaf in memory.
func detached(e Indexed) Indexed {
	copied := *e.Entry
	copied.signed = slices.Clone(e.signed)
	return Indexed{Index: e.Index, Entry: &copied}
}

func (s *Erasures) reach() uint64 {
	if len(s.byAge) == 0 {
		return 0
	}
	return s.byAge[len(s.byAge)-1].reach
}

// Of returns the first of the erasures that [Erases] an entry's text, if any does.
func (s *Erasures) Of(e Indexed) (by Indexed, erased bool) {
	agent, _, hasText := TextOf(e.Body)
	if !hasText {
		return Indexed{}, false
	}
	// consider reports whether a candidate erases e, and keeps the first that does.
	consider := func(candidate Indexed) bool {
		if !Erases(candidate, e) {
			return false
		}
		if !erased || candidate.Index < by.Index {
			by = candidate
		}
		erased = true
		return true
	}
	for _, candidate := range s.ofAgents[agent] {
		consider(candidate)
	}
	for _, candidate := range s.ofTraces[traceOf(e)] {
		consider(candidate)
	}
	for _, candidate := range s.reaching(e) {
		if consider(candidate.Indexed) {
			break
		}
	}
	return by, erased
}

// reaching leaves out the erasures by age that cannot cover an entry.
func (s *Erasures) reaching(e Indexed) []retention {
	if e.Body.Kind() == KindRegistration {
		return nil
	}
	first, _ := slices.BinarySearchFunc(s.byAge, e.Index+1, func(r retention, point uint64) int { return cmp.Compare(r.reach, point) })
	return s.byAge[first:]
}
