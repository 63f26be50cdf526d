package views

import (
	"bytes"
	"context"
	"encoding"
	"encoding/binary"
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
const layout = 5

// The first byte of each key.
const (
	agentsTable   = 'a' // agent → scorer.Agent
	assessedTable = 'b' // index of a trace that has been assessed → nothing
	childrenTable = 'c' // token, index of a grant below it → nothing
	daysTable     = 'd' // day → Day
	expiryTable   = 'e' // time, token → nothing
	feedTable     = 'f' // slot → index
	grantsTable   = 'g' // token → index
	recordsTable  = 'h' // agent, kind, index → scorer.Outcome, scorer.Endorsed or nothing
	inboxTable    = 'i' // agent, index → nothing
	ballotsTable  = 'j' // post, voter → weight, index
	postIDsTable  = 'k' // post id → index
	threadsTable  = 'm' // post, index of a comment → nothing
	postsTable    = 'o' // agent or zeros, index → nothing
	alertsTable   = 'l' // index → nothing
	totalsTable   = 'n' // → Totals
	positionTable = 'p' // → layout, hash of the last leaf applied, size
	revokedTable  = 'r' // token → index
	settingsTable = 's' // index → the leaf of a rules or key entry
	tracesTable   = 't' // first bytes of a trace hash, index → nothing
	undoTable     = 'u' // an action's digest → index of its latest undo entry
	givenTable    = 'v' // endorser, index → scorer.Endorsed
)

const indexedHashBytes = 8

func tableKey(table byte, parts ...[]byte) []byte {
	return append([]byte{table}, slices.Concat(parts...)...)
}

func indexed(table byte, index uint64) []byte { return pebblestore.Indexed([]byte{table}, index) }

func recordKey(agent entry.ID, kind entry.Kind, index uint64) []byte {
	return pebblestore.Indexed(tableKey(recordsTable, agent[:], []byte{byte(kind)}), index)
}

// A writer gathers one batch's writes, and the first error among them.
type writer struct {
	*pebble.Batch
	days map[uint64]Day // that changed
	err  error
}

func (w *writer) set(key, value []byte) { w.err = errors.Join(w.err, w.Set(key, value, nil)) }

func (w *writer) remove(key []byte) { w.err = errors.Join(w.err, w.Delete(key, nil)) }

func (w *writer) encode(key []byte, value encoding.BinaryMarshaler) {
	var data []byte
	var err error
	if value != nil {
		data, err = value.MarshalBinary()
	}
	w.err = errors.Join(w.err, err)
	w.set(key, data)
}

// fixed writes a struct of numbers.
func (w *writer) fixed(key []byte, value any) {
	data, err := binary.Append(nil, binary.BigEndian, value)
	w.err = errors.Join(w.err, err)
	w.set(key, data)
}

func readFixed(data []byte, value any) error {
	_, err := binary.Decode(data, binary.BigEndian, value)
	return err
}

// apply scores a batch, and stores its effects and the new position together.
func (v *Views) apply(batch scorer.Batch) error {
	v.applying.Lock()
	defer v.applying.Unlock()
	w := &writer{Batch: v.db.NewBatch(), days: make(map[uint64]Day)}
	changed := make(map[entry.ID]*scorer.Agent)
	v.mu.Lock()
	for i, e := range batch.Entries {
		effect := v.state.Apply(e)
		if effect.Agent != nil {
			changed[effect.Agent.ID] = effect.Agent
		}
		v.index(w, batch.Start+uint64(i), batch.Leaves[i], e, effect)
	}
	size, totals := v.state.Size(), v.totals
	v.mu.Unlock()

	for id, agent := range changed {
		w.encode(tableKey(agentsTable, id[:]), agent)
	}
	for number, day := range w.days {
		w.fixed(indexed(daysTable, number), &day)
	}
	w.fixed(tableKey(totalsTable), &totals)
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

	state := scorer.Saved{Size: v.applied, Rules: scorer.New().Rules(), Ballots: make(map[scorer.Ballot]uint8)}
	err = errors.Join(
		v.scan(tableKey(settingsTable), func(key, leaf []byte) error {
			e, err := entry.Parse(leaf)
			if err != nil {
				return err
			}
			switch body := e.Body.(type) {
			case *entry.Rules:
				state.Rules = *body
			case *entry.Key:
				v.keys = append(v.keys, newKey(pebblestore.IndexOf(key), e, body))
			}
			return nil
		}),
		v.scan(tableKey(agentsTable), func(_, value []byte) error {
			agent := new(scorer.Agent)
			state.Agents = append(state.Agents, agent)
			return agent.UnmarshalBinary(value)
		}),
		v.scan(tableKey(givenTable), func(_, value []byte) error {
			var e scorer.Endorsed
			err := e.UnmarshalBinary(value)
			state.Pairs = append(state.Pairs, e.Pair)
			return err
		}),
		v.scan(tableKey(assessedTable), func(key, _ []byte) error {
			state.Assessed = append(state.Assessed, pebblestore.IndexOf(key))
			return nil
		}),
		v.scan(tableKey(ballotsTable), func(key, value []byte) error {
			state.Ballots[ballotOf(key)] = value[0]
			return nil
		}),
		v.scan(tableKey(daysTable), func(key, value []byte) error {
			var day Day
			err := readFixed(value, &day)
			v.days[pebblestore.IndexOf(key)] = day
			return err
		}),
		v.scan(tableKey(totalsTable), func(_, value []byte) error { return readFixed(value, &v.totals) }),
	)
	v.state = scorer.Restore(state)
	return err
}

func (v *Views) scan(prefix []byte, visit func(key, value []byte) error) error {
	return pebblestore.Scan(v.db, prefix, pebblestore.After(prefix), visit)
}
