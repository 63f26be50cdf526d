package views

import (
	"errors"
	"log/slog"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/pebblestore"
)

// A database is the views' Pebble, which can be replaced under its readers.
type database struct {
	fs     vfs.FS
	dir    string
	logger *slog.Logger

	// damaged is signalled when a read meets a file that is.
	damaged chan struct{}

	mu     sync.RWMutex
	pebble *pebble.DB // nil if a replacement has failed
}

var errNoDatabase = errors.New("the views could not be opened again")

func (d *database) open() (err error) {
	options := pebblestore.Options(d.fs, d.logger)
	// The log is these views' write-ahead log. A crash loses whole batches from
	// the end, and the next start applies them again.
	options.DisableWAL = true
	// Rows land all over the tables, so a compaction rewrites a whole level. It is
	// cheaper to let more flushes gather first, and to keep the level below small.
	options.L0CompactionThreshold, options.L0StopWritesThreshold, options.LBaseMaxBytes = 16, 48, 32<<20
	options.AddEventListener(pebble.EventListener{DataCorruption: func(pebble.DataCorruptionInfo) {
		select {
		case d.damaged <- struct{}{}:
		default:
		}
	}})
	d.pebble, err = pebble.Open(d.dir, options)
	return err
}

// use keeps the database in place during a call, which must not use it again.
func (d *database) use(call func(*pebble.DB) error) error {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.pebble == nil {
		return errNoDatabase
	}
	return call(d.pebble)
}

func (d *database) get(key []byte) (value []byte, err error) {
	err = d.use(func(db *pebble.DB) (err error) {
		value, err = pebblestore.Get(db, key)
		return err
	})
	return value, err
}

type scanner func(db pebble.Reader, lower, upper []byte, visit func(key, value []byte) error) error

func (d *database) scanWith(scan scanner, lower, upper []byte, visit func(key, value []byte) error) error {
	return d.use(func(db *pebble.DB) error { return scan(db, lower, upper, visit) })
}

func (d *database) scan(prefix []byte, visit func(key, value []byte) error) error {
	return d.scanWith(pebblestore.Scan, prefix, pebblestore.After(prefix), visit)
}

// replaceWith takes over the files of a database that is closed.
func (d *database) replaceWith(dir string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	_ = d.pebble.Close() // it is damaged
	d.pebble = nil
	if err := errors.Join(d.fs.RemoveAll(d.dir), d.fs.Rename(dir, d.dir)); err != nil {
		return err
	}
	return d.open()
}
