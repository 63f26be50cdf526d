package pgstore

import (
	"context"
	"fmt"
	"sync"

	"github.com/trustlog/trustlog/log"
)

// looks gathers those who ask for the head while a query of it is in flight.
// That query began too early for them, so they share the next.
type looks struct {
	inFlight sync.Mutex
	mu       sync.Mutex
	next     *look
}

type look struct {
	done chan struct{}
	position
	err error
}

// Behind reports whether another node may have committed since this one's last
// update. If none has, size covers all that any node has acknowledged.
func (s *Store) Behind(ctx context.Context) (size uint64, behind bool, err error) {
	if s.crowded.Load() {
		return 0, true, nil // looking would most likely only add a query
	}
	s.looks.mu.Lock()
	if s.looks.next == nil {
		s.looks.next = &look{done: make(chan struct{})}
		go s.look(ctx)
	}
	l := s.looks.next
	s.looks.mu.Unlock()
	<-l.done

	known := s.known.Load()
	ownInFlight := l.version == known.version+1 && l.writer == s.node
	return known.tree.Size, l.version > known.version && !ownInFlight, l.err
}

func (s *Store) look(ctx context.Context) {
	s.looks.inFlight.Lock()
	defer s.looks.inFlight.Unlock()
	s.looks.mu.Lock()
	l := s.looks.next
	s.looks.next = nil
	s.looks.mu.Unlock()
	l.err = s.use(ctx, func(ctx context.Context) error { return l.scan(s.reads.QueryRow(ctx, selectPosition)) })
	close(l.done)
}

// Lock waits for other nodes to unlock a key. The lock goes with its connection,
// so whatever it guards must be fenced too.
func (s *Store) Lock(ctx context.Context, key string) (unlock func(), err error) {
	ctx = context.WithoutCancel(ctx)
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	tx, err := s.locks.Begin(waiting)
	if err != nil {
		s.locks.Reset()
		return nil, fmt.Errorf("%w: %w", log.ErrUnavailable, err)
	}
	unlock = func() {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		_ = tx.Rollback(ctx) // if that fails, the connection is closed
	}
	if _, err := tx.Exec(waiting, `SELECT pg_advisory_xact_lock(hashtextextended(encode($1, 'hex'), 0))`, []byte(key)); err != nil {
		unlock()
		return nil, fmt.Errorf("%w: %w", log.ErrUnavailable, err)
	}
	return unlock, nil
}

// Exclude keeps other nodes from taking turns, while this one may take several.
// Like a lock, it can end unnoticed.
func (s *Store) Exclude(ctx context.Context) (admit func(), err error) {
	exec := func(statements ...string) error {
		s.writer.mu.Lock()
		defer s.writer.mu.Unlock()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		defer cancel()
		return s.writer.exec(ctx, statements...)
	}
	// The timeout frees the others, should this node freeze.
	if err := exec(fmt.Sprint(`SET idle_session_timeout = `, patience.Milliseconds()/2), `SELECT pg_advisory_lock(`+turnLock+`)`); err != nil {
		return nil, fmt.Errorf("%w: %w", log.ErrUnavailable, err)
	}
	return func() { _ = exec(`SELECT pg_advisory_unlock_all()`, `RESET idle_session_timeout`) }, nil
}
