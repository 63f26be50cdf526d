package pgstore

import (
	"slices"
	"sync"

	"github.com/trustlog/trustlog/log"
)

const maxRecentLeaves = 16 * log.TileWidth

// recentLeaves holds the newest leaves, to spare those who tail the log a query.
// It may hold leaves that never become durable. That is safe, because readers check
// each leaf against the tree.
type recentLeaves struct {
	mu     sync.RWMutex
	start  uint64
	leaves [][]byte
}

// set replaces the leaves from an index on. If that would leave a gap, it drops
// all that it had.
func (r *recentLeaves) set(start uint64, leaves [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if start < r.start || start > r.start+uint64(len(r.leaves)) {
		r.start = start
	}
	r.leaves = append(r.leaves[:start-r.start], leaves...)
	if excess := len(r.leaves) - maxRecentLeaves; excess > 0 {
		r.start += uint64(excess)
		r.leaves = r.leaves[excess:]
	}
}

// get returns leaves start to end-1, or nil unless it has them all.
func (r *recentLeaves) get(start, end uint64) [][]byte {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if start < r.start || end > r.start+uint64(len(r.leaves)) {
		return nil
	}
	return slices.Clone(r.leaves[start-r.start : end-r.start])
}
