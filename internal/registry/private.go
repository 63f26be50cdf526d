package registry

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

func (r *Registry) readRecord(ctx context.Context, key string, value any) error {
	data, err := r.private.Record(ctx, key)
	if err != nil || data == nil {
		return err
	}
	return json.Unmarshal(data, value)
}

func (r *Registry) storeRecord(ctx context.Context, key string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return r.store(ctx, log.Record{Key: key, Value: data})
}

// sealRecord seals JSON under a data key, bound to the record's name.
func sealRecord(key vault.DataKey, name string, value any) (log.Record, error) {
	text, err := json.Marshal(value)
	return log.Record{Key: name, Value: key.Seal(text, []byte(name))}, err
}

func openRecord(key vault.DataKey, record log.Record, value any) error {
	text, err := key.Open(record.Value, []byte(record.Key))
	if err != nil {
		return err
	}
	return json.Unmarshal(text, value)
}

// watchRecords fills the caches of private records, and keeps them up with what
// is committed, by this node or another. Nothing else writes to them.
func (r *Registry) watchRecords(ctx context.Context) error {
	r.vault.OnErasure(func(id entry.ID) {
		r.profiles.delete(id)
		r.erasures.Add(1)
	})
	// Other nodes' changes may be coming in already. They wait for the first reading.
	var loading sync.Mutex
	loading.Lock()
	defer loading.Unlock()
	r.private.Watch(func(records []log.Record) {
		loading.Lock()
		defer loading.Unlock()
		if err := r.observe(records); err != nil {
			r.logger.Error("a private record cannot be read", "err", err)
		}
	})
	for _, prefix := range []string{vault.KeyRecords, webhooksPrefix, listingsPrefix} {
		records, err := r.private.Records(ctx, prefix)
		if err = errors.Join(err, r.observe(records)); err != nil {
			return err
		}
	}
	return nil
}

// observe takes keys first, since they open the rest.
func (r *Registry) observe(records []log.Record) (err error) {
	for _, record := range records {
		err = errors.Join(err, r.vault.Observe(record))
	}
	for _, record := range records {
		err = errors.Join(err,
			cacheSealed(r, record, webhooksPrefix, &r.webhooks),
			cacheSealed(r, record, listingsPrefix, &r.listings))
	}
	return err
}

// cacheSealed stores an agent's record in cache, if it is under prefix.
func cacheSealed[T any](r *Registry, record log.Record, prefix string, cache *byAgent[T]) error {
	name, matches := strings.CutPrefix(record.Key, prefix)
	if !matches {
		return nil
	}
	agent := entry.ID([]byte(name))
	key, lost := r.vault.DataKey(agent)
	if lost != nil || record.Value == nil {
		cache.delete(agent)
		return nil
	}
	var value T
	if err := openRecord(key, record, &value); err != nil {
		return fmt.Errorf("%s%v: %w", prefix, agent, err)
	}
	cache.set(agent, value)
	return nil
}
