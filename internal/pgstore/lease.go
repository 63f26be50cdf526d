package pgstore

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
)

// A holder gives up a renewal's length before its lease expires, so that its
// work has stopped by the time that another node can take over.
const (
	leaseLength = 5 * time.Second
	renewal     = time.Second
)

// A Lease is the right to do a job, which one node has at a time.
type Lease struct {
	store *Store
	name  string
	term  atomic.Pointer[term]
}

type term struct {
	context.Context
	end     context.CancelFunc
	timeout *time.Timer
}

// Lease tries for a lease at once, and then again and again until ctx ends.
func (s *Store) Lease(ctx context.Context, name string) *Lease {
	l := &Lease{store: s, name: name}
	l.renew(ctx)
	s.leases.Go(func() {
		ticker := time.NewTicker(renewal)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				l.renew(ctx)
			case <-ctx.Done():
				l.surrender(ctx)
				return
			}
		}
	})
	return l
}

// Term returns a context that ends with this node's hold, or nil if it has none.
func (l *Lease) Term() context.Context {
	if t := l.term.Load(); t != nil && t.Err() == nil {
		return t.Context
	}
	return nil
}

func (l *Lease) renew(ctx context.Context) {
	began := time.Now()
	held, _ := query(ctx, l.store, pgx.RowTo[bool], `INSERT INTO trustlog_leases AS lease VALUES ($1, $2, now() + $3::interval)
		ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, expires = excluded.expires
		WHERE lease.holder = $2 OR lease.expires < now() RETURNING true`, l.name, l.store.node, leaseLength)
	if len(held) == 0 {
		return // any term runs out by itself
	}
	left := leaseLength - renewal - time.Since(began)
	if t := l.term.Load(); t != nil && t.timeout.Stop() {
		t.timeout.Reset(left)
	} else if left > 0 {
		t = new(term)
		t.Context, t.end = context.WithCancel(ctx)
		t.timeout = time.AfterFunc(left, t.end)
		l.term.Store(t)
		l.store.logger.Info("this node has taken a lease", "lease", l.name)
	}
}

// surrender spares the next holder most of its wait.
func (l *Lease) surrender(ctx context.Context) {
	if t := l.term.Load(); t != nil && t.timeout.Stop() && l.store.Ready() == nil {
		_, _ = l.store.queryBytes(ctx, `UPDATE trustlog_leases SET expires = now() + $3::interval WHERE name = $1 AND holder = $2`,
			l.name, l.store.node, renewal)
	}
}
