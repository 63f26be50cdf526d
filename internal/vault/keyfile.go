package vault

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"log/slog"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/inplace"
	"github.com/trustlog/trustlog/log/entry"
)

// KeyFile is where a vault's folder has its data keys, unless a database does.
const KeyFile = "agents.keys"

// A slot is an agent's id, its key, zeros, and a CRC-32 of the rest. The size
// divides a disk sector, so a slot is never torn. An erased slot is all zeros.
const (
	slotSize     = 64
	slotKeyAt    = len(entry.ID{})
	slotChecksum = slotSize - crc32.Size
)

// A keyFile is the keeper of a node that has its own disk. It keeps data keys out of
// Pebble, where deleted bytes linger in old files. Here, erasing a key overwrites it.
type keyFile struct {
	keys *dataKeys

	mu      sync.Mutex
	file    vfs.File
	end     int64   // where the next slot goes
	offsets []int64 // of each key's slot, by the key's number
}

func keyFileHeader() []byte {
	header := make([]byte, slotSize)
	copy(header, "trustlog data keys v1\n")
	return header
}

func encodeSlot(id entry.ID, key DataKey) []byte {
	raw := make([]byte, slotChecksum, slotSize)
	copy(raw, id[:])
	copy(raw[slotKeyAt:], key[:])
	return binary.BigEndian.AppendUint32(raw, crc32.ChecksumIEEE(raw))
}

// UseFile reads the data keys from [KeyFile], and keeps new ones there. Unless
// create is set, it must exist.
func (v *Vault) UseFile(fs vfs.FS, create bool, logger *slog.Logger) (io.Closer, error) {
	path := filepath.Join(v.dir, KeyFile)
	if !create {
		info, err := fs.Stat(path)
		if err != nil {
			return nil, err
		}
		if info.Size() == 0 {
			return nil, fmt.Errorf("%s is empty", path)
		}
	}
	file, data, err := inplace.Open(fs, path, keyFileHeader())
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(data, keyFileHeader()) {
		return nil, errors.Join(fmt.Errorf("%s is damaged, or was written by a newer trustlog", path), file.Close())
	}
	f := &keyFile{keys: &v.dataKeys, file: file}
	for _, offset := range f.load(data) {
		logger.Error("a data key is damaged, so one agent's text may be unreadable", "file", path, "offset", offset)
	}
	v.keeper = f
	return file, nil
}

// load takes in the keys in a file's data, and returns the offsets of any damaged slots.
func (f *keyFile) load(data []byte) (damaged []int64) {
	// Ignore a partial last slot. It was never synced, so no registration rests on it.
	f.end = int64(len(data) / slotSize * slotSize)
	for offset := int64(slotSize); offset < f.end; offset += slotSize {
		slot := data[offset : offset+slotSize]
		id := entry.ID(slot)
		key := DataKey(slot[slotKeyAt:])
		erased := [slotSize]byte(slot) == [slotSize]byte{}
		switch {
		case bytes.Equal(slot, encodeSlot(id, key)):
			f.remember(id, key, offset)
		case !erased:
			damaged = append(damaged, offset)
		}
	}
	return damaged
}

// remember takes in a key that is in the file.
func (f *keyFile) remember(id entry.ID, key DataKey, offset int64) {
	number := f.keys.set(id, key)
	for len(f.offsets) <= int(number) {
		f.offsets = append(f.offsets, 0)
	}
	f.offsets[number] = offset
}

func (f *keyFile) keep(_ context.Context, ids []entry.ID, keys []DataKey) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var slots []byte
	for i, id := range ids {
		slots = append(slots, encodeSlot(id, keys[i])...)
	}
	if err := f.write(slots, f.end); err != nil {
		return err
	}
	for i, id := range ids {
		f.remember(id, keys[i], f.end)
		f.end += slotSize
	}
	return nil
}

func (f *keyFile) erase(_ context.Context, id entry.ID) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	number, exists := f.keys.numberOf(id)
	if !exists {
		return nil
	}
	if err := f.write(make([]byte, slotSize), f.offsets[number]); err != nil {
		return err
	}
	f.keys.forget(id)
	return nil
}

// write overwrites part of the file, durably.
func (f *keyFile) write(raw []byte, offset int64) error {
	if _, err := f.file.WriteAt(raw, offset); err != nil {
		return fmt.Errorf("writing %s: %w", KeyFile, err)
	}
	if err := f.file.Sync(); err != nil {
		return fmt.Errorf("syncing %s: %w", KeyFile, err)
	}
	return nil
}

// KeyFileCopy returns a [KeyFile] that holds the data keys as they are now.
func (v *Vault) KeyFileCopy() []byte {
	data := keyFileHeader()
	v.each(func(id entry.ID, key DataKey) {
		data = append(data, encodeSlot(id, key)...)
	})
	return data
}
