// Package recordcache spares a store the reading of small private records, such as
// those that tell whose an API key is.
package recordcache

import (
	"sync"

	"github.com/trustlog/trustlog/log"
)

const (
	maxRecords = 250_000
	maxValue   = 64
)

// A Cache is safe for concurrent use. The zero value is empty.
type Cache struct {
	mu     sync.RWMutex
	values map[string][]byte

	// era counts changes, so that a value that was read before one is not kept.
	era uint64
}

// Get returns a record's value, which must not be changed. If it has none, it asks
// read for the value and for whether that may be kept.
func (c *Cache) Get(key string, read func() (value []byte, keep bool, err error)) ([]byte, error) {
	c.mu.RLock()
	value, era := c.values[key], c.era
	c.mu.RUnlock()
	if value != nil {
		return value, nil
	}
	value, keep, err := read()
	if err != nil || !keep || value == nil || len(value) > maxValue {
		return value, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.values == nil || len(c.values) == maxRecords {
		c.values = make(map[string][]byte)
	}
	if era == c.era {
		c.values[key] = value
	}
	return value, nil
}

// Forget must be told of records once their change can be read.
func (c *Cache) Forget(changed []log.Record) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.era++
	for _, record := range changed {
		delete(c.values, record.Key)
	}
}
