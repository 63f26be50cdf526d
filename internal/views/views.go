// Package views tails the log into state that can be queried. All of it is
// disposable: views that are missing, damaged or of another log are rebuilt.
// They hold no text.
//
// The scorer's state is in memory, and is saved now and then. The indexes are
// tables in Pebble, and are written with every batch of entries. After a crash,
// the views load the saved state and apply the entries that follow it again.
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
	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/scorer"
)

// spareSuffix ends the name of the folder in which damaged views are rebuilt.
const spareSuffix = ".new"

// Views follow one log. They are safe for concurrent use.
//
// Their locks are taken in this order: applying or active.mu, then mu or db.mu.
type Views struct {
	db     database
	active activeTokens

	applying sync.Mutex // held from scoring a batch until it is stored; guards unsaved
	unsaved  unsaved

	mu sync.RWMutex // guards the fields of this group
	counts
	state    *scorer.State
	roster   *roster
	keys     []Key
	erasures erasures
	outcomes recentOutcomes
	applied  uint64        // entries whose every effect can be read
	advanced chan struct{} // closed when applied grows

	cancel  context.CancelFunc
	stopped chan struct{}
	err     error // set before stopped is closed
}

// Open opens the views in dir, brings them up to the log's head, and keeps them
// there until Close.
func Open(ctx context.Context, fs vfs.FS, dir string, source *log.Log, logger *slog.Logger) (*Views, error) {
	if err := fs.RemoveAll(dir + spareSuffix); err != nil {
		return nil, fmt.Errorf("removing half-built views: %w", err)
	}
	v, err := catchUp(ctx, fs, dir, source.Head().Snapshot, logger)
	// Unless the start was cancelled or the log is out of reach, blame the views.
	if err != nil && ctx.Err() == nil && !errors.Is(err, log.ErrUnavailable) {
		logger.Warn("rebuilding the views from the log", "because", err)
		v, err = rebuild(ctx, fs, dir, source.Head().Snapshot, logger)
	}
	if err != nil {
		return nil, fmt.Errorf("scoring the log: %w", err)
	}
	v.follow(context.WithoutCancel(ctx), source)
	return v, nil
}

// follow starts the background work: tailing the log, and mending damaged tables.
// If either fails, both stop.
func (v *Views) follow(ctx context.Context, source *log.Log) {
	ctx, v.cancel = context.WithCancel(ctx)
	work, ctx := errgroup.WithContext(ctx)
	work.Go(func() error {
		return retryWhileUnavailable(func() error { return scorer.Tail(ctx, source, v.Size(), v.apply) })
	})
	work.Go(func() error { return v.mend(ctx, source) })
	go func() {
		v.err = fmt.Errorf("scoring has stopped: %w", work.Wait())
		close(v.stopped)
	}()
}

// retryWhileUnavailable calls try until its result is anything but [log.ErrUnavailable].
func retryWhileUnavailable(try func() error) error {
	for {
		if err := try(); !errors.Is(err, log.ErrUnavailable) {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// catchUp opens the views in dir, and applies the entries of tree that they lack.
func catchUp(ctx context.Context, fs vfs.FS, dir string, tree *log.Snapshot, logger *slog.Logger) (*Views, error) {
	v := &Views{
		db:       database{fs: fs, dir: dir, logger: logger, damaged: make(chan struct{}, 1)},
		unsaved:  nothingUnsaved(),
		counts:   counts{days: make(map[uint64]Day)},
		roster:   newRoster(),
		advanced: make(chan struct{}),
		stopped:  make(chan struct{}),
	}
	if err := v.db.open(); err != nil {
		return nil, err
	}
	if err := v.load(ctx, tree); err != nil {
		return nil, errors.Join(err, v.db.pebble.Close())
	}
	if behind := tree.Tree().Size - v.applied; behind > 200_000 {
		logger.Info("scoring the entries that the views lack", "entries", behind)
	}
	if err := scorer.Replay(ctx, tree, v.applied, v.apply); err != nil {
		return nil, errors.Join(err, v.db.pebble.Close())
	}
	return v, nil
}

// rebuild is catchUp from an empty folder.
func rebuild(ctx context.Context, fs vfs.FS, dir string, tree *log.Snapshot, logger *slog.Logger) (*Views, error) {
	if err := fs.RemoveAll(dir); err != nil {
		return nil, fmt.Errorf("removing the old views: %w", err)
	}
	return catchUp(ctx, fs, dir, tree, logger)
}

// Close stops following the log, and saves the views.
func (v *Views) Close() error {
	v.cancel()
	<-v.stopped
	return v.saveAndClose()
}

// saveAndClose closes the database even if it cannot save.
func (v *Views) saveAndClose() error {
	flushErr := v.flush()
	closeErr := v.db.use((*pebble.DB).Close)
	return errors.Join(flushErr, closeErr)
}

// Backup copies the views to a folder that is not there yet.
func (v *Views) Backup(dir string) error {
	if err := v.flush(); err != nil {
		return err
	}
	if err := v.db.use(func(db *pebble.DB) error { return db.Checkpoint(dir) }); err != nil {
		return fmt.Errorf("copying the views to %s: %w", dir, err)
	}
	return nil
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

// Size returns how many entries the views show.
func (v *Views) Size() uint64 {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.applied
}

// Await returns once the views show the log's first size entries.
func (v *Views) Await(ctx context.Context, size uint64) error {
	for {
		v.mu.RLock()
		applied := v.applied
		advanced := v.advanced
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
