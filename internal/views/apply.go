package views

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// saveEvery bounds what a start after a crash must score again, and the pause of a save.
const saveEvery = 1 << 13

// unsaved is the state that is only in memory. Indexes are stored with each batch,
// and may be ahead of the saved position: a replay writes the same rows again.
type unsaved struct {
	agents   map[entry.ID]*scorer.Agent
	days     map[uint64]bool
	entries  int
	position []byte

	// urgent is set by a row that [Views.load] reads, which must not be ahead.
	urgent bool
}

// apply scores a batch, and stores its effects.
func (v *Views) apply(batch scorer.Batch) error {
	v.applying.Lock()
	defer v.applying.Unlock()
	err := v.write(func(w *writer) {
		v.mu.Lock()
		for i, e := range batch.Entries {
			effect := v.state.Apply(e)
			if effect.Agent != nil {
				v.unsaved.agents[effect.Agent.ID] = effect.Agent
			}
			v.index(w, batch.Start+uint64(i), batch.Leaves[i], e, effect)
		}
		v.mu.Unlock()
		v.unsaved.position = position(v.state.Size(), batch.Leaves[len(batch.Leaves)-1])
		w.set(tableKey(reachTable), v.unsaved.position)
		if v.unsaved.entries += len(batch.Entries); v.unsaved.urgent || v.unsaved.entries >= saveEvery {
			v.save(w)
		}
	})
	if err != nil {
		return err
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	close(v.advanced)
	v.applied, v.advanced = v.state.Size(), make(chan struct{})
	return nil
}

// save writes the state together with its position. The caller holds applying.
func (v *Views) save(w *writer) {
	for _, agent := range slices.SortedFunc(maps.Values(v.unsaved.agents), func(a, b *scorer.Agent) int { return bytes.Compare(a.ID[:], b.ID[:]) }) {
		w.encode(tableKey(agentsTable, agent.ID[:]), agent)
	}
	for number := range v.unsaved.days {
		w.fixed(indexed(daysTable, number), v.days[number])
	}
	w.fixed(tableKey(totalsTable), &v.totals)
	w.fixed(tableKey(feedTable), v.feed[:])
	w.set(tableKey(positionTable), v.unsaved.position)
	v.unsaved = unsaved{agents: make(map[entry.ID]*scorer.Agent), days: make(map[uint64]bool)}
}

// flush puts all that has been applied on disk.
func (v *Views) flush() error {
	v.applying.Lock()
	err := v.write(func(w *writer) {
		// After a failed batch, the state is ahead of the indexes.
		if v.unsaved.entries > 0 && v.state.Size() == v.Size() {
			v.save(w)
		}
	})
	v.applying.Unlock()
	return errors.Join(err, v.db.use((*pebble.DB).Flush))
}

func (v *Views) write(fill func(*writer)) error {
	w := &writer{Batch: new(pebble.Batch)}
	if fill(w); w.err != nil {
		return w.err
	}
	return v.db.use(func(db *pebble.DB) error { return db.Apply(w.Batch, pebble.NoSync) })
}

// recentOutcomes spares each reply the reading of what was just written.
type recentOutcomes [4096]struct {
	index   uint64
	outcome *scorer.Outcome
}

func (r *recentOutcomes) set(index uint64, outcome *scorer.Outcome) {
	slot := &r[index%uint64(len(r))]
	slot.index, slot.outcome = index, outcome
}

func (r *recentOutcomes) get(index uint64) *scorer.Outcome {
	if slot := r[index%uint64(len(r))]; slot.index == index {
		return slot.outcome
	}
	return nil
}
