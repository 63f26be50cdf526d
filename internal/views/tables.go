package views

import (
	"encoding"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
)

// layout changes whenever a table or the scorer's encoding does. Views of
// another layout are rebuilt, so they need no migrations.
const layout = 9

// The first byte of each key.
const (
	agentsTable    = 'a' // position → scorer.Agent
	assessedTable  = 'b' // index of a trace that has been assessed → nothing
	childrenTable  = 'c' // token, index of a grant below it → nothing
	daysTable      = 'd' // day → Day
	expiryTable    = 'e' // time, token → nothing
	feedTable      = 'f' // → the ring of the latest indexes
	grantsTable    = 'g' // token → index
	recordsTable   = 'h' // agent, kind, index → scorer.Outcome, scorer.Endorsed or nothing
	inboxTable     = 'i' // agent, index → nothing
	ballotsTable   = 'j' // post, voter → weight, index
	postIDsTable   = 'k' // post id → index
	threadsTable   = 'm' // post, index of a comment → nothing
	postsTable     = 'o' // agent or zeros, index → nothing
	alertsTable    = 'l' // index → nothing
	totalsTable    = 'n' // → Totals
	positionTable  = 'p' // → layout, hash of the last leaf in the saved state, size
	reachTable     = 'q' // → the same, of the last leaf in the indexes
	revokedTable   = 'r' // token → index
	settingsTable  = 's' // index → the leaf of a rules or key entry
	tracesTable    = 't' // first bytes of a trace hash, index → nothing
	undoTable      = 'u' // an action's digest → index of its latest undo entry
	givenTable     = 'v' // endorser, index → scorer.Endorsed
	erasuresTable  = 'w' // index → the leaf of an erasure
	flagsTable     = 'x' // agent, a flag's figures, the agent's count of traces → the time at which it was raised
	tokenNewsTable = 'y' // index of a public grant, or of a revocation → token, its expiry or zero
)

// indexedHashBytes is how much of a trace's hash its key in tracesTable holds.
const indexedHashBytes = 8

func tableKey(table byte, parts ...[]byte) []byte {
	return append([]byte{table}, slices.Concat(parts...)...)
}

func indexed(table byte, index uint64) []byte { return pebblestore.Indexed([]byte{table}, index) }

// recordKey returns the key of an entry in an agent's record.
func recordKey(agent entry.ID, kind entry.Kind, index uint64) []byte {
	return pebblestore.Indexed(tableKey(recordsTable, agent[:], []byte{byte(kind)}), index)
}

// A writer gathers one batch's writes, and any errors among them.
type writer struct {
	*pebble.Batch
	err error
}

func (w *writer) set(key, value []byte) { w.err = errors.Join(w.err, w.Set(key, value, nil)) }

func (w *writer) remove(key []byte) { w.err = errors.Join(w.err, w.Delete(key, nil)) }

// encode writes a value's binary form. A nil value makes an empty row.
func (w *writer) encode(key []byte, value encoding.BinaryMarshaler) {
	if value == nil {
		w.set(key, nil)
		return
	}
	data, err := value.MarshalBinary()
	if err != nil {
		w.err = errors.Join(w.err, err)
		return
	}
	w.set(key, data)
}

// fixed writes a struct of numbers.
func (w *writer) fixed(key []byte, value any) {
	data, err := binary.Append(nil, binary.BigEndian, value)
	if err != nil {
		w.err = errors.Join(w.err, err)
		return
	}
	w.set(key, data)
}

// readFixed is the inverse of writer.fixed.
func readFixed(data []byte, value any) error {
	_, err := binary.Decode(data, binary.BigEndian, value)
	return err
}
