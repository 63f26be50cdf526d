package vault

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"os"
	"sync"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/trustlog/trustlog/log/entry"
)

// A slot is an agent's id, its key, zeros, and a CRC-32 of the rest. The size
// divides a disk sector, so a slot is never torn. An erased slot is all zeros.
const (
	slotSize     = 64
	slotKeyAt    = len(entry.ID{})
	slotChecksum = slotSize - crc32.Size
)

// ErrNoDataKey means that an agent's text is gone for good.
var ErrNoDataKey = errors.New("the agent's data key has been erased or lost")

// DataKeys is the file of agents' data keys. They stay out of Pebble, which
// keeps deleted bytes in old files: here, erasing a key overwrites it.
type DataKeys struct {
	writing sync.Mutex
	file    *os.File
	end     int64

	mu    sync.RWMutex
	slots map[entry.ID]slot
}

type slot struct {
	key    DataKey
	offset int64
}

func dataKeysHeader() []byte {
	header := make([]byte, slotSize)
	copy(header, "trustlog data keys v1\n")
	return header
}

func openDataKeys(path string, logger *slog.Logger) (*DataKeys, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(data, dataKeysHeader()) {
		return nil, fmt.Errorf("%s is damaged, or was written by a newer trustlog", path)
	}
	// A partial last slot was never synced, so no registration rests on it.
	k := &DataKeys{end: int64(len(data) / slotSize * slotSize), slots: make(map[entry.ID]slot)}
	for offset := int64(slotSize); offset < k.end; offset += slotSize {
		raw := data[offset:][:slotSize]
		id, key := entry.ID(raw), DataKey(raw[slotKeyAt:])
		switch {
		case bytes.Equal(raw, encodeSlot(id, key)):
			k.slots[id] = slot{key, offset}
		case [slotSize]byte(raw) != [slotSize]byte{}:
			logger.Error("a data key is damaged, so one agent's text may be unreadable", "file", path, "offset", offset)
		}
	}
	k.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	return k, err
}

func encodeSlot(id entry.ID, key DataKey) []byte {
	raw := make([]byte, slotChecksum, slotSize)
	copy(raw, id[:])
	copy(raw[slotKeyAt:], key[:])
	return binary.BigEndian.AppendUint32(raw, crc32.ChecksumIEEE(raw))
}

// Close closes the file.
func (k *DataKeys) Close() error { return k.file.Close() }

// NewDataKey makes an agent's key, and returns once it is durable.
func (k *DataKeys) NewDataKey(agent entry.ID) (DataKey, error) {
	k.writing.Lock()
	defer k.writing.Unlock()
	s := slot{DataKey(random(len(DataKey{}))), k.end}
	if err := k.write(encodeSlot(agent, s.key), s.offset); err != nil {
		return DataKey{}, err
	}
	k.end += slotSize
	k.mu.Lock()
	defer k.mu.Unlock()
	k.slots[agent] = s
	return s.key, nil
}

// EraseDataKey destroys an agent's key, and so all that it sealed.
func (k *DataKeys) EraseDataKey(agent entry.ID) error {
	k.writing.Lock()
	defer k.writing.Unlock()
	s, exists := k.slots[agent] // only a writer changes the map
	if !exists {
		return nil
	}
	if err := k.write(make([]byte, slotSize), s.offset); err != nil {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.slots, agent)
	return nil
}

func (k *DataKeys) write(raw []byte, offset int64) error {
	if _, err := k.file.WriteAt(raw, offset); err != nil {
		return err
	}
	return k.file.Sync()
}

// DataKey returns an agent's key, or [ErrNoDataKey].
func (k *DataKeys) DataKey(agent entry.ID) (DataKey, error) {
	k.mu.RLock()
	defer k.mu.RUnlock()
	s, exists := k.slots[agent]
	if !exists {
		return DataKey{}, ErrNoDataKey
	}
	return s.key, nil
}

// A DataKey protects one agent's text. Each use has its own derived key.
type DataKey [32]byte

// Seal encrypts text with XChaCha20-Poly1305, bound to a context such as the
// commitment in its leaf.
func (k DataKey) Seal(text, context []byte) []byte {
	aead, _ := chacha20poly1305.NewX(k.Blind("seal", nil)) // fails only for a key of another size
	nonce := random(aead.NonceSize())
	return aead.Seal(nonce, nonce, text, context)
}

// Open is the inverse of [DataKey.Seal].
func (k DataKey) Open(sealed, context []byte) ([]byte, error) {
	aead, _ := chacha20poly1305.NewX(k.Blind("seal", nil))
	if len(sealed) < aead.NonceSize() {
		return nil, errors.New("the sealed text is missing or cut short")
	}
	return aead.Open(nil, sealed[:aead.NonceSize()], sealed[aead.NonceSize():], context)
}

// Blind returns a digest of data that means nothing once k is erased.
func (k DataKey) Blind(purpose string, data []byte) []byte { return mac(k[:], purpose, data) }
