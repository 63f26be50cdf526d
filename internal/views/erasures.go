package views

import (
	"bytes"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
)

// erasures are the log's [entry.Erasure] entries. An agent's erasure is in its state.
type erasures struct {
	all       entry.Erasures
	newest    uint64        // its index, or 0
	retention entry.Indexed // the newest by age
}

func (s *erasures) add(e entry.Indexed) {
	s.all.Add(e)
	s.newest = e.Index
	if e.Body.(*entry.Erasure).Before != 0 {
		s.retention = e
	}
}

func (l *loader) erasure(key, leaf []byte) error {
	e, _, err := entry.ParseAs[*entry.Erasure](bytes.Clone(leaf))
	if err != nil {
		return err
	}
	l.views.erasures.add(entry.Indexed{Index: pebblestore.IndexOf(key), Entry: e})
	return nil
}

// Erasures lists the log's [entry.Erasure] entries.
func (v *Views) Erasures() List { return v.db.list(tableKey(erasuresTable)) }

// NewestErasure returns the index of the last of [Views.Erasures], or 0.
func (v *Views) NewestErasure() uint64 {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.erasures.newest
}

// ErasureOf returns the first of [Views.Erasures] that covers an entry.
func (v *Views) ErasureOf(e entry.Indexed) (by entry.Indexed, erased bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.erasures.all.Of(e)
}

// Retention returns the newest erasure by age, if there is one.
func (v *Views) Retention() (by entry.Indexed, found bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.erasures.retention, v.erasures.retention.Entry != nil
}
