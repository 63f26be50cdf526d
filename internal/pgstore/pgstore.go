// Package pgstore keeps a log, its annexes and its private records in
// PostgreSQL, for any number of nodes.
//
// Nodes write in turns, under one lock. A turn reads the head and whatever the
// others have added, and then commits on top of that. What it read may be
// visible without being replicated, as after a cancelled synchronous commit.
// But its own commit comes later in the write-ahead log, so once that is
// confirmed, all that it read is durable too. A node believes nothing sooner.
package pgstore

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trustlog/trustlog/internal/recordcache"
	"github.com/trustlog/trustlog/log"
)

const (
	format = 1

	// patience bounds a query or a turn. The database waits twice as long for a
	// node that has frozen with a lock.
	patience = 5 * time.Second

	lockConnections = 8
)

//go:embed schema.sql
var schema string

// A Store is a [log.Storage] that other nodes share.
type Store struct {
	node   string // a name for this opening
	logger *slog.Logger
	reads  *pgxpool.Pool
	locks  *pgxpool.Pool
	writer writer

	known   atomic.Pointer[position] // as of the last turn that succeeded
	failure atomic.Pointer[error]    // of the last turn
	crowded atomic.Bool              // the last turn found another node's commit
	watch   func([]log.Record)
	recent  recentLeaves
	records recordcache.Cache
	looks   looks
	leases  sync.WaitGroup
}

// A position is a row of trustlog_head.
type position struct {
	version uint64
	writer  string
	tree    log.Tree
}

const selectPosition = `SELECT version, writer, size, root FROM trustlog_head`

func (p *position) scan(row pgx.Row) error {
	var root []byte
	err := row.Scan(&p.version, &p.writer, &p.tree.Size, &root)
	copy(p.tree.Root[:], root)
	return err
}

// Open connects to the database at url. Unless create is set, it must have the
// schema already.
func Open(ctx context.Context, url string, create bool, logger *slog.Logger) (_ *Store, err error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	s := &Store{node: rand.Text(), logger: logger, watch: func([]log.Record) {}}
	s.failure.Store(new(error))
	s.writer.configure(config.ConnConfig)
	if s.reads, err = pgxpool.NewWithConfig(ctx, config); err != nil {
		return nil, err
	}
	config = config.Copy()
	config.MaxConns, config.MinConns = lockConnections, 0
	if s.locks, err = pgxpool.NewWithConfig(ctx, config); err != nil {
		s.reads.Close()
		return nil, err
	}
	if err := pgx.BeginFunc(ctx, s.reads, func(tx pgx.Tx) error { return s.prepare(ctx, tx, create) }); err != nil {
		return nil, errors.Join(fmt.Errorf("PostgreSQL: %w", err), s.Close())
	}
	return s, nil
}

func parseURL(url string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// The library's message quotes the URL, and may miss its password.
		return nil, errors.New("the PostgreSQL URL does not parse; want one like postgres://user:password@host/database")
	}
	c := config.ConnConfig
	c.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite // of several hosts, the primary
	if c.ConnectTimeout == 0 {
		c.ConnectTimeout = patience / 2
	}
	maps.Copy(c.RuntimeParams, map[string]string{
		"application_name":                    "trustlog",
		"synchronous_commit":                  "on",
		"client_min_messages":                 "warning",
		"default_transaction_isolation":       "read committed",
		"idle_in_transaction_session_timeout": strconv.FormatInt(2*patience.Milliseconds(), 10),
		"plan_cache_mode":                     "force_generic_plan",
		"enable_seqscan":                      "off", // a plan that is made while a table is small outlives that
		"jit":                                 "off",
	})
	return config, nil
}

func (s *Store) prepare(ctx context.Context, tx pgx.Tx, create bool) error {
	if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended('trustlog schema', 0))`); err != nil {
		return err
	}
	var exists, syncs, replicates bool
	err := tx.QueryRow(ctx, `SELECT to_regclass('trustlog_head') IS NOT NULL, current_setting('fsync')::boolean,
		current_setting('synchronous_standby_names') <> ''`).Scan(&exists, &syncs, &replicates)
	switch empty := log.EmptyTree(); {
	case err != nil:
		return err
	case !exists && !create:
		return errors.New("the database holds no log; check the URL")
	case !exists:
		if _, err := tx.Exec(ctx, schema); err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, `INSERT INTO trustlog_head VALUES (true, $1, 0, '', 0, $2)`, format, empty.Root[:]); err != nil {
			return err
		}
	}
	if !syncs {
		s.logger.Warn("PostgreSQL has fsync off, so a power cut can lose acknowledged entries")
	} else if !replicates {
		s.logger.Info("PostgreSQL has no synchronous standby, so do not fail over: see docs/scaling.md")
	}

	var found int
	if err := tx.QueryRow(ctx, `SELECT format FROM trustlog_head`).Scan(&found); err != nil {
		return err
	} else if found != format {
		return fmt.Errorf("the database is of format %d, and this trustlog reads only %d; it needs a newer trustlog", found, format)
	}
	start := new(position)
	s.known.Store(start)
	return start.scan(tx.QueryRow(ctx, selectPosition))
}

// Close closes the store, once the contexts of its leases have ended. No other
// call may be running, or follow.
func (s *Store) Close() error {
	s.leases.Wait()
	s.writer.disconnect()
	s.locks.Close()
	s.reads.Close()
	return nil
}

// Ready returns why the last turn failed, or nil.
func (s *Store) Ready() error {
	return *s.failure.Load()
}

// Watch has watch told of every record that any node changes, once that is
// durable and before the update returns.
func (s *Store) Watch(watch func([]log.Record)) {
	s.writer.mu.Lock()
	defer s.writer.mu.Unlock()
	s.watch = watch
}

// use runs a statement that can be repeated. A caller who gives up does not cut
// it short, which would cost a connection.
func (s *Store) use(ctx context.Context, run func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	err := run(ctx)
	if err != nil && ctx.Err() == nil {
		s.reads.Reset() // what cut one connection has probably cut them all
		err = run(ctx)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", log.ErrUnavailable, err)
	}
	return nil
}

func query[T any](ctx context.Context, s *Store, scan pgx.RowToFunc[T], sql string, args ...any) (all []T, err error) {
	err = s.use(ctx, func(ctx context.Context) (err error) {
		rows, _ := s.reads.Query(ctx, sql, args...) // the rows repeat its error
		all, err = pgx.CollectRows(rows, scan)
		return err
	})
	return all, err
}

// queryBytes returns the one value of a query, or nil.
func (s *Store) queryBytes(ctx context.Context, sql string, args ...any) ([]byte, error) {
	values, err := query(ctx, s, pgx.RowTo[[]byte], sql, args...)
	if len(values) == 0 {
		return nil, err
	}
	return values[0], nil
}
