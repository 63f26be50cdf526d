package vault

import (
	"context"
	"crypto/sha256"
	"strings"
	"sync"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// An APIKeyIndex finds an API key's agent in memory. It knows what its node's last
// commit knew, so a node must catch up with the others before it admits anyone by it.
// It is safe for concurrent use, and the zero index is empty.
type APIKeyIndex struct {
	mu      sync.RWMutex
	holders map[shortHash]entry.ID
	hashes  map[entry.ID][sha256.Size]byte
}

// A shortHash is enough of an API key's hash to tell it from the others.
type shortHash [8]byte

// Observe takes in a private value under [AgentKeyRecords].
func (x *APIKeyIndex) Observe(stored log.Record) {
	agent := entry.ID([]byte(strings.TrimPrefix(stored.Key, AgentKeyRecords)))
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.holders == nil {
		x.holders = make(map[shortHash]entry.ID)
		x.hashes = make(map[entry.ID][sha256.Size]byte)
	}
	if old, found := x.hashes[agent]; found {
		delete(x.holders, shortHash(old[:]))
		delete(x.hashes, agent)
	}
	if len(stored.Value) == sha256.Size {
		x.holders[shortHash(stored.Value)] = agent
		x.hashes[agent] = [sha256.Size]byte(stored.Value)
	}
}

// Holder returns the agent whose API key this is, or zero. It misses a key whose short
// hash a later one shares, which [APIKeyOwner] still finds.
func (x *APIKeyIndex) Holder(key string) entry.ID {
	hash := sha256.Sum256([]byte(key))
	x.mu.RLock()
	defer x.mu.RUnlock()
	agent := x.holders[shortHash(hash[:])]
	if x.hashes[agent] != hash {
		return entry.ID{}
	}
	return agent
}

// Owner is [APIKeyOwner], but reads the records only for a key that is not in memory.
func (x *APIKeyIndex) Owner(ctx context.Context, records Records, key string) (agent entry.ID, found bool, err error) {
	if agent := x.Holder(key); agent != (entry.ID{}) {
		return agent, true, nil
	}
	return APIKeyOwner(ctx, records, key)
}
