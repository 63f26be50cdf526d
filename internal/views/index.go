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
var loadedKinds = []entry.Kind{entry.KindRules, entry.KindKey, entry.KindEndorsement, entry.KindAssessment, entry.KindVote}

// index is where each kind of entry goes into the tables that it needs.
func (v *Views) index(w *writer, index uint64, leaf []byte, e *entry.Entry, effect scorer.Effect) {
	if effect.Void {
		return
	}
	var result encoding.BinaryMarshaler
	public := effect.Agent != nil && !effect.Agent.Sandbox
	at := func(table byte, parts ...[]byte) []byte { return pebblestore.Indexed(tableKey(table, parts...), index) }
	here := binary.BigEndian.AppendUint64(nil, index)

	if slices.Contains(loadedKinds, e.Body.Kind()) {
		v.unsaved.urgent = true
	}
	switch body := e.Body.(type) {
	case *entry.Rules:
		w.set(at(settingsTable), leaf)
	case *entry.Key:
		w.set(at(settingsTable), leaf)
		v.keys = append(v.keys, newKey(index, e, body))
	case *entry.Trace:
		w.set(at(tracesTable, body.Hash[:indexedHashBytes]), nil)
		v.outcomes.set(index, effect.Outcome)
		if result = effect.Outcome; public {
			v.unsaved.days[DayOf(e.Time)] = true
			v.addTrace(index, e.Time, body, effect.Outcome.Delta)
		}
	case *entry.Endorsement:
		result = effect.Endorsed
		w.encode(at(givenTable, body.Endorser[:]), result)
	case *entry.Assessment:
		if body.Verdict() != entry.Unreported {
			w.set(indexed(assessedTable, body.Trace), nil)
		}
	case *entry.Action:
		v.totals.Actions[body.SideEffect] += one(public)
		v.totals.Undoable += one(public && body.Undoable)
	case *entry.Undo:
		w.set(tableKey(undoTable, body.Receipt[:]), here)
		v.totals.Undone += one(public && body.State == entry.UndoSucceeded)
	case *entry.Grant:
		w.set(tableKey(grantsTable, body.Token[:]), here)
		if body.Parent != (entry.Digest{}) {
			w.set(at(childrenTable, body.Parent[:]), nil)
		}
		if public {
			w.set(append(indexed(expiryTable, uint64(body.Expires)), body.Token[:]...), nil)
			v.totals.Tokens++
		}
	case *entry.Revocation:
		w.set(tableKey(revokedTable, body.Token[:]), here)
	case *entry.Alert:
		if public {
			w.set(at(alertsTable), nil)
		}
	}
	if v.indexSocial(w, index, e.Body); effect.Agent != nil {
		w.encode(recordKey(effect.Agent.ID, e.Body.Kind(), index), result)
	}
}

func one(counts bool) uint64 {
	if counts {
		return 1
	}
	return 0
}
