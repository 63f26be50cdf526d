// Package recordcache remembers the small facts that every request asks a store
// for: short private values, whether a few claims are free, and the newest leaves.
//
// The first two may have a few entries for every agent. They are kept in fixed-size arrays, so
// that the garbage collector has no pointers to follow.
package recordcache

import (
	"sync"

	"github.com/trustlog/trustlog/log"
)

// maxEntries is the size at which a cache is emptied.
const maxEntries = 220_000

// A short is a short string, with no pointer: a byte for its length, then its bytes.
type short [44]byte

// shorten returns text as a short, which is of no use unless all of it fits.
func shorten[T string | []byte](text T) (s short, fits bool) {
	s[0] = byte(len(text))
	copied := copy(s[1:], text)
	return s, copied == len(text)
}

// A Cache holds small private values. It is safe for concurrent use, and its zero
// value is empty.
type Cache struct {
	mu     sync.RWMutex
	values map[short]short

	// era counts the calls to Forget. A value that was read in an earlier era may
	// have changed since, so it is not kept.
	era uint64
}

// Get returns a key's value. If that is not cached, it asks read for the value,
// and for whether it may be kept.
func (c *Cache) Get(key string, read func() (value []byte, keep bool, err error)) ([]byte, error) {
	name, keyFits := shorten(key)
	c.mu.RLock()
	cached, found := c.values[name]
	era := c.era
	c.mu.RUnlock()
	if found && keyFits {
		length := cached[0]
		return cached[1 : 1+length], nil
	}

	value, keep, err := read()
	if err != nil {
		return nil, err
	}
	if value != nil && keep && keyFits {
		c.put(name, value, era)
	}
	return value, nil
}

// put keeps a value that was read in an era, unless it is too long or that era is over.
func (c *Cache) put(name short, value []byte, era uint64) {
	shortValue, fits := shorten(value)
	if !fits {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.values == nil || len(c.values) == maxEntries {
		c.values = make(map[short]short)
	}
	if era == c.era {
		c.values[name] = shortValue
	}
}

// Forget drops values that have changed. A store must call it once the new values
// can be read.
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
