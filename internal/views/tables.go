package views

import (
	"bytes"
	"context"
	"encoding"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// layout changes whenever a table or the scorer's encoding does. Views of
// another layout are rebuilt, so they need no migrations.
const layout = 2

// The first byte of each key.
const (
	agentsTable   = 'a' // agent → scorer.Agent
	historyTable  = 'h' // agent, index of any of its entries → a trace's scorer.Outcome
	positionTable = 'p' // → layout, hash of the last leaf applied, size
	settingsTable = 's' // index → the leaf of a rules or key entry
	tracesTable   = 't' // first bytes of a trace hash, index → nothing
)

const indexedHashBytes = 8

func tableKey(table byte, parts ...[]byte) []byte {
	return append([]byte{table}, slices.Concat(parts...)...)
}

func historyKey(agent entry.ID, index uint64) []byte {
	return pebblestore.Indexed(tableKey(historyTable, agent[:]), index)
}

// A writer gathers one batch's writes, and the first error among them.
type writer struct {
	*pebble.Batch
	err error
}

func (w *writer) set(key, value []byte) { w.err = errors.Join(w.err, w.Set(key, value, nil)) }

func (w *writer) encode(key []byte, value encoding.BinaryMarshaler) {
	data, err := value.MarshalBinary()
	w.err = errors.Join(w.err, err)
	w.set(key, data)
}

// apply scores a batch, and stores its effects and the new position together.
func (v *Views) apply(batch scorer.Batch) error {
	w := &writer{Batch: v.db.NewBatch()}
	changed := make(map[entry.ID]*scorer.Agent)
	v.mu.Lock()
	for i, e := range batch.Entries {
		effect := v.state.Apply(e)
		if effect.Agent != nil {
			changed[effect.Agent.ID] = effect.Agent
		}
		v.index(w, batch.Start+uint64(i), batch.Leaves[i], e, effect)
	}
	size := v.state.Size()
	v.mu.Unlock()

	for id, agent := range changed {
		w.encode(tableKey(agentsTable, id[:]), agent)
	}
	w.set(tableKey(positionTable), position(size, batch.Leaves[len(batch.Leaves)-1]))
	if w.err == nil {
		w.err = w.Commit(pebble.NoSync)
	}
	if err := errors.Join(w.err, w.Close()); err != nil {
		return err
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	close(v.advanced)
	v.applied, v.advanced = size, make(chan struct{})
	return nil
}

// index is where each kind of entry goes into the tables that it needs.
func (v *Views) index(w *writer, index uint64, leaf []byte, e *entry.Entry, effect scorer.Effect) {
	switch body := e.Body.(type) {
	case *entry.Rules:
		w.set(pebblestore.Indexed(tableKey(settingsTable), index), leaf)
	case *entry.Key:
		w.set(pebblestore.Indexed(tableKey(settingsTable), index), leaf)
		v.keys = append(v.keys, newKey(e, body))
	case *entry.Trace:
		if effect.Outcome != nil {
			w.set(pebblestore.Indexed(tableKey(tracesTable, body.Hash[:indexedHashBytes]), index), nil)
		}
	}
	if effect.Outcome != nil {
		w.encode(historyKey(effect.Agent.ID, index), effect.Outcome)
	} else if effect.Agent != nil {
		w.set(historyKey(effect.Agent.ID, index), nil)
	}
}

func position(size uint64, lastLeaf []byte) []byte {
	hash := log.LeafHash(lastLeaf)
	return pebblestore.Indexed(append([]byte{layout}, hash[:]...), size)
}

// load reads the saved state, if it is of the log that head belongs to.
func (v *Views) load(ctx context.Context, head *log.Head) error {
	saved, err := pebblestore.Get(v.db, tableKey(positionTable))
	if err != nil || saved == nil {
		v.state = scorer.New()
		return err
	}
	if len(saved) != len(position(0, nil)) || saved[0] != layout {
		return errors.New("they have another version's layout")
	}
	v.applied = pebblestore.IndexOf(saved)
	last, err := head.Leaves(ctx, v.applied-1, v.applied)
	if err != nil {
		return err
	}
	if !bytes.Equal(saved, position(v.applied, last[0])) {
		return fmt.Errorf("their entry %d is not the log's", v.applied-1)
	}

	rules := scorer.New().Rules()
	var agents []*scorer.Agent
	err = errors.Join(
		v.scan(tableKey(settingsTable), func(_, leaf []byte) error {
			e, err := entry.Parse(leaf)
			if err != nil {
				return err
			}
			switch body := e.Body.(type) {
			case *entry.Rules:
				rules = *body
			case *entry.Key:
				v.keys = append(v.keys, newKey(e, body))
			}
			return nil
		}),
		v.scan(tableKey(agentsTable), func(_, value []byte) error {
			agents = append(agents, new(scorer.Agent))
			return agents[len(agents)-1].UnmarshalBinary(value)
		}),
	)
	v.state = scorer.Restore(v.applied, rules, agents)
	return err
}

func (v *Views) scan(prefix []byte, visit func(key, value []byte) error) error {
	return pebblestore.Scan(v.db, prefix, pebblestore.After(prefix), visit)
}
