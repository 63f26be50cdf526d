package recordcache

import (
	"bytes"
	"sync"

	"github.com/trustlog/trustlog/log"
)

// MaxLeaves is how many a [Leaves] holds.
const MaxLeaves = 16 * log.TileWidth

// Leaves holds the newest leaves, to spare those who tail the log a read.
// It may hold leaves that never become durable. That is safe, because readers check
// each leaf against the tree.
type Leaves struct {
	mu     sync.RWMutex
	start  uint64
	leaves [][]byte
}

// Set replaces the leaves from an index on. If that would leave a gap, it drops
// all that it had.
func (r *Leaves) Set(start uint64, leaves [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if start < r.start || start > r.start+uint64(len(r.leaves)) {
		r.start = start
	}
	r.leaves = append(r.leaves[:start-r.start], leaves...)
	if excess := len(r.leaves) - MaxLeaves; excess > 0 {
		r.start += uint64(excess)
		r.leaves = r.leaves[excess:]
	}
}

// Get returns copies of leaves start to end-1, or nil unless it has them all.
func (r *Leaves) Get(start, end uint64) [][]byte {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if start < r.start || end > r.start+uint64(len(r.leaves)) {
		return nil
	}
	copies := make([][]byte, end-start)
	for i := range copies {
		copies[i] = bytes.Clone(r.leaves[start-r.start+uint64(i)])
	}
	return copies
}

// DataOf returns the leaves without their annexes. None is nil.
func DataOf(leaves []log.Leaf) [][]byte {
	data := make([][]byte, len(leaves))
	for i, leaf := range leaves {
		data[i] = append([]byte{}, leaf.Data...) // a copy, since the caller keeps its own
	}
	return data
}
