package views

import (
	"encoding"
	"encoding/binary"
	"slices"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// loadedKinds are those whose rows are read back as state.
var loadedKinds = []entry.Kind{
	entry.KindRules, entry.KindKey, entry.KindEndorsement, entry.KindAssessment, entry.KindVote, entry.KindErasure,
}

// index puts the entry at an index into the tables that its kind needs, and into
// its agent's record.
func (v *Views) index(w *writer, index uint64, leaf []byte, e *entry.Entry, effect scorer.Effect) {
	if effect.Void {
		return
	}
	if slices.Contains(loadedKinds, e.Body.Kind()) {
		v.unsaved.urgent = true
	}
	// Agents in the sandbox stay out of the totals and the shared lists.
	public := effect.Agent != nil && !effect.Agent.Sandbox

	// The result, if the entry has one, is kept with it in its agent's record.
	var result encoding.BinaryMarshaler

	switch body := e.Body.(type) {
	case *entry.Rules:
		w.set(indexed(settingsTable, index), leaf)
	case *entry.Key:
		w.set(indexed(settingsTable, index), leaf)
		v.keys = append(v.keys, newKey(index, e, body))
	case *entry.Trace:
		result = effect.Outcome
		w.set(listKey(tracesTable, body.Hash[:indexedHashBytes], index), nil)
		v.outcomes.set(index, effect.Outcome)
		indexFlags(w, effect.Agent, effect.Outcome.Raised, e.Time)
		if public {
			v.unsaved.days[DayOf(e.Time)] = true
			v.addTrace(index, e.Time, body, effect.Outcome.Delta)
		}
	case *entry.Endorsement:
		result = effect.Endorsed
		w.encode(listKey(givenTable, body.Endorser[:], index), result)
	case *entry.Assessment:
		if body.Verdict() != entry.Unreported {
			w.set(indexed(assessedTable, body.Trace), nil)
		}
	case *entry.Action:
		if public {
			v.addAction(body)
		}
	case *entry.Undo:
		w.set(tableKey(undoTable, body.Receipt[:]), indexValue(index))
		if public && body.State == entry.UndoSucceeded {
			v.totals.Undone++
		}
	case *entry.Grant:
		v.indexGrant(w, index, body, public)
	case *entry.Revocation:
		w.set(tableKey(revokedTable, body.Token[:]), indexValue(index))
		noteToken(w, index, body.Token, 0)
	case *entry.Alert:
		if public {
			w.set(indexed(alertsTable, index), nil)
		}
	case *entry.Probe:
		v.Inbox(body.Agent).add(w, index)
	case *entry.Post:
		v.indexPost(w, index, body)
	case *entry.Vote:
		v.indexVote(w, index, body)
	case *entry.Erasure:
		w.set(indexed(erasuresTable, index), leaf)
		v.erasures.add(entry.Indexed{Index: index, Entry: e})
	}
	if effect.Agent != nil {
		w.encode(recordKey(effect.Agent.ID, e.Body.Kind(), index), result)
	}
}

func (v *Views) indexGrant(w *writer, index uint64, grant *entry.Grant, public bool) {
	w.set(tableKey(grantsTable, grant.Token[:]), indexValue(index))
	if grant.Parent != (entry.Digest{}) {
		v.Children(grant.Parent).add(w, index)
	}
	if public {
		expiry := indexed(expiryTable, uint64(grant.Expires))
		w.set(append(expiry, grant.Token[:]...), nil)
		noteToken(w, index, grant.Token, grant.Expires)
		v.totals.Tokens++
	}
}

// listKey returns the key of an index in a table that has one list for each name.
func listKey(table byte, name []byte, index uint64) []byte {
	return pebblestore.Indexed(tableKey(table, name), index)
}

// indexValue returns a row's value that points to an entry, as database.lookup reads it.
func indexValue(index uint64) []byte { return binary.BigEndian.AppendUint64(nil, index) }
