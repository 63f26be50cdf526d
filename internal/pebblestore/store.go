// Package pebblestore keeps a log, its annexes, its claims and its private values
// in one Pebble database, so that one synced write commits them all.
package pebblestore

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync"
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
	notePrefix   = "n" // key → a note that is no part of any commit
	recordPrefix = "r" // key → value
	headPrefix   = "t" // commit → size, root
)

func leafKey(index uint64) []byte  { return Indexed([]byte(leafPrefix), index) }
func annexKey(index uint64) []byte { return Indexed([]byte(annexPrefix), index) }
func claimKey(key string) []byte   { return []byte(claimPrefix + key) }
func recordKey(key string) []byte  { return []byte(recordPrefix + key) }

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

	logs   *recycler
	tables *tableRemover
	files  sync.Mutex // held while the files are copied or scrubbed

	full    atomic.Bool // as of the last look at the disk
	records recordcache.Cache
	recent  recordcache.Leaves
	watch   func([]log.Record)

	// Only the one writer uses these.
	head    head
	partial []byte          // the hashes of the leaves that are in no full tile
	free    recordcache.Set // keys that were asked about, and that nobody holds
}

// Open opens the store in dir. Unless create is set, it must exist.
func Open(fs vfs.FS, dir string, create bool, logger *slog.Logger) (*Store, error) {
	tables := &tableRemover{FS: fs}
	logs := &recycler{FS: tables}
	options := Options(logs, logger)
	options.ErrorIfNotExists = !create
	options.Experimental.SpanPolicyFunc = splitByPrefix
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", dir, err)
	}
	s := &Store{db: db, fs: fs, dir: dir, logs: logs, tables: tables, free: recordcache.Set{}, watch: func([]log.Record) {}}
	s.head, err = readHead(db)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	partialTile := s.head.tree.Tile(0, s.head.tree.Size/log.TileWidth)
	s.partial, err = s.hashLeaves(context.Background(), partialTile)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	s.full.Store(true) // so that the first call to Ready looks at the disk
	return s, nil
}

// splitByPrefix ends a table where its keys' first byte changes. Leaves and annexes
// are only appended, so their tables then overlap no others, and Pebble can move them
// down its levels without rewriting them.
func splitByPrefix(start []byte) (_ pebble.SpanPolicy, end []byte, _ error) {
	return pebble.SpanPolicy{}, After(start[:1]), nil
}

// Watch sets a function that is told of every private value that changes, once the
// change is durable and before the update returns. No update may be running.
func (s *Store) Watch(watch func([]log.Record)) { s.watch = watch }

// Ready returns why the store declines commits, or nil.
func (s *Store) Ready() error {
	if !s.full.Load() {
		return nil
	}
	return s.checkSpace()
}

// checkSpace looks at the disk, and returns [ErrFull] if it is too full for a commit.
func (s *Store) checkSpace() error {
	// If the file system cannot tell its free space, assume that it has enough.
	usage, err := s.fs.GetDiskUsage(s.dir)
	full := err == nil && usage.AvailBytes < ReservedSpace
	s.full.Store(full)
	if full {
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
	if leaves := s.recent.Get(start, end); leaves != nil {
		return leaves, nil
	}
	leaves := make([][]byte, 0, end-start)
	err := Scan(s.db, leafKey(start), leafKey(end), func(_, leaf []byte) error {
		leaves = append(leaves, bytes.Clone(leaf))
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading the entries from %d: %w", start, err)
	}
	return leaves, nil
}

// Annex returns what was stored beside a leaf, or nil.
func (s *Store) Annex(_ context.Context, index uint64) ([]byte, error) {
	annex, err := Get(s.db, annexKey(index))
	if err != nil {
		return nil, fmt.Errorf("reading the annex of entry %d: %w", index, err)
	}
	return annex, nil
}

// Annexes is [Store.Annex] for several indexes, which must be in order. It leaves out
// those of more than maxSize bytes.
func (s *Store) Annexes(_ context.Context, indexes []uint64, maxSize int) (map[uint64][]byte, error) {
	annexes := make(map[uint64][]byte, len(indexes))
	keys := make([][]byte, len(indexes))
	for i, index := range indexes {
		keys[i] = annexKey(index)
	}
	err := getEach(s.db, keys, func(key, annex []byte) error {
		if len(annex) <= maxSize {
			annexes[IndexOf(key)] = bytes.Clone(annex)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading annexes: %w", err)
	}
	return annexes, nil
}

// Record returns a private value, or nil.
func (s *Store) Record(_ context.Context, key string) ([]byte, error) {
	return s.records.Get(key, func() ([]byte, bool, error) {
		value, err := Get(s.db, recordKey(key))
		if err != nil {
			return nil, false, fmt.Errorf("reading a private value: %w", err)
		}
		return value, true, nil
	})
}

// Records returns the private values whose keys start with prefix, in order.
func (s *Store) Records(_ context.Context, prefix string) ([]log.Record, error) {
	var records []log.Record
	lower := recordKey(prefix)
	err := Scan(s.db, lower, After(lower), func(key, value []byte) error {
		records = append(records, log.Record{Key: string(key[len(recordPrefix):]), Value: bytes.Clone(value)})
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("listing private values: %w", err)
	}
	return records, nil
}

// Claim returns the holder of a key, or nil if it is free.
func (s *Store) Claim(_ context.Context, key string) (*log.Holder, error) {
	value, err := Get(s.db, claimKey(key))
	if err != nil {
		return nil, fmt.Errorf("reading a claim: %w", err)
	}
	if value == nil {
		return nil, nil
	}
	return parseHolder(value)
}

// encodeHolder returns the stored form of a holder: its index, its size, its value.
func encodeHolder(h *log.Holder) []byte {
	data := make([]byte, 0, 16+len(h.Value))
	data = binary.BigEndian.AppendUint64(data, h.Index)
	data = binary.BigEndian.AppendUint64(data, h.Size)
	return append(data, h.Value...)
}

// parseHolder is the inverse of encodeHolder. It keeps a reference to data.
func parseHolder(data []byte) (*log.Holder, error) {
	if len(data) < 16 {
		return nil, errors.New("a stored claim is damaged")
	}
	return &log.Holder{
		Index: binary.BigEndian.Uint64(data),
		Size:  binary.BigEndian.Uint64(data[8:]),
		Value: data[16:],
	}, nil
}
