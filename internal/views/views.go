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
	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// spare ends the name of the folder in which damaged views are rebuilt.
const spare = ".new"

// Views follow one log. They are safe for concurrent use.
type Views struct {
	db      database
	ranking ranking

	applying sync.Mutex // held from scoring a batch until it is stored
	unsaved  unsaved

	mu sync.RWMutex
	counts
	state    *scorer.State
	keys     []Key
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
	if err := fs.RemoveAll(dir + spare); err != nil {
		return nil, err
	}
	v, err := catchUp(ctx, fs, dir, source.Head().Snapshot, logger)
	if err != nil && ctx.Err() == nil && !errors.Is(err, log.ErrUnavailable) {
		logger.Warn("rebuilding the views from the log", "because", err)
		v, err = rebuild(ctx, fs, dir, source.Head().Snapshot, logger)
	}
	if err != nil {
		return nil, fmt.Errorf("scoring the log: %w", err)
	}
	ctx, v.cancel = context.WithCancel(context.WithoutCancel(ctx))
	work, ctx := errgroup.WithContext(ctx)
	work.Go(func() error {
		return persist(func() error { return scorer.Tail(ctx, source, v.Size(), v.apply) })
	})
	work.Go(func() error { return v.mend(ctx, source) })
	go func() {
		v.err = fmt.Errorf("scoring has stopped: %w", work.Wait())
		close(v.stopped)
	}()
	return v, nil
}

// persist outlasts storage that is away for a time.
func persist(try func() error) error {
	for {
		if err := try(); !errors.Is(err, log.ErrUnavailable) {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func catchUp(ctx context.Context, fs vfs.FS, dir string, tree *log.Snapshot, logger *slog.Logger) (*Views, error) {
	v := &Views{
		db:      database{fs: fs, dir: dir, logger: logger, damaged: make(chan struct{}, 1)},
		unsaved: unsaved{agents: make(map[entry.ID]*scorer.Agent), days: make(map[uint64]bool)},
		counts:  counts{days: make(map[uint64]Day)}, advanced: make(chan struct{}), stopped: make(chan struct{}),
	}
	err := v.db.open()
	if err != nil {
		return nil, err
	}
	if err = v.load(ctx, tree); err == nil {
		if behind := tree.Tree().Size - v.applied; behind > 200_000 {
			logger.Info("scoring the entries that the views lack", "entries", behind)
		}
		err = scorer.Replay(ctx, tree, v.applied, v.apply)
	}
	if err != nil {
		return nil, errors.Join(err, v.db.pebble.Close())
	}
	return v, nil
}

func rebuild(ctx context.Context, fs vfs.FS, dir string, tree *log.Snapshot, logger *slog.Logger) (*Views, error) {
	if err := fs.RemoveAll(dir); err != nil {
		return nil, err
	}
	return catchUp(ctx, fs, dir, tree, logger)
}

// mend replaces the tables whenever one is found damaged. It returns only an error.
func (v *Views) mend(ctx context.Context, source *log.Log) error {
	for {
		select {
		case <-v.db.damaged:
		case <-ctx.Done():
			return ctx.Err()
		}
		v.db.logger.Warn("rebuilding the views from the log, beside the damaged ones")
		if err := persist(func() error { return v.replaceTables(ctx, source) }); err != nil {
			return err
		}
		select {
		case <-v.db.damaged: // of the old tables
		default:
		}
		v.db.logger.Info("the views are rebuilt")
	}
}

// replaceTables holds scoring up only for the entries that arrive meanwhile.
func (v *Views) replaceTables(ctx context.Context, source *log.Log) error {
	applied := func() (*log.Snapshot, error) { size := v.Size(); return source.Head().Prefix(ctx, size) }
	tree, err := applied()
	if err != nil {
		return err
	}
	fresh, err := rebuild(ctx, v.db.fs, v.db.dir+spare, tree, v.db.logger)
	if err != nil {
		return err
	}
	v.applying.Lock()
	defer v.applying.Unlock()
	if tree, err = applied(); err == nil {
		err = scorer.Replay(ctx, tree, fresh.applied, fresh.apply)
	}
	if err = errors.Join(err, fresh.saveAndClose()); err != nil {
		return err
	}
	return v.db.replaceWith(fresh.db.dir)
}

// Close stops following the log, and saves the views.
func (v *Views) Close() error {
	v.cancel()
	<-v.stopped
	return v.saveAndClose()
}

func (v *Views) saveAndClose() error { return errors.Join(v.flush(), v.db.use((*pebble.DB).Close)) }

// Backup copies the views to a folder that is not there yet.
func (v *Views) Backup(dir string) error {
	if err := v.flush(); err != nil {
		return err
	}
	return v.db.use(func(db *pebble.DB) error { return db.Checkpoint(dir) })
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
