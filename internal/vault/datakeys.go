package vault

import (
	"context"
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"sync"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/trustlog/trustlog/log/entry"
)

// ErrNoDataKey means that an agent's text is gone for good.
var ErrNoDataKey = errors.New("the agent's data key has been erased or lost")

// A keeper makes a change to the data keys durable, and then makes it in memory.
type keeper interface {
	keep(ctx context.Context, ids []entry.ID, keys []DataKey) error
	erase(ctx context.Context, id entry.ID) error
}

// dataKeys holds every data key in memory. Its keeper holds the durable copies.
type dataKeys struct {
	keeper keeper
	erased func(entry.ID) // told of each key that is erased

	// The keys are apart from the map, since half of a map's room may be empty.
	mu      sync.RWMutex
	numbers map[entry.ID]uint32
	keys    []DataKey // by number; zeros once erased
}

// NewDataKeys makes a key for each id, and returns once they are durable.
func (k *dataKeys) NewDataKeys(ctx context.Context, ids ...entry.ID) ([]DataKey, error) {
	keys := make([]DataKey, len(ids))
	for i := range keys {
		keys[i] = DataKey(random(len(DataKey{})))
	}
	if err := k.keeper.keep(ctx, ids, keys); err != nil {
		return nil, err
	}
	return keys, nil
}

// NewDataKey is NewDataKeys for one.
func (k *dataKeys) NewDataKey(ctx context.Context, id entry.ID) (DataKey, error) {
	keys, err := k.NewDataKeys(ctx, id)
	if err != nil {
		return DataKey{}, err
	}
	return keys[0], nil
}

// EraseDataKey destroys an agent's key, and so all that it sealed.
func (k *dataKeys) EraseDataKey(ctx context.Context, id entry.ID) error {
	return k.keeper.erase(ctx, id)
}

// OnErasure sets a function that is told of each data key once it is gone,
// whichever node erased it.
func (k *dataKeys) OnErasure(erased func(entry.ID)) { k.erased = erased }

// DataKey returns an agent's key, or [ErrNoDataKey].
func (k *dataKeys) DataKey(agent entry.ID) (DataKey, error) {
	k.mu.RLock()
	defer k.mu.RUnlock()
	number, exists := k.numbers[agent]
	if !exists {
		return DataKey{}, ErrNoDataKey
	}
	return k.keys[number], nil
}

// numberOf returns the number that [dataKeys.set] gave an agent's key.
func (k *dataKeys) numberOf(id entry.ID) (number uint32, exists bool) {
	k.mu.RLock()
	defer k.mu.RUnlock()
	number, exists = k.numbers[id]
	return number, exists
}

// set returns the key's number. That of a new id is one more than the last.
func (k *dataKeys) set(id entry.ID, key DataKey) uint32 {
	k.mu.Lock()
	defer k.mu.Unlock()
	number, exists := k.numbers[id]
	if !exists {
		number = uint32(len(k.keys))
		k.numbers[id] = number
		k.keys = append(k.keys, DataKey{})
	}
	k.keys[number] = key
	return number
}

func (k *dataKeys) forget(id entry.ID) {
	k.mu.Lock()
	if number, exists := k.numbers[id]; exists {
		k.keys[number] = DataKey{}
		delete(k.numbers, id)
	}
	k.mu.Unlock()
	k.erased(id)
}

func (k *dataKeys) each(visit func(entry.ID, DataKey)) {
	k.mu.RLock()
	defer k.mu.RUnlock()
	for id, number := range k.numbers {
		visit(id, k.keys[number])
	}
}

// A DataKey protects one agent's text. Each use has its own derived key.
type DataKey [32]byte

// Seal is [Cipher.Seal] for one text.
func (k DataKey) Seal(text, context []byte) []byte { return k.Cipher().Seal(text, context) }

// Open is [Cipher.Open] for one text.
func (k DataKey) Open(sealed, context []byte) ([]byte, error) {
	return k.Cipher().Open(sealed, context)
}

// A Cipher seals and opens many texts under one data key, and is derived only once.
type Cipher struct{ aead cipher.AEAD }

// Cipher returns the cipher of k.
func (k DataKey) Cipher() Cipher {
	aead, _ := chacha20poly1305.NewX(k.Blind("seal", nil)) // fails only for a key of another size
	return Cipher{aead: aead}
}

// Seal encrypts text with XChaCha20-Poly1305, bound to a context such as the
// commitment in its leaf. The result starts with its random nonce.
func (c Cipher) Seal(text, context []byte) []byte {
	nonce := make([]byte, c.aead.NonceSize(), c.aead.NonceSize()+len(text)+c.aead.Overhead())
	rand.Read(nonce)
	return c.aead.Seal(nonce, nonce, text, context)
}

// Open is the inverse of [Cipher.Seal].
func (c Cipher) Open(sealed, context []byte) ([]byte, error) {
	if len(sealed) < c.aead.NonceSize() {
		return nil, errors.New("the sealed text is missing or cut short")
	}
	nonce, ciphertext := sealed[:c.aead.NonceSize()], sealed[c.aead.NonceSize():]
	return c.aead.Open(nil, nonce, ciphertext, context)
}

// Blind returns a digest of data that means nothing once k is erased.
func (k DataKey) Blind(purpose string, data []byte) []byte { return mac(k[:], purpose, data) }
