package ledger

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// A Table is one private value for each of some agents, sealed under the agent's
// data key. Every node keeps all of it in memory. That copy changes only when a
// commit does, whichever node made it.
type Table[T any] struct {
	ledger  *Ledger
	prefix  string
	changed func(agent entry.ID, before, after T)

	mu     sync.RWMutex
	values map[entry.ID]T
}

// table is a [Table] of any type.
type table interface {
	keyPrefix() string
	observe(log.Record) error
}

// NewTable returns the table of the private values under a prefix. It must be
// called before [Ledger.Start].
func NewTable[T any](l *Ledger, prefix string) *Table[T] {
	t := &Table[T]{ledger: l, prefix: prefix, changed: func(entry.ID, T, T) {}, values: make(map[entry.ID]T)}
	l.tables = append(l.tables, t)
	return t
}

// OnChange has changed told of each value that a commit changes, on any node. It is
// called from inside the commit, so it must not block. Set it before [Ledger.Start].
func (t *Table[T]) OnChange(changed func(agent entry.ID, before, after T)) { t.changed = changed }

// Get returns an agent's value, or the zero value. The caller must not change it.
func (t *Table[T]) Get(agent entry.ID) T {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.values[agent]
}

// All returns a copy of the table, which is too costly for a request. The caller must
// not change the values.
func (t *Table[T]) All() map[entry.ID]T {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return maps.Clone(t.values)
}

// Put has a draft store an agent's value.
func (t *Table[T]) Put(d *Draft, agent entry.ID, value T) error {
	key, err := t.ledger.DataKey(agent)
	if err != nil {
		return err
	}
	sealed, err := SealValue(key, t.prefix+string(agent[:]), value)
	if err != nil {
		return err
	}
	d.Put(sealed)
	return nil
}

// Delete has a draft remove an agent's value.
func (t *Table[T]) Delete(d *Draft, agent entry.ID) {
	d.Put(log.Record{Key: t.prefix + string(agent[:])})
}

func (t *Table[T]) keyPrefix() string { return t.prefix }

// observe takes in a committed value, if it is one of the table's.
func (t *Table[T]) observe(stored log.Record) error {
	id, ours := strings.CutPrefix(stored.Key, t.prefix)
	if !ours {
		return nil
	}
	agent := entry.ID([]byte(id))
	before := t.Get(agent)
	var value T
	key, err := t.ledger.DataKey(agent)
	if errors.Is(err, ErrErased) || stored.Value == nil {
		t.mu.Lock()
		delete(t.values, agent)
		t.mu.Unlock()
		t.changed(agent, before, value)
		return nil
	}
	if err := OpenValue(key, stored, &value); err != nil {
		return fmt.Errorf("agent %v: %w", agent, err)
	}
	t.mu.Lock()
	t.values[agent] = value
	t.mu.Unlock()
	t.changed(agent, before, value)
	return nil
}

// Start loads the data keys and the tables, and from then on keeps them up with
// every node's commits.
func (l *Ledger) Start(ctx context.Context) error {
	// Other nodes may be committing already. Their changes wait for the loading.
	var loading sync.Mutex
	loading.Lock()
	defer loading.Unlock()
	l.private.Watch(func(values []log.Record) {
		loading.Lock()
		defer loading.Unlock()
		if err := l.observe(values); err != nil {
			l.logger.Error("a private record cannot be read", "err", err)
		}
	})

	prefixes := []string{vault.KeyRecords}
	for _, t := range l.tables {
		prefixes = append(prefixes, t.keyPrefix())
	}
	for _, prefix := range prefixes {
		values, err := l.Values(ctx, prefix)
		if err != nil {
			return err
		}
		if err := l.observe(values); err != nil {
			return err
		}
	}
	return nil
}

// observe takes in committed values. Data keys go first, since they open the rest.
func (l *Ledger) observe(values []log.Record) error {
	var failures error
	for _, value := range values {
		failures = errors.Join(failures, l.vault.Observe(value))
	}
	for _, value := range values {
		for _, t := range l.tables {
			failures = errors.Join(failures, t.observe(value))
		}
	}
	return failures
}
