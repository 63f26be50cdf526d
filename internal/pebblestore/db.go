package pebblestore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// RebootAdvice is what an operator must hear after a failed write or sync.
const RebootAdvice = "fix the disk, and reboot before restarting: until then the kernel may show unsynced data as if it were stored"

// Options returns the settings that all of trustlog's Pebble databases share.
func Options(fs vfs.FS, logger *slog.Logger) *pebble.Options {
	options := &pebble.Options{
		FS:     careful{fs},
		Logger: pebbleLogger{logger},
		// Older formats take damage to the write-ahead log for its end.
		// Upgrades are irreversible, so the version is named, not "newest".
		FormatMajorVersion: pebble.FormatWALSyncChunks,
		// Pebble takes its memtables out of the cache's room. Larger ones save under
		// 5% of the time, and a start after a crash must fill them again.
		CacheSize:    32 << 20,
		MemTableSize: 8 << 20,
		// After a failed Open, the goroutine that gathers them can panic.
		DisableTableStats: true,
		EventListener: &pebble.EventListener{
			// The read fails too. By default Pebble would also exit.
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				logger.Error("a database file is damaged", "file", info.Path, "err", info.Details)
			},
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	return options
}

type pebbleLogger struct{ *slog.Logger }

func (l pebbleLogger) Infof(format string, args ...any)  { l.Debug(fmt.Sprintf(format, args...)) }
func (l pebbleLogger) Errorf(format string, args ...any) { l.Error(fmt.Sprintf(format, args...)) }

// Fatalf must not return, or Pebble would go on as if the write had worked. Nor
// may it panic, since net/http would recover.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.Error(fmt.Sprintf(format, args...), "advice", RebootAdvice)
	os.Exit(1)
}

// Get returns a copy of a key's value, or nil if it has none.
func Get(db pebble.Reader, key []byte) ([]byte, error) {
	value, closer, err := db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return append([]byte{}, value...), closer.Close()
}

// ErrStop ends a scan early, without an error.
var ErrStop = errors.New("stop scanning")

// Scan visits the keys from lower up to but not including upper. Neither key
// nor value outlives the visit.
func Scan(db pebble.Reader, lower, upper []byte, visit func(key, value []byte) error) error {
	return scan(db, lower, upper, (*pebble.Iterator).First, (*pebble.Iterator).Next, visit)
}

// ScanBackward is [Scan] from the last key to the first.
func ScanBackward(db pebble.Reader, lower, upper []byte, visit func(key, value []byte) error) error {
	return scan(db, lower, upper, (*pebble.Iterator).Last, (*pebble.Iterator).Prev, visit)
}

func scan(db pebble.Reader, lower, upper []byte, start, step func(*pebble.Iterator) bool, visit func(key, value []byte) error) error {
	iter, err := db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	for more := start(iter); more && err == nil; more = step(iter) {
		var value []byte
		if value, err = iter.ValueAndErr(); err == nil {
			err = visit(iter.Key(), value)
		}
	}
	if errors.Is(err, ErrStop) {
		err = nil
	}
	return errors.Join(err, iter.Close())
}

// Indexed returns a new key: prefix, then an index, so that keys sort by it.
func Indexed(prefix []byte, index uint64) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, len(prefix)+8), prefix...), index)
}

// IndexOf returns the index that ends a key from [Indexed].
func IndexOf(key []byte) uint64 { return binary.BigEndian.Uint64(key[len(key)-8:]) }

// After returns the first key past all that start with prefix.
func After(prefix []byte) []byte {
	end := bytes.Clone(prefix)
	for i := len(end) - 1; i >= 0; i-- {
		if end[i]++; end[i] != 0 {
			return end[:i+1]
		}
	}
	return nil
}
