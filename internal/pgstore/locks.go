package pgstore

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trustlog/trustlog/log"
)

// maxExclusion is how long [Store.Exclude] lasts at most. It is less than
// [patience], so that other nodes' turns outwait a node that has frozen.
const maxExclusion = patience / 2

// Lock takes a lock that all the nodes share, waiting for it if need be. The lock is
// lost, unnoticed, if its connection is cut. So a write that it guards must also
// carry a condition, such as [log.Request.Holding].
func (s *Store) Lock(ctx context.Context, key string) (unlock func(), err error) {
	waiting, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	unlock, err = s.tryLock(ctx, waiting, key)
	if err != nil && waiting.Err() == nil {
		// The pool's connection may have been cut while it was idle.
		unlock, err = s.tryLock(ctx, waiting, key)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", log.ErrUnavailable, err)
	}
	return unlock, nil
}

func (s *Store) tryLock(ctx, waiting context.Context, key string) (unlock func(), err error) {
	conn, err := s.locks.Acquire(waiting)
	if err != nil {
		return nil, err
	}
	holder := sessionOf(conn.Conn().PgConn())
	batch := holder.begin(readCommitted)
	batch.Queue(`SELECT pg_advisory_xact_lock(hashtextextended(encode($1, 'hex'), 0))`, []byte(key))
	if err := holder.send(waiting, batch); err != nil {
		conn.Release()
		s.locks.Reset() // what cut one connection has probably cut them all
		return nil, err
	}
	unlock = func() {
		_ = holder.rollBack(ctx) // if that fails, the pool closes the connection, which unlocks too
		conn.Release()
	}
	return unlock, nil
}

// Exclude keeps other nodes from taking turns until admit is called, while this one
// may take several. Like [Store.Lock], it can end unnoticed.
//
// The turns' lock must outlast their commits, and a pooler would pass a session's
// lock on to other clients. So a second transaction, the guard, holds it for them.
func (s *Store) Exclude(ctx context.Context) (admit func(), err error) {
	w := &s.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	waiting, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	err = w.guard.retry(waiting, func() error { return w.guard.begin(waiting, readCommitted, queueGuard) })
	if err != nil {
		return nil, fmt.Errorf("%w: %w", log.ErrUnavailable, err)
	}
	w.guardEnds = time.Now().Add(maxExclusion)

	admit = func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.isGuarded() {
			w.guardEnds = time.Time{}
			w.guard.rollBack(ctx)
			return
		}
		w.dropGuard()
	}
	return admit, nil
}

// queueGuard takes the turns' lock, and has the database free it in time.
func queueGuard(batch *pgx.Batch) {
	batch.Queue(fmt.Sprint(`SET LOCAL idle_in_transaction_session_timeout = `, maxExclusion.Milliseconds()))
	batch.Queue(takeTurnLock)
}

// isGuarded reports whether the guard should still hold the turns' lock.
func (w *writer) isGuarded() bool { return time.Now().Before(w.guardEnds) }

// dropGuard ends any exclusion, so that the next turn takes the lock itself.
func (w *writer) dropGuard() {
	w.guardEnds = time.Time{}
	w.guard.disconnect()
}
