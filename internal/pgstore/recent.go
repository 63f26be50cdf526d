package pgstore

import (
	"slices"
	"sync"

	"github.com/trustlog/trustlog/log"
)

const maxRecentLeaves = 16 * log.TileWidth

// recentLeaves spares those who tail the log a query. Readers hash what they
// read, so it need not be right about leaves that are not durable.
type recentLeaves struct {
	mu     sync.RWMutex
	start  uint64
	leaves [][]byte
}

// set replaces all from an index on.
func (r *recentLeaves) set(start uint64, leaves [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if start < r.start || start > r.start+uint64(len(r.leaves)) {
		r.start = start
	}
	r.leaves = append(r.leaves[:start-r.start], leaves...)
	if excess := len(r.leaves) - maxRecentLeaves; excess > 0 {
		r.start, r.leaves = r.start+uint64(excess), r.leaves[excess:]
	}
}

// get returns nil unless it has them all.
func (r *recentLeaves) get(start, end uint64) [][]byte {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if start < r.start || end > r.start+uint64(len(r.leaves)) {
		return nil
	}
	return slices.Clone(r.leaves[start-r.start : end-r.start])
}
