package views

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// The state is saved once so many entries or agents are unsaved. The first bounds what
// a start after a crash must score again, and the second the pause that a save causes.
const (
	mostUnsavedEntries = 1 << 16
	mostUnsavedAgents  = 1 << 14
)

// unsaved is the state that has changed since the last save. The indexes are not
// part of it. They are stored with each batch, and so may be ahead of the saved
// position. That is harmless, since a replay writes the same rows again.
type unsaved struct {
	agents   map[entry.ID]*scorer.Agent
	days     map[uint64]bool
	entries  int
	position []byte

	// urgent makes the current batch save. It is set when the batch writes a row that
	// [Views.load] reads as state, since such a row must not be ahead of the rest.
	urgent bool
}

func nothingUnsaved() unsaved {
	return unsaved{agents: make(map[entry.ID]*scorer.Agent), days: make(map[uint64]bool)}
}

func (u unsaved) isDue() bool {
	return u.urgent || u.entries >= mostUnsavedEntries || len(u.agents) >= mostUnsavedAgents
}

// apply scores a batch, stores its effects, and then wakes those who await it.
func (v *Views) apply(batch scorer.Batch) error {
	v.applying.Lock()
	defer v.applying.Unlock()

	w := &writer{Batch: new(pebble.Batch)}
	v.score(w, batch)
	lastLeaf := batch.Leaves[len(batch.Leaves)-1]
	v.unsaved.position = position(v.state.Size(), lastLeaf)
	v.unsaved.entries += len(batch.Entries)
	w.set(tableKey(reachTable), v.unsaved.position)
	if v.unsaved.isDue() {
		v.save(w)
	}
	if err := v.store(w); err != nil {
		return err
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	v.applied = v.state.Size()
	close(v.advanced)
	v.advanced = make(chan struct{})
	return nil
}

// score applies a batch to the state in memory, and gives w its rows for the indexes.
func (v *Views) score(w *writer, batch scorer.Batch) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for i, e := range batch.Entries {
		effect := v.state.Apply(e)
		if effect.Agent != nil {
			v.unsaved.agents[effect.Agent.ID] = effect.Agent
			v.roster.set(effect.Agent)
		}
		v.index(w, batch.Start+uint64(i), batch.Leaves[i], e, effect)
	}
}

// save writes the state together with its position. The caller holds applying.
func (v *Views) save(w *writer) {
	// Sort the agents, because Pebble takes keys faster when they come in order.
	for _, agent := range slices.SortedFunc(maps.Values(v.unsaved.agents), byPosition) {
		w.encode(indexed(agentsTable, agent.Position), agent)
	}
	for number := range v.unsaved.days {
		w.fixed(indexed(daysTable, number), v.days[number])
	}
	w.fixed(tableKey(totalsTable), &v.totals)
	w.fixed(tableKey(feedTable), v.feed[:])
	w.set(tableKey(positionTable), v.unsaved.position)
	v.unsaved = nothingUnsaved()
}

func byPosition(a, b *scorer.Agent) int { return cmp.Compare(a.Position, b.Position) }

// flush puts all that has been applied on disk. It flushes the indexes even if the
// state cannot be saved.
func (v *Views) flush() error {
	saveErr := v.saveNow()
	flushErr := v.db.use((*pebble.DB).Flush)
	return errors.Join(saveErr, flushErr)
}

// saveNow saves the state between two batches.
func (v *Views) saveNow() error {
	v.applying.Lock()
	defer v.applying.Unlock()
	// After a failed batch the state is ahead of the indexes. Saving it then would
	// make the next start skip that batch's rows.
	if v.unsaved.entries == 0 || v.state.Size() != v.Size() {
		return nil
	}
	w := &writer{Batch: new(pebble.Batch)}
	v.save(w)
	return v.store(w)
}

// store applies w's writes atomically. It does not sync: see database.open.
func (v *Views) store(w *writer) error {
	if w.err != nil {
		return fmt.Errorf("encoding the views' rows: %w", w.err)
	}
	if err := v.db.use(func(db *pebble.DB) error { return db.Apply(w.Batch, pebble.NoSync) }); err != nil {
		return fmt.Errorf("writing the views: %w", err)
	}
	return nil
}

// recentOutcomes is a ring of the latest traces' outcomes, by index. It spares each
// reply the reading of what was just written.
type recentOutcomes [4096]struct {
	index   uint64
	outcome *scorer.Outcome
}

func (r *recentOutcomes) set(index uint64, outcome *scorer.Outcome) {
	slot := &r[index%uint64(len(r))]
	slot.index = index
	slot.outcome = outcome
}

func (r *recentOutcomes) get(index uint64) *scorer.Outcome {
	if slot := r[index%uint64(len(r))]; slot.index == index {
		return slot.outcome
	}
	return nil
}
