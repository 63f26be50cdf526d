package views

import (
	"encoding"
	"fmt"
	"math"
	"slices"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A List is some entries' indexes, in order. Each is a key: a prefix, then the index.
type List struct {
	db     *database
	prefix []byte
}

func (d *database) list(prefix []byte) List { return List{db: d, prefix: prefix} }

// add puts an index in the list, once w is stored.
func (l List) add(w *writer, index uint64) { w.set(pebblestore.Indexed(l.prefix, index), nil) }

// Entries returns the entries of one kind in an agent's record.
func (v *Views) Entries(agent entry.ID, kind entry.Kind) List {
	return v.db.list(tableKey(recordsTable, agent[:], []byte{byte(kind)}))
}

// Given returns the endorsements that an agent has given.
func (v *Views) Given(agent entry.ID) List { return v.db.list(tableKey(givenTable, agent[:])) }

// Children returns the grants of the tokens directly below one.
func (v *Views) Children(token entry.Digest) List {
	return v.db.list(tableKey(childrenTable, token[:]))
}

// Alerts returns every public agent's alerts.
func (v *Views) Alerts() List { return v.db.list(tableKey(alertsTable)) }

// Newest returns up to limit indexes, newest first, after skipping offset.
func (l List) Newest(offset, limit int) ([]uint64, error) {
	return l.db.indexes(pebblestore.ScanBackward, l.prefix, pebblestore.After(l.prefix), offset, limit)
}

// Before returns up to limit indexes below end, newest first.
func (l List) Before(end uint64, limit int) ([]uint64, error) {
	return l.db.indexes(pebblestore.ScanBackward, l.prefix, pebblestore.Indexed(l.prefix, end), 0, limit)
}

// From returns up to limit indexes, oldest first, of start or more.
func (l List) From(start uint64, limit int) ([]uint64, error) {
	return l.db.indexes(pebblestore.Scan, pebblestore.Indexed(l.prefix, start), pebblestore.After(l.prefix), 0, limit)
}

// All returns every index, oldest first.
func (l List) All() ([]uint64, error) { return l.From(0, math.MaxInt) }

// Record is [List.From] over several kinds of an agent's entries together.
func (v *Views) Record(agent entry.ID, kinds []entry.Kind, start uint64, limit int) ([]uint64, error) {
	var all []uint64
	for _, kind := range kinds {
		indexes, err := v.Entries(agent, kind).From(start, limit)
		if err != nil {
			return nil, err
		}
		all = append(all, indexes...)
	}
	slices.Sort(all)
	return all[:min(len(all), limit)], nil
}

// indexes returns the indexes that end up to limit keys, after skipping some.
func (d *database) indexes(scan scanner, lower, upper []byte, skip, limit int) ([]uint64, error) {
	var indexes []uint64
	err := d.scanWith(scan, lower, upper, func(key, _ []byte) error {
		switch {
		case len(indexes) == limit:
			return pebblestore.ErrStop
		case skip > 0:
			skip--
		default:
			indexes = append(indexes, pebblestore.IndexOf(key))
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading a list from the views: %w", err)
	}
	return indexes, nil
}

// Outcome returns what the trace at index did to its agent. The caller must not
// change it.
func (v *Views) Outcome(agent entry.ID, index uint64) (*scorer.Outcome, error) {
	v.mu.RLock()
	outcome := v.outcomes.get(index)
	v.mu.RUnlock()
	if outcome != nil {
		return outcome, nil
	}
	outcome = new(scorer.Outcome)
	if err := v.db.readResult(recordKey(agent, entry.KindTrace, index), outcome); err != nil {
		return nil, err
	}
	return outcome, nil
}

// Endorsed returns what the endorsement at index was worth to its target.
func (v *Views) Endorsed(target entry.ID, index uint64) (*scorer.Endorsed, error) {
	endorsed := new(scorer.Endorsed)
	if err := v.db.readResult(recordKey(target, entry.KindEndorsement, index), endorsed); err != nil {
		return nil, err
	}
	return endorsed, nil
}

// readResult reads the result that is kept with an entry in an agent's record.
func (d *database) readResult(key []byte, result encoding.BinaryUnmarshaler) error {
	value, err := d.get(key)
	if err != nil {
		return fmt.Errorf("the result of entry %d: %w", pebblestore.IndexOf(key), err)
	}
	if err := result.UnmarshalBinary(value); err != nil {
		return fmt.Errorf("the result of entry %d: %w", pebblestore.IndexOf(key), err)
	}
	return nil
}

// Grant returns the index of a token's grant, if it has one.
func (v *Views) Grant(token entry.Digest) (index uint64, found bool, err error) {
	return v.db.lookup(tableKey(grantsTable, token[:]))
}

// Revocation returns the index of a token's revocation, if it has one.
func (v *Views) Revocation(token entry.Digest) (index uint64, found bool, err error) {
	return v.db.lookup(tableKey(revokedTable, token[:]))
}

// LastUndo returns the index of an action's latest undo entry, if it has one.
func (v *Views) LastUndo(receipt entry.Digest) (index uint64, found bool, err error) {
	return v.db.lookup(tableKey(undoTable, receipt[:]))
}

// lookup reads a row whose value is an entry's index.
func (d *database) lookup(key []byte) (index uint64, found bool, err error) {
	value, err := d.get(key)
	if err != nil {
		return 0, false, err
	}
	if len(value) != 8 {
		return 0, false, nil
	}
	return pebblestore.IndexOf(value), true, nil
}
