package listings

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sync"

	"github.com/tidwall/btree"

	"github.com/trustlog/trustlog/log/entry"
)

// An index finds listings by what is in them. It changes inside commits, so nobody
// holds its lock for long.
type index struct {
	mu        sync.Mutex
	owned     *btree.BTreeG[holding]
	lastOwned *btree.BTreeG[holding]
	probed    *btree.BTreeG[appointment]
	enrolling map[entry.ID]bool // have yet to prove custody
	changed   map[entry.ID]bool // have had another owner since the directory last asked
}

func newIndex() *index {
	return &index{
		owned:     newTree(holding.compare),
		lastOwned: newTree(holding.compare),
		probed:    newTree(appointment.compare),
		enrolling: make(map[entry.ID]bool),
		changed:   make(map[entry.ID]bool),
	}
}

func newTree[T any](compare func(a, b T) int) *btree.BTreeG[T] {
	less := func(a, b T) bool { return compare(a, b) < 0 }
	return btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
}

// A holding is an agent and its owner.
type holding struct{ owner, agent entry.ID }

func (h holding) compare(other holding) int {
	return cmp.Or(h.owner.Compare(other.owner), h.agent.Compare(other.agent))
}

// An appointment is an agent and its [Schedule.Wanted].
type appointment struct {
	wanted entry.Time
	agent  entry.ID
}

func (a appointment) compare(other appointment) int {
	return cmp.Or(cmp.Compare(a.wanted, other.wanted), a.agent.Compare(other.agent))
}

// replace takes in a change to an agent's listing.
func (x *index) replace(agent entry.ID, before, after *Listing) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.owned.Delete(holding{owner: before.Owner, agent: agent})
	x.lastOwned.Delete(holding{owner: before.LastOwner, agent: agent})
	x.probed.Delete(appointment{wanted: before.Schedule.Wanted(), agent: agent})
	delete(x.enrolling, agent)

	if after.HasOwner() {
		x.owned.Set(holding{owner: after.Owner, agent: agent})
	}
	if after.LastOwner != (entry.ID{}) {
		x.lastOwned.Set(holding{owner: after.LastOwner, agent: agent})
	}
	if after.Probed() {
		x.probed.Set(appointment{wanted: after.Schedule.Wanted(), agent: agent})
	}
	if after.Nonce != "" {
		x.enrolling[agent] = true
	}
	if after.Owner != before.Owner {
		x.changed[agent] = true
	}
}

// takeChanged returns the agents whose owners have changed since it was last called.
func (x *index) takeChanged() []entry.ID {
	x.mu.Lock()
	defer x.mu.Unlock()
	changed := slices.Collect(maps.Keys(x.changed))
	x.changed = make(map[entry.ID]bool)
	return changed
}

func (x *index) enrolments() []entry.ID {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.Collect(maps.Keys(x.enrolling))
}

// agentsOf yields an owner's agents in one of the index's trees.
func (x *index) agentsOf(owner entry.ID, tree *btree.BTreeG[holding]) iter.Seq[entry.ID] {
	return func(yield func(entry.ID) bool) {
		snapshot(x, tree).Ascend(holding{owner: owner}, func(h holding) bool {
			return h.owner == owner && yield(h.agent)
		})
	}
}

// snapshot returns one of the index's trees as it is now, to be read with no lock. The
// two share their nodes until either changes, so nothing is copied.
func snapshot[T any](x *index, tree *btree.BTreeG[T]) *btree.BTreeG[T] {
	x.mu.Lock()
	defer x.mu.Unlock()
	return tree.Copy()
}

// WantingProbes yields the agents that get probes, and want the next between two times,
// inclusive. The earliest comes first.
func (s *Service) WantingProbes(from, to entry.Time) iter.Seq[entry.ID] {
	return func(yield func(entry.ID) bool) {
		snapshot(s.index, s.index.probed).Ascend(appointment{wanted: from}, func(a appointment) bool {
			return a.wanted <= to && yield(a.agent)
		})
	}
}
