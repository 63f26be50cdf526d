// Package recordcache spares a store the reading of what each request asks for:
// whose an API key is, and whether a few claims are free.
//
// It has a few entries for every agent, so it holds no pointers for the garbage
// collector to follow.
package recordcache

import (
	"sync"

	"github.com/trustlog/trustlog/log"
)

// maxEntries is the size at which a cache starts again.
const maxEntries = 220_000

// A short is a length and that many bytes.
type short [44]byte

func shorten[T string | []byte](text T) (s short, fits bool) {
	s[0] = byte(len(text))
	return s, copy(s[1:], text) == len(text)
}

// A Cache holds small records. It is safe for concurrent use, and its zero value is empty.
type Cache struct {
	mu     sync.RWMutex
	values map[short]short

	// era counts changes, so that a value that was read before one is not kept.
	era uint64
}

// Get returns a record's value. If it has none, it asks read for the value and for
// whether that may be kept.
func (c *Cache) Get(key string, read func() (value []byte, keep bool, err error)) ([]byte, error) {
	name, fits := shorten(key)
	c.mu.RLock()
	kept, found := c.values[name]
	era := c.era
	c.mu.RUnlock()
	if found && fits {
		return kept[1:][:kept[0]], nil
	}
	value, keep, err := read()
	kept, small := shorten(value)
	if err != nil || value == nil || !keep || !fits || !small {
		return value, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.values == nil || len(c.values) == maxEntries {
		c.values = make(map[short]short)
	}
	if era == c.era {
		c.values[name] = kept
	}
	return value, nil
}

// Forget must be told of records once their change can be read.
func (c *Cache) Forget(changed []log.Record) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.era++
	for _, record := range changed {
		name, _ := shorten(record.Key)
		delete(c.values, name)
	}
}

// A Set remembers short keys, for one goroutine. It may forget any.
type Set map[short]struct{}

// Has reports whether a key is remembered.
func (s Set) Has(key string) bool {
	name, fits := shorten(key)
	_, found := s[name]
	return found && fits
}

// Add remembers a key.
func (s Set) Add(key string) {
	if len(s) == maxEntries {
		clear(s)
	}
	if name, fits := shorten(key); fits {
		s[name] = struct{}{}
	}
}

// Remove forgets a key.
func (s Set) Remove(key string) {
	name, _ := shorten(key)
	delete(s, name)
}
