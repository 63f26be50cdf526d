package views

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A Key is a signing key that the log has announced.
type Key struct {
	Public    [64]byte
	Hash      entry.Digest
	Announced entry.Time
}

func newKey(e *entry.Entry, body *entry.Key) Key {
	return Key{Public: body.Public, Hash: e.KeyHash, Announced: e.Time}
}

// Keys returns the log's signing keys, oldest first. The last is the active one.
func (v *Views) Keys() []Key {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return slices.Clip(v.keys)
}

// Rules returns the rules in force.
func (v *Views) Rules() entry.Rules {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.state.Rules()
}

// Agent returns an agent as of its last entry, or nil.
func (v *Views) Agent(id entry.ID) *scorer.Agent {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.state.Agent(id)
}

// Outcome returns what the trace at index did to its agent.
func (v *Views) Outcome(agent entry.ID, index uint64) (*scorer.Outcome, error) {
	value, err := pebblestore.Get(v.db, historyKey(agent, index))
	if err != nil {
		return nil, err
	}
	outcome := new(scorer.Outcome)
	if err := outcome.UnmarshalBinary(value); err != nil {
		return nil, fmt.Errorf("the outcome of entry %d: %w", index, err)
	}
	return outcome, nil
}

// TraceCandidates returns the indexes of up to limit traces whose hash may start
// with prefix, which is lower-case hex. Only its first 16 digits are compared.
func (v *Views) TraceCandidates(prefix string, limit int) ([]uint64, error) {
	const digits = 2 * indexedHashBytes
	bound := func(padding string) ([]byte, error) {
		hash, err := hex.DecodeString((prefix + strings.Repeat(padding, digits))[:digits])
		return tableKey(tracesTable, hash), err
	}
	lower, err := bound("0")
	if err != nil {
		return nil, err
	}
	upper, err := bound("f")
	if err != nil {
		return nil, err
	}
	return v.indexes(lower, pebblestore.After(upper), limit)
}

// Entries returns the first limit indexes, from start up to but not including
// end, of the entries in an agent's record.
func (v *Views) Entries(agent entry.ID, start, end uint64, limit int) ([]uint64, error) {
	return v.indexes(historyKey(agent, start), historyKey(agent, end), limit)
}

// TakeChanged is [scorer.State.TakeChanged]. It has one caller, who keeps the
// state tree.
func (v *Views) TakeChanged() []*scorer.Agent {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.state.TakeChanged()
}

// Agents returns how many agents there are.
func (v *Views) Agents() int {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.state.Len()
}

func (v *Views) indexes(lower, upper []byte, limit int) (indexes []uint64, err error) {
	err = pebblestore.Scan(v.db, lower, upper, func(key, _ []byte) error {
		if indexes = append(indexes, pebblestore.IndexOf(key)); len(indexes) == limit {
			return pebblestore.ErrStop
		}
		return nil
	})
	return indexes, err
}
