// Package pack defines the text of an audit pack, for the server that writes one and
// the verifier that checks it.
//
// A pack is an export with one more file, text.jsonl. The first line of that is a
// signed [Header]. Each later line is the [Text] of one entry in the header's [Scope],
// in the log's order. docs/formats.md gives both.
package pack

import (
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// FileName is where in a pack's folder its text is.
const FileName = "text.jsonl"

// MaxLineSize bounds a line. Escapes can make a trace seven times as long as its request.
const MaxLineSize = 16 << 20

// MaxAgents is how many agents a scope may list.
const MaxAgents = 10_000

// kinds are those whose text a pack holds: what an agent is, did and was allowed to do,
// and what others found of its work.
var kinds = []entry.Kind{
	entry.KindRegistration, entry.KindTrace, entry.KindAction, entry.KindUndo,
	entry.KindGrant, entry.KindRevocation, entry.KindAlert, entry.KindAssessment,
}

// A Scope says whose text a pack holds, and of which period. The zero Scope is the whole log.
type Scope struct {
	// Agents is sorted, with no repeats. If it is empty, every agent is in scope.
	Agents []entry.ID

	// Since is the first moment in scope, and Until the first that is not. Zero sets no bound.
	Since, Until entry.Time
}

// NewScope returns a scope, given its agents in any order.
func NewScope(agents []entry.ID, since, until entry.Time) Scope {
	sorted := slices.SortedFunc(slices.Values(agents), entry.ID.Compare)
	return Scope{Agents: slices.Compact(sorted), Since: since, Until: until}
}

// HasAgent reports whether an agent is in scope.
func (s Scope) HasAgent(id entry.ID) bool {
	_, listed := slices.BinarySearchFunc(s.Agents, id, entry.ID.Compare)
	return listed || len(s.Agents) == 0
}

// Includes reports whether a pack of this scope must have an entry's text, unless
// that was erased.
func (s Scope) Includes(e *entry.Entry) bool {
	agent, _, _ := entry.TextOf(e.Body)
	if !slices.Contains(kinds, e.Body.Kind()) || !s.HasAgent(agent) {
		return false
	}
	beforeEnd := s.Until == 0 || e.Time < s.Until
	if e.Body.Kind() == entry.KindRegistration {
		// A reader needs the name of an agent that registered before the period.
		return beforeEnd || len(s.Agents) > 0
	}
	return beforeEnd && e.Time >= s.Since
}
