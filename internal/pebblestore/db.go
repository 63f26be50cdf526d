package pebblestore

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// RebootAdvice is what an operator must hear after a failed write or sync.
const RebootAdvice = "fix the disk, and reboot before restarting: " +
	"until then the kernel may show unsynced data as if it were stored"

// Options returns the settings that all of trustlog's Pebble databases share.
func Options(fs vfs.FS, logger *slog.Logger) *pebble.Options {
	options := &pebble.Options{
		FS:     careful{fs},
		Logger: pebbleLogger{logger},
		// Older formats mistake damage to the write-ahead log for its end. The
		// version is named, not "newest", because an upgrade cannot be undone.
		FormatMajorVersion: pebble.FormatWALSyncChunks,
		// Keep memtables small. Pebble takes their room from the cache, and a start
		// after a crash must fill them again.
		CacheSize:    32 << 20,
		MemTableSize: 8 << 20,
		// The goroutine that gathers table statistics can panic after a failed Open.
		// BenchmarkDeletedValues measures what is lost without them.
		DisableTableStats: true,
		EventListener: &pebble.EventListener{
			// Report damage, and let the read fail. By default Pebble would exit.
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				logger.Error("a database file is damaged", "file", info.Path, "err", info.Details)
			},
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	return options
}

// A pebbleLogger passes Pebble's messages to slog.
type pebbleLogger struct{ *slog.Logger }

func (l pebbleLogger) Infof(format string, args ...any)  { l.Debug(fmt.Sprintf(format, args...)) }
func (l pebbleLogger) Errorf(format string, args ...any) { l.Error(fmt.Sprintf(format, args...)) }

// Fatalf exits. If it returned, Pebble would go on as if the write had worked, and
// if it panicked, net/http would recover.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.Error(fmt.Sprintf(format, args...), "advice", RebootAdvice)
	os.Exit(1)
}
