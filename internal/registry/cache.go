package registry

import (
	"maps"
	"sync"

	"github.com/trustlog/trustlog/log/entry"
)

// byAgent keeps a value for some agents. It is safe for concurrent use, and has a
// third of the pointers that a [sync.Map] would give the garbage collector.
type byAgent[V any] struct {
	mu     sync.RWMutex
	values map[entry.ID]V
}

// get returns the zero value for an agent that has none.
func (b *byAgent[V]) get(id entry.ID) V {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.values[id]
}

func (b *byAgent[V]) set(id entry.ID, value V) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.values == nil {
		b.values = make(map[entry.ID]V)
	}
	b.values[id] = value
}

func (b *byAgent[V]) delete(id entry.ID) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.values, id)
}

// all returns a copy.
func (b *byAgent[V]) all() map[entry.ID]V {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return maps.Clone(b.values)
}
