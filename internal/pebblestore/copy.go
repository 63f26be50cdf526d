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
// allows for the views too.
func (s *Store) CheckRoom(dir string) error {
	needed := s.db.Metrics().Total().TablesSize*3/2 + ReservedSpace
	if usage, err := s.fs.GetDiskUsage(dir); err == nil && usage.AvailBytes < uint64(needed) {
		return fmt.Errorf("%s has %d MiB free, and a backup needs %d", dir, usage.AvailBytes>>20, needed>>20)
	}
	return nil
}

// Backup copies the store, as of one moment, to a folder that is not there yet.
// The copy may end in a commit that has yet to return.
func (s *Store) Backup(dir string) error { return s.db.Checkpoint(dir, pebble.WithFlushedWAL()) }

// Parts yields all that the store holds, in pieces for another. Nothing may be
// writing to it. The leaves and hashes are checked against the root.
func (s *Store) Parts(ctx context.Context) iter.Seq2[*log.Commit, error] {
	return func(yield func(*log.Commit, error) bool) {
		emit := func(c *log.Commit) error {
			if !yield(c, nil) {
				return context.Canceled
			}
			return ctx.Err()
		}
		err := s.emitTree(ctx, emit)
		if err == nil {
			err = s.emitPrivate(emit)
		}
		if err != nil && (!errors.Is(err, context.Canceled) || ctx.Err() != nil) {
			yield(nil, err)
		}
	}
}

func (s *Store) emitTree(ctx context.Context, emit func(*log.Commit) error) error {
	snapshot, err := log.OpenSnapshot(ctx, s, s.head.tree)
	if err != nil {
		return err
	}
	for tile := range s.head.tree.Tiles() {
		if tile.Level == log.BundleLevel {
			continue
		}
		c, err := s.tilePart(ctx, snapshot, tile)
		if err == nil {
			err = emit(c)
		}
		if err != nil {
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
	c := &log.Commit{Start: tile.Start()}
	hashes, err := tile.ParseHashes(data)
	for i, hash := range hashes {
		c.Hashes = append(c.Hashes, log.TileHash{Level: tile.Level, Index: c.Start + uint64(i), Hash: hash})
	}
	if err != nil || tile.Level > 0 {
		return c, err
	}
	leaves, err := snapshot.Leaves(ctx, c.Start, c.Start+uint64(tile.Width))
	for i, leaf := range leaves {
		annex, err := s.Annex(ctx, c.Start+uint64(i))
		if err != nil {
			return nil, err
		}
		c.Leaves = append(c.Leaves, log.Leaf{Data: leaf, Annex: annex})
	}
	return c, err
}

func (s *Store) emitPrivate(emit func(*log.Commit) error) error {
	const partSize = 1000
	c := &log.Commit{Claims: make(map[string]*log.Holder)}
	for _, prefix := range []string{claimPrefix, recordPrefix} {
		err := Scan(s.db, []byte(prefix), After([]byte(prefix)), func(key, value []byte) (err error) {
			if name := string(key[len(prefix):]); prefix == recordPrefix {
				c.Records = append(c.Records, log.Record{Key: name, Value: append([]byte{}, value...)})
			} else if c.Claims[name], err = parseHolder(bytes.Clone(value)); err != nil {
				return err
			}
			if len(c.Claims)+len(c.Records) == partSize {
				err = emit(c)
				c = &log.Commit{Claims: make(map[string]*log.Holder)}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return emit(c)
}
