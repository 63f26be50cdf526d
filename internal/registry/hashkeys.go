package registry

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const maxHashKeys = 1000

// A HashKey keys the hashes of an agent's masked text. Destroying it leaves them
// with no link to that text.
//
// Each has a slot of its own among the data keys, where it can be overwritten.
// A record lists the agent's slots, oldest first.
type HashKey [32]byte

// ID names the key in the hashes that it makes.
func (k HashKey) ID() string { return entry.Digest(sha256.Sum256(k[:])).KeyID() }

func hashKeysRecord(agent entry.ID) string { return "hash-keys/" + string(agent[:]) }

// hashKeySlots returns the slots that still hold a key.
func (r *Registry) hashKeySlots(ctx context.Context, agent entry.ID) (slots []entry.ID, err error) {
	listed, err := r.private.Record(ctx, hashKeysRecord(agent))
	for slot := range slices.Chunk(listed, len(entry.ID{})) {
		if _, err := r.vault.DataKey(entry.ID(slot)); err == nil {
			slots = append(slots, entry.ID(slot))
		}
	}
	return slots, err
}

// HashKey returns the caller's current key. It makes one if there is none, or if
// rotate is set.
func (r *Registry) HashKey(ctx context.Context, caller Caller, id entry.ID, rotate bool) (HashKey, error) {
	if _, err := r.OwnedBy(ctx, caller, id); err != nil {
		return HashKey{}, err
	}
	return r.hashKey(ctx, id, rotate)
}

func (r *Registry) hashKey(ctx context.Context, agent entry.ID, rotate bool) (HashKey, error) {
	ctx, unlock := r.lockAgent(ctx, agent)
	defer unlock()
	slots, err := r.hashKeySlots(ctx, agent)
	switch {
	case err != nil:
		return HashKey{}, err
	case len(slots) > 0 && !rotate:
		key, err := r.vault.DataKey(slots[len(slots)-1])
		return HashKey(key), err
	case r.views.Agent(agent).Deleted:
		return HashKey{}, refuse(Forbidden, "the agent has just been deleted")
	case len(slots) == maxHashKeys:
		return HashKey{}, refuse(Conflict, "an agent has at most %d hash keys; delete them to start again", maxHashKeys)
	}
	// The slot is listed first, so that no key exists that erasure would miss.
	slot := entry.NewID()
	var listed []byte
	for _, slot := range append(slots, slot) {
		listed = append(listed, slot[:]...)
	}
	if err := r.store(ctx, log.Record{Key: hashKeysRecord(agent), Value: listed}); err != nil {
		return HashKey{}, err
	}
	key, err := r.vault.NewDataKey(ctx, slot)
	return HashKey(key), err
}

// DestroyHashKeys destroys all of the caller's keys, and returns how many.
func (r *Registry) DestroyHashKeys(ctx context.Context, caller Caller, id entry.ID) (int, error) {
	if _, err := r.everOwnedBy(ctx, caller, id); err != nil {
		return 0, err
	}
	ctx, unlock := r.lockAgent(ctx, id)
	defer unlock()
	return r.destroyHashKeys(ctx, id)
}

func (r *Registry) destroyHashKeys(ctx context.Context, agent entry.ID) (int, error) {
	slots, err := r.hashKeySlots(ctx, agent)
	for _, slot := range slots {
		if err := r.vault.EraseDataKey(ctx, slot); err != nil {
			return 0, err
		}
	}
	return len(slots), err
}

// masked replaces summaries with keyed hashes, so that their text is not kept
// even under seal.
func (r *Registry) masked(ctx context.Context, agent entry.ID, details entry.Object) (entry.Object, error) {
	details = maps.Clone(details)
	for _, name := range []string{"input_summary", "output_summary"} {
		if summary, ok := details[name].(string); ok {
			key, err := r.hashKey(ctx, agent, false)
			if err != nil {
				return nil, err
			}
			mac := hmac.New(sha256.New, key[:])
			mac.Write([]byte(summary))
			details[name] = fmt.Sprintf("hmac-sha256:%s:%x", key.ID(), mac.Sum(nil))
		}
	}
	return details, nil
}
