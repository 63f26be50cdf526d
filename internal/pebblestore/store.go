// Package pebblestore keeps a log, its annexes and its private records in one
// Pebble database, so that one synced write commits them all.
package pebblestore

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/recordcache"
	"github.com/trustlog/trustlog/log"
)

// The first byte of each key.
const (
	annexPrefix  = "a" // index → annex
	claimPrefix  = "c" // key → index, tree size, value
	hashPrefix   = "h" // tile level, index → hash; at level 0, a full tile
	leafPrefix   = "l" // index → leaf
	recordPrefix = "r" // key → value
	headPrefix   = "t" // commit → size, root
)

// ReservedSpace is left free on the disk for Pebble's own flushes and
// compactions. Pebble does not survive a full disk.
const ReservedSpace = 256 << 20

// ErrFull is how a store declines a commit to keep [ReservedSpace].
var ErrFull = fmt.Errorf("the disk has less than %d MiB free: %w", ReservedSpace>>20, log.ErrNotStored)

// A Store is a [log.Storage] for one log.
type Store struct {
	db  *pebble.DB
	fs  vfs.FS
	dir string

	full    atomic.Bool
	records recordcache.Cache
	watch   func([]log.Record)

	// Only the one writer uses these.
	head    head
	partial []byte          // the hashes of the leaves that are in no full tile
	free    recordcache.Set // keys that were asked about, and that nobody holds
}

// Open opens the store in dir. Unless create is set, it must exist.
func Open(fs vfs.FS, dir string, create bool, logger *slog.Logger) (*Store, error) {
	options := Options(fs, logger)
	options.ErrorIfNotExists = !create
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", dir, err)
	}
	s := &Store{db: db, fs: fs, dir: dir, free: recordcache.Set{}, watch: func([]log.Record) {}}
	if s.head, err = readHead(db); err == nil {
		s.partial, err = s.gatherHashes(context.Background(), s.head.tree.Tile(0, s.head.tree.Size/log.TileWidth))
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	s.full.Store(true) // until it has looked
	return s, nil
}

// Watch has watch told of every record that changes, once that is durable and
// before the update returns. It must be set before updates overlap it.
func (s *Store) Watch(watch func([]log.Record)) { s.watch = watch }

// Ready returns why the store declines commits, or nil.
func (s *Store) Ready() error {
	if !s.full.Load() {
		return nil
	}
	return s.checkSpace()
}

func (s *Store) checkSpace() error {
	// A file system that cannot tell its free space is not thereby full.
	usage, err := s.fs.GetDiskUsage(s.dir)
	if s.full.Store(err == nil && usage.AvailBytes < ReservedSpace); s.full.Load() {
		return ErrFull
	}
	return nil
}

// Close closes the store. No other call may be running, or follow.
func (s *Store) Close() error { return s.db.Close() }

// Tree implements [log.Storage].
func (s *Store) Tree(context.Context) (log.Tree, error) { return s.head.tree, nil }

// Leaves implements [log.Source].
func (s *Store) Leaves(_ context.Context, start, end uint64) ([][]byte, error) {
	leaves := make([][]byte, 0, end-start)
	err := Scan(s.db, Indexed([]byte(leafPrefix), start), Indexed([]byte(leafPrefix), end), func(_, leaf []byte) error {
		leaves = append(leaves, bytes.Clone(leaf))
		return nil
	})
	return leaves, err
}

// Annex returns what was stored beside a leaf, or nil.
func (s *Store) Annex(_ context.Context, index uint64) ([]byte, error) {
	return Get(s.db, Indexed([]byte(annexPrefix), index))
}

// Record returns the value of a private record, or nil.
func (s *Store) Record(_ context.Context, key string) ([]byte, error) {
	return s.records.Get(key, func() ([]byte, bool, error) {
		value, err := Get(s.db, []byte(recordPrefix+key))
		return value, true, err
	})
}

