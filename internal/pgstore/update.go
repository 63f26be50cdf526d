package pgstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/trustlog/trustlog/log"
)

// turnLock names the advisory lock of writers. Unlike a row's, it is granted in
// the order asked, so a busy node cannot starve another.
const turnLock = `'trustlog_head'::regclass::oid::integer, 0`

// A writer is the one connection that takes turns.
type writer struct {
	mu      sync.Mutex
	config  *pgx.ConnConfig
	conn    *pgx.Conn
	warning string // since the commit was sent

	// sure is set once a commit has vouched for the position that Open read.
	sure bool
}

func (w *writer) configure(config *pgx.ConnConfig) {
	w.config = config.Copy()
	// A commit whose wait for the standby is cancelled reports success, with a
	// warning that has no code of its own.
	w.config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { w.warning = notice.Message }
}

// send connects if need be. After an error the connection is gone, and with it
// any transaction.
func (w *writer) send(ctx context.Context, batch *pgx.Batch) (err error) {
	if w.conn == nil {
		if w.conn, err = pgx.ConnectConfig(ctx, w.config); err != nil {
			return err
		}
	}
	if err = w.conn.SendBatch(ctx, batch).Close(); err != nil {
		w.disconnect()
	}
	return err
}

func (w *writer) exec(ctx context.Context, statements ...string) error {
	batch := new(pgx.Batch)
	for _, sql := range statements {
		batch.Queue(sql)
	}
	return w.send(ctx, batch)
}

func (w *writer) disconnect() {
	if w.conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		_ = w.conn.Close(ctx) // it is closed whatever the server says
		w.conn = nil
	}
}

// A turn is what a writer finds once it has the lock.
type turn struct {
	position
	holders map[string]*log.Holder
	changed []log.Record // since this node's last turn
}

// Tree implements [log.Storage].
func (s *Store) Tree(ctx context.Context) (tree log.Tree, err error) {
	err = s.Update(ctx, nil, func(last log.Tree, _ map[string]*log.Holder) (*log.Commit, error) {
		tree = last
		return &log.Commit{Start: last.Size, Tree: last}, nil
	})
	return tree, err
}

// Update implements [log.Storage], in two round trips.
func (s *Store) Update(ctx context.Context, keys []string, stage log.Stage) error {
	s.writer.mu.Lock()
	defer s.writer.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := s.update(ctx, keys, stage)
	if before := *s.failure.Swap(&err); err != nil && (before == nil || isRollback(err) != isRollback(before)) {
		s.logger.Error("refusing writes", "because", err)
	} else if err == nil && before != nil {
		s.logger.Info("taking writes again")
	}
	return err
}

func isRollback(err error) bool {
	_, is := errors.AsType[*log.RollbackError](err)
	return is
}

func (s *Store) update(ctx context.Context, keys []string, stage log.Stage) error {
	known, reused := s.known.Load(), s.writer.conn != nil
	t, err := s.begin(ctx, known, keys)
	if err != nil && reused && ctx.Err() == nil {
		t, err = s.begin(ctx, known, keys) // the connection may have died while it was idle
	}
	if err != nil {
		return fmt.Errorf("%w: %w: %w", log.ErrNotStored, log.ErrUnavailable, err)
	}
	s.crowded.Store(t.version > known.version)
	c, err := stage(t.tree, t.holders)
	if err == nil && t.version < known.version {
		err = fmt.Errorf("%w: the database has lost %d commits of private records; restart every node to accept that", log.ErrNotStored, known.version-t.version)
	}
	if err != nil || c.Empty() && t.version == known.version && s.writer.sure {
		_ = s.writer.exec(ctx, `ROLLBACK`) // if that fails, so has the transaction
		return err
	}

	next := t.position
	if !c.Empty() {
		next = position{t.version + 1, s.node, c.Tree}
	}
	batch := new(pgx.Batch)
	// Writing the head, changed or not, is what makes the commit wait for the
	// standby. A null breaks a constraint, should the head ever have moved.
	batch.Queue(`UPDATE trustlog_head SET version = $3, writer = $4, root = $6, size = CASE WHEN version = $1 AND size = $2 THEN $5::bigint END`,
		t.version, t.tree.Size, next.version, next.writer, next.tree.Size, next.tree.Root[:])
	queueCommit(batch, c, next.version)
	batch.Queue(`COMMIT`)
	s.writer.warning = ""
	if err := s.writer.send(ctx, batch); err != nil {
		return fmt.Errorf("%w: %w", log.ErrUnconfirmed, err)
	} else if s.writer.warning != "" {
		return fmt.Errorf("%w: %s", log.ErrUnconfirmed, s.writer.warning)
	}

	s.recent.set(c.Start, leafData(c.Leaves))
	if changed := slices.Concat(t.changed, c.Records); len(changed) > 0 {
		s.records.Forget(changed)
		s.watch(changed)
	}
	s.writer.sure = true
	s.known.Store(&next)
	return nil
}

func (s *Store) begin(ctx context.Context, known *position, keys []string) (*turn, error) {
	t, batch := &turn{holders: make(map[string]*log.Holder)}, new(pgx.Batch)
	batch.Queue(`BEGIN`)
	batch.Queue(`SELECT pg_advisory_xact_lock(` + turnLock + `)`)
	batch.Queue(selectPosition).QueryRow(t.scan)
	batch.Queue(selectLeaves, known.tree.Size, known.tree.Size+maxRecentLeaves/2).Query(func(rows pgx.Rows) error {
		leaves, err := pgx.CollectRows(rows, pgx.RowTo[[]byte])
		s.recent.set(known.tree.Size, leaves)
		return err
	})
	batch.Queue(`SELECT key, value FROM trustlog_records WHERE version > $1`, known.version).Query(func(rows pgx.Rows) (err error) {
		t.changed, err = pgx.CollectRows(rows, scanRecord)
		return err
	})
	if len(keys) > 0 {
		binary := make([][]byte, len(keys))
		for i, key := range keys {
			binary[i] = []byte(key)
		}
		batch.Queue(selectClaims, binary).Query(func(rows pgx.Rows) error {
			claims, err := pgx.CollectRows(rows, scanClaim)
			for _, c := range claims {
				t.holders[string(c.key)] = &c.Holder
			}
			return err
		})
	}
	return t, s.writer.send(ctx, batch)
}
