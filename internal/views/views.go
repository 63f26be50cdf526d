// Package views tails the log into state that can be queried. All of it is
// disposable: views that are missing, damaged or of another log are rebuilt.
// They hold no text.
package views

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/scorer"
)

// Views follow one log. They are safe for concurrent use.
type Views struct {
	db      *pebble.DB
	ranking ranking

	applying sync.RWMutex // held from scoring a batch until it is stored

	mu sync.RWMutex
	counts
	state    *scorer.State
	keys     []Key
	applied  uint64        // entries whose every effect can be read
	advanced chan struct{} // closed when applied grows

	cancel  context.CancelFunc
	stopped chan struct{}
	err     error // set before stopped is closed
}

// Open opens the views in dir, brings them up to the log's head, and keeps them
// there until Close.
func Open(ctx context.Context, fs vfs.FS, dir string, source *log.Log, logger *slog.Logger) (*Views, error) {
	v, err := catchUp(ctx, fs, dir, source.Head(), logger)
	if err != nil && ctx.Err() == nil && !errors.Is(err, log.ErrUnavailable) {
		logger.Warn("rebuilding the views from the log", "because", err)
		if err = fs.RemoveAll(dir); err == nil {
			v, err = catchUp(ctx, fs, dir, source.Head(), logger)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("scoring the log: %w", err)
	}
	ctx, v.cancel = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		v.err = fmt.Errorf("scoring has stopped: %w", v.follow(ctx, source))
		close(v.stopped)
	}()
	return v, nil
}

// follow outlasts storage that is away for a time.
func (v *Views) follow(ctx context.Context, source *log.Log) error {
	for {
		if err := scorer.Tail(ctx, source, v.Size(), v.apply); !errors.Is(err, log.ErrUnavailable) {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// Size returns how many entries the views show.
func (v *Views) Size() uint64 {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.applied
}

func catchUp(ctx context.Context, fs vfs.FS, dir string, head *log.Head, logger *slog.Logger) (*Views, error) {
	options := pebblestore.Options(fs, logger)
	// The log is these views' write-ahead log. A crash loses whole batches from
	// the end, and the next start applies them again.
	options.DisableWAL = true
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, err
	}
	v := &Views{db: db, counts: counts{days: make(map[uint64]Day)}, advanced: make(chan struct{}), stopped: make(chan struct{})}
	if err = v.load(ctx, head); err == nil {
		if behind := head.Tree().Size - v.applied; behind > 100_000 {
			logger.Info("scoring the entries that the views lack", "entries", behind)
		}
		err = scorer.Replay(ctx, head.Snapshot, v.applied, v.apply)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return v, nil
}

// Close stops following the log, and saves the views.
func (v *Views) Close() error {
	v.cancel()
	<-v.stopped
	return errors.Join(v.db.Flush(), v.db.Close())
}

// Done is closed once the views have stopped following the log.
func (v *Views) Done() <-chan struct{} { return v.stopped }

// Err returns nil while the views follow the log, and afterwards why not.
func (v *Views) Err() error {
	select {
	case <-v.stopped:
		return v.err
	default:
		return nil
	}
}

// Await returns once the views show the log's first size entries.
func (v *Views) Await(ctx context.Context, size uint64) error {
	for {
		v.mu.RLock()
		applied, advanced := v.applied, v.advanced
		v.mu.RUnlock()
		if applied >= size {
			return nil
		}
		select {
		case <-advanced:
		case <-v.stopped:
			return v.err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Backup copies the views to a folder that is not there yet.
func (v *Views) Backup(dir string) error {
	if err := v.db.Flush(); err != nil {
		return err
	}
	return v.db.Checkpoint(dir)
}
