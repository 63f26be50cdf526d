package registry

import (
	"context"
	"encoding/json"
	"fmt"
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

// loadSealed opens each agent's record under a prefix, and stores it in cache as a T.
func loadSealed[T any](ctx context.Context, r *Registry, prefix, what string, cache *sync.Map) error {
	records, err := r.private.Records(ctx, prefix)
	for _, record := range records {
		agent := entry.ID([]byte(record.Key[len(prefix):]))
		key, err := r.vault.DataKey(agent)
		if err != nil {
			continue // lost with the rest of its text
		}
		var value T
		if err := openRecord(key, record, &value); err != nil {
			return fmt.Errorf("the %s of agent %v: %w", what, agent, err)
		}
		cache.Store(agent, value)
	}
	return err
}
