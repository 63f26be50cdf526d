package views

import (
	"maps"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// recentChanges is how far a caller of [Views.Changed] may fall behind before it is
// given every agent again.
const recentChanges = 1 << 17

// A roster finds the scorer's agents by position, and knows which changed last.
type roster struct {
	ids       []entry.ID
	assessors map[uint64]bool // by position, as is erased
	erased    map[uint64]bool

	changes uint64                // how many there have been since the start
	recent  [recentChanges]uint32 // a ring of their positions
}

func newRoster() *roster {
	return &roster{assessors: make(map[uint64]bool), erased: make(map[uint64]bool)}
}

// set takes in an agent that has changed, or the next one to register.
func (r *roster) set(a *scorer.Agent) {
	if a.Position == uint64(len(r.ids)) {
		r.ids = append(r.ids, a.ID)
	}
	r.recent[r.changes%recentChanges] = uint32(a.Position)
	r.changes++

	if a.Assessor && !a.Deleted {
		r.assessors[a.Position] = true
	} else {
		delete(r.assessors, a.Position)
	}
	if a.Erased {
		r.erased[a.Position] = true
	}
}

// at returns the agents at some positions, once each and oldest first.
func (r *roster) at(state *scorer.State, positions []uint64) []*scorer.Agent {
	slices.Sort(positions)
	var agents []*scorer.Agent
	for _, position := range slices.Compact(positions) {
		agents = append(agents, state.Agent(r.ids[position]))
	}
	return agents
}

// A Bookmark is how far an index has followed the agents. The zero Bookmark has seen none.
type Bookmark struct {
	begun   bool
	changes uint64
}

// Changed returns the agents that have changed since a bookmark, oldest first, and
// moves the bookmark on. It may also return agents that have not changed.
func (v *Views) Changed(since *Bookmark) []*scorer.Agent {
	v.mu.RLock()
	defer v.mu.RUnlock()
	r := v.roster
	from := *since
	*since = Bookmark{begun: true, changes: r.changes}
	if !from.begun || r.changes-from.changes > recentChanges {
		return slices.Collect(v.state.Agents())
	}
	var positions []uint64
	for change := from.changes; change < r.changes; change++ {
		positions = append(positions, uint64(r.recent[change%recentChanges]))
	}
	return r.at(v.state, positions)
}

// Agents returns every agent as of its last entry, oldest first. It is for the operator
// and for rare jobs: a request must use an index.
func (v *Views) Agents() []*scorer.Agent {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return slices.Collect(v.state.Agents())
}

// AgentAt returns the agent at a position, which must be taken.
func (v *Views) AgentAt(position uint64) *scorer.Agent {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.state.Agent(v.roster.ids[position])
}

// Assessors returns the agents that are assessors and are not deleted, oldest first.
func (v *Views) Assessors() []*scorer.Agent {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.roster.at(v.state, slices.Collect(maps.Keys(v.roster.assessors)))
}

// ErasedAgents returns the agents whose erasure is logged, oldest first.
func (v *Views) ErasedAgents() []*scorer.Agent {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.roster.at(v.state, slices.Collect(maps.Keys(v.roster.erased)))
}
