package pebblestore

import (
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/trustlog/trustlog/log"
)

// The hashes of level 0 are stored a full tile at a time, which saves a write for
// each entry and a scan for each proof. The rest of them are worked out from their
// leaves. The few above are stored one by one.

func hashKey(level int, index uint64) []byte {
	return Indexed([]byte{hashPrefix[0], byte(level)}, index)
}

// Hashes implements [log.Source].
func (s *Store) Hashes(ctx context.Context, t log.Tile) ([]log.Hash, error) {
	if t.Level > 0 || t.Width < log.TileWidth {
		data, err := s.gatherHashes(ctx, t)
		if err != nil {
			return nil, err
		}
		return t.ParseHashes(data)
	}
	data, closer, err := s.db.Get(hashKey(0, t.Index))
	if errors.Is(err, pebble.ErrNotFound) {
		return t.ParseHashes(nil)
	} else if err != nil {
		return nil, err
	}
	defer closer.Close()
	return t.ParseHashes(data)
}

func (s *Store) gatherHashes(ctx context.Context, t log.Tile) (data []byte, err error) {
	start, end := t.Start(), t.Start()+uint64(t.Width)
	if t.Level > 0 {
		err = Scan(s.db, hashKey(t.Level, start), hashKey(t.Level, end), func(_, hash []byte) error {
			data = append(data, hash...)
			return nil
		})
		return data, err
	}
	leaves, err := s.Leaves(ctx, start, end)
	for _, leaf := range leaves {
		hash := log.LeafHash(leaf)
		data = append(data, hash[:]...)
	}
	return data, err
}

// setHashes returns the hashes of the tile at level 0 that is left partial.
func setHashes(set func(key, value []byte), partial []byte, hashes []log.TileHash) []byte {
	for _, h := range hashes {
		if h.Level > 0 {
			set(hashKey(h.Level, h.Index), h.Hash[:])
		} else if partial = append(partial, h.Hash[:]...); h.Index%log.TileWidth == log.TileWidth-1 {
			set(hashKey(0, h.Index/log.TileWidth), partial)
			partial = nil
		}
	}
	return partial
}
