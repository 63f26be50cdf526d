package pebblestore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/cockroachdb/pebble/v2"

	"github.com/trustlog/trustlog/log"
)

// CheckRoom keeps a backup from filling a disk, which may be the store's own. It
// adds half to the store's size, to allow for the views.
func (s *Store) CheckRoom(dir string) error {
	needed := s.db.Metrics().Total().TablesSize*3/2 + ReservedSpace
	if usage, err := s.fs.GetDiskUsage(dir); err == nil && usage.AvailBytes < uint64(needed) {
		return fmt.Errorf("%s has %d MiB free, and a backup needs %d", dir, usage.AvailBytes>>20, needed>>20)
	}
	return nil
}

// Backup copies the store, as of one moment, to a folder that is not there yet.
// The copy may end in a commit that has yet to return.
func (s *Store) Backup(dir string) error {
	s.files.Lock()
	defer s.files.Unlock()
	if err := s.db.Checkpoint(dir, pebble.WithFlushedWAL()); err != nil {
		return fmt.Errorf("copying the log to %s: %w", dir, err)
	}
	return nil
}

// errConsumerStopped ends [Store.Parts] when the loop over it ends early.
var errConsumerStopped = errors.New("no more parts are wanted")

// Parts yields all that the store holds, in pieces that another store can take.
// Nothing may be writing to it. The leaves and hashes are checked against the root.
func (s *Store) Parts(ctx context.Context) iter.Seq2[*log.Commit, error] {
	return func(yield func(*log.Commit, error) bool) {
		err := s.emitAll(ctx, func(part *log.Commit) error {
			if !yield(part, nil) {
				return errConsumerStopped
			}
			return ctx.Err()
		})
		if err != nil && !errors.Is(err, errConsumerStopped) {
			yield(nil, err)
		}
	}
}

func (s *Store) emitAll(ctx context.Context, emit func(*log.Commit) error) error {
	if err := s.emitTree(ctx, emit); err != nil {
		return err
	}
	return s.emitPrivate(emit)
}

// emitTree emits one part for each hash tile.
func (s *Store) emitTree(ctx context.Context, emit func(*log.Commit) error) error {
	snapshot, err := log.OpenSnapshot(ctx, s, s.head.tree)
	if err != nil {
		return err
	}
	for tile := range s.head.tree.Tiles() {
		if tile.Level == log.BundleLevel {
			continue // the leaves go with their hashes, at level 0
		}
		part, err := s.tilePart(ctx, snapshot, tile)
		if err != nil {
			return err
		}
		if err := emit(part); err != nil {
			return err
		}
	}
	return nil
}

// tilePart returns a tile's hashes, and at level 0 their entries.
func (s *Store) tilePart(ctx context.Context, snapshot *log.Snapshot, tile log.Tile) (*log.Commit, error) {
	data, err := snapshot.ReadTile(ctx, tile)
	if err != nil {
		return nil, err
	}
	hashes, err := tile.ParseHashes(data)
	if err != nil {
		return nil, err
	}
	start := tile.Start()
	part := &log.Commit{Start: start}
	for i, hash := range hashes {
		part.Hashes = append(part.Hashes, log.TileHash{Level: tile.Level, Index: start + uint64(i), Hash: hash})
	}
	if tile.Level > 0 {
		return part, nil
	}

	leaves, err := snapshot.Leaves(ctx, start, start+uint64(tile.Width))
	if err != nil {
		return nil, err
	}
	for i, leaf := range leaves {
		annex, err := s.Annex(ctx, start+uint64(i))
		if err != nil {
			return nil, err
		}
		part.Leaves = append(part.Leaves, log.Leaf{Data: leaf, Annex: annex})
	}
	return part, nil
}

// emitPrivate emits the claims and then the private values, a thousand at a time.
func (s *Store) emitPrivate(emit func(*log.Commit) error) error {
	const partSize = 1000
	part := &log.Commit{Claims: make(map[string]*log.Holder)}
	emitIfFull := func() error {
		if len(part.Claims)+len(part.Records) < partSize {
			return nil
		}
		full := part
		part = &log.Commit{Claims: make(map[string]*log.Holder)}
		return emit(full)
	}

	err := Scan(s.db, claimKey(""), After(claimKey("")), func(key, value []byte) error {
		holder, err := parseHolder(bytes.Clone(value))
		if err != nil {
			return err
		}
		part.Claims[string(key[len(claimPrefix):])] = holder
		return emitIfFull()
	})
	if err != nil {
		return err
	}
	err = Scan(s.db, recordKey(""), After(recordKey("")), func(key, value []byte) error {
		part.Records = append(part.Records, log.Record{
			Key:   string(key[len(recordPrefix):]),
			Value: append([]byte{}, value...), // never nil, which would delete the key
		})
		return emitIfFull()
	})
	if err != nil {
		return err
	}
	return emit(part)
}
