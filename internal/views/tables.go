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
const layout = 6

// The first byte of each key.
const (
	agentsTable   = 'a' // agent → scorer.Agent
	assessedTable = 'b' // index of a trace that has been assessed → nothing
	childrenTable = 'c' // token, index of a grant below it → nothing
	daysTable     = 'd' // day → Day
	expiryTable   = 'e' // time, token → nothing
	feedTable     = 'f' // → the ring of the latest indexes
	grantsTable   = 'g' // token → index
	recordsTable  = 'h' // agent, kind, index → scorer.Outcome, scorer.Endorsed or nothing
	inboxTable    = 'i' // agent, index → nothing
	ballotsTable  = 'j' // post, voter → weight, index
	postIDsTable  = 'k' // post id → index
	threadsTable  = 'm' // post, index of a comment → nothing
	postsTable    = 'o' // agent or zeros, index → nothing
	alertsTable   = 'l' // index → nothing
	totalsTable   = 'n' // → Totals
	positionTable = 'p' // → layout, hash of the last leaf in the saved state, size
	reachTable    = 'q' // → the same, of the last leaf in the indexes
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
	err error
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

func position(size uint64, lastLeaf []byte) []byte {
	hash := log.LeafHash(lastLeaf)
	return pebblestore.Indexed(append([]byte{layout}, hash[:]...), size)
}

// readPosition returns the size in a table, if it is of the log that tree belongs to.
func (v *Views) readPosition(ctx context.Context, tree *log.Snapshot, table byte) (uint64, error) {
	saved, err := v.db.get(tableKey(table))
	if err != nil || saved == nil {
		return 0, err
	}
	if len(saved) != len(position(0, nil)) || saved[0] != layout {
		return 0, errors.New("they have another version's layout")
	}
	size := pebblestore.IndexOf(saved)
	last, err := tree.Leaves(ctx, size-1, size)
	if err == nil && !bytes.Equal(saved, position(size, last[0])) {
		err = fmt.Errorf("their entry %d is not the log's", size-1)
	}
	return size, err
}

// load reads the saved state.
func (v *Views) load(ctx context.Context, tree *log.Snapshot) (err error) {
	if _, err := v.readPosition(ctx, tree, reachTable); err != nil {
		return err
	}
	if v.applied, err = v.readPosition(ctx, tree, positionTable); err != nil {
		return err
	}
	state := scorer.Saved{Size: v.applied, Rules: scorer.New().Rules(), Ballots: make(map[scorer.Ballot]uint8)}
	err = errors.Join(
		v.db.scan(tableKey(settingsTable), func(key, leaf []byte) error {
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
		v.db.scan(tableKey(agentsTable), func(_, value []byte) error {
			agent := new(scorer.Agent)
			state.Agents = append(state.Agents, agent)
			return agent.UnmarshalBinary(value)
		}),
		v.db.scan(tableKey(givenTable), func(_, value []byte) error {
			var e scorer.Endorsed
			err := e.UnmarshalBinary(value)
			state.Pairs = append(state.Pairs, e.Pair)
			return err
		}),
		v.db.scan(tableKey(assessedTable), func(key, _ []byte) error {
			state.Assessed = append(state.Assessed, pebblestore.IndexOf(key))
			return nil
		}),
		v.db.scan(tableKey(ballotsTable), func(key, value []byte) error {
			state.Ballots[ballotOf(key)] = value[0]
			return nil
		}),
		v.db.scan(tableKey(daysTable), func(key, value []byte) error {
			var day Day
			err := readFixed(value, &day)
			v.days[pebblestore.IndexOf(key)] = day
			return err
		}),
		v.db.scan(tableKey(feedTable), func(_, value []byte) error { return readFixed(value, v.feed[:]) }),
		v.db.scan(tableKey(totalsTable), func(_, value []byte) error { return readFixed(value, &v.totals) }),
	)
	v.state = scorer.Restore(state)
	return err
}