// Records returns the private records whose keys start with prefix.
func (s *Store) Records(_ context.Context, prefix string) (records []log.Record, err error) {
	lower := []byte(recordPrefix + prefix)
	err = Scan(s.db, lower, After(lower), func(key, value []byte) error {
		records = append(records, log.Record{Key: string(key[len(recordPrefix):]), Value: bytes.Clone(value)})
		return nil
	})
	return records, err
}

// Claim returns the holder of a key, or nil if it is free.
func (s *Store) Claim(_ context.Context, key string) (*log.Holder, error) {
	value, err := Get(s.db, []byte(claimPrefix+key))
	if err != nil || value == nil {
		return nil, err
	}
	return parseHolder(value)
}

func parseHolder(value []byte) (*log.Holder, error) {
	if len(value) < 16 {
		return nil, errors.New("a stored claim is damaged")
	}
	return &log.Holder{Index: binary.BigEndian.Uint64(value), Size: binary.BigEndian.Uint64(value[8:]), Value: value[16:]}, nil
}

// Update implements [log.Storage], with one write and one sync.
func (s *Store) Update(ctx context.Context, keys []string, stage log.Stage) error {
	holders, err := s.holders(ctx, keys)
	if err != nil {
		return fmt.Errorf("%w: %w", log.ErrNotStored, err)
	}
	c, err := stage(s.head.tree, holders)
	if err != nil || c.Empty() {
		return err
	}
	if err := s.checkSpace(); err != nil {
		return err
	}
	next := head{s.head.commit + 1, c.Tree}
	if err := s.write(c, next); err != nil {
		return err
	}
	if s.head = next; len(c.Records) > 0 {
		s.records.Forget(c.Records)
		s.watch(c.Records)
	}
	return nil
}

// holders remembers free keys, since each entry of an agent's asks about the same few.
func (s *Store) holders(ctx context.Context, keys []string) (map[string]*log.Holder, error) {
	holders := make(map[string]*log.Holder)
	for _, key := range keys {
		if s.free.Has(key) {
			continue
		}
		switch holder, err := s.Claim(ctx, key); {
		case err != nil:
			return nil, err
		case holder != nil:
			holders[key] = holder
		default:
			s.free.Add(key)
		}
	}
	return holders, nil
}

func (s *Store) write(c *log.Commit, next head) error {
	batch := s.db.NewBatch()
	var err error
	set := func(key, value []byte) { err = errors.Join(err, batch.Set(key, value, nil)) }
	remove := func(key []byte) { err = errors.Join(err, batch.Delete(key, nil)) }
	for i, leaf := range c.Leaves {
		set(Indexed([]byte(leafPrefix), c.Start+uint64(i)), leaf.Data)
	}
	for i, leaf := range c.Leaves { // keys that come in order go in faster
		if leaf.Annex != nil {
			set(Indexed([]byte(annexPrefix), c.Start+uint64(i)), leaf.Annex)
		}
	}
	s.partial = setHashes(set, s.partial, c.Hashes)
	for key, holder := range c.Claims {
		s.free.Remove(key)
		if key := []byte(claimPrefix + key); holder != nil {
			set(key, append(Indexed(Indexed(nil, holder.Index), holder.Size), holder.Value...))
		} else {
			remove(key)
		}
	}
	for _, record := range c.Records {
		if key := []byte(recordPrefix + record.Key); record.Value != nil {
			set(key, record.Value)
		} else {
			remove(key)
		}
	}
	remove(s.head.key())
	set(next.key(), next.value())
	if err != nil {
		return errors.Join(err, batch.Close())
	}

	// Waiting separately turns a failed sync into an error, not a Fatalf.
	if err = s.db.ApplyNoSyncWait(batch, pebble.Sync); err == nil {
		err = batch.SyncWait()
	}
	if err != nil {
		return fmt.Errorf("writing to %s: %w; %s", s.dir, err, RebootAdvice)
	}
	return batch.Close()
}
