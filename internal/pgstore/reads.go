package pgstore

import (
	"bytes"
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/trustlog/trustlog/log"
)

const (
	selectLeaves = `SELECT leaf FROM trustlog_entries WHERE index >= $1 AND index < $2 ORDER BY index`
	selectClaims = `SELECT key, index, size, value FROM trustlog_claims WHERE key = ANY($1)`
)

// Hashes implements [log.Source].
func (s *Store) Hashes(ctx context.Context, t log.Tile) ([]log.Hash, error) {
	sql, args := `SELECT hash FROM trustlog_entries WHERE`, []any{t.Start(), t.Start() + uint64(t.Width)}
	if t.Level > 0 {
		sql, args = `SELECT hash FROM trustlog_hashes WHERE level = $3 AND`, append(args, t.Level)
	}
	hashes, err := query(ctx, s, pgx.RowTo[[]byte], sql+` index >= $1 AND index < $2 ORDER BY index`, args...)
	if err != nil {
		return nil, err
	}
	return t.ParseHashes(bytes.Join(hashes, nil))
}

// Leaves implements [log.Source].
func (s *Store) Leaves(ctx context.Context, start, end uint64) ([][]byte, error) {
	if leaves := s.recent.get(start, end); leaves != nil {
		return leaves, nil
	}
	return query(ctx, s, pgx.RowTo[[]byte], selectLeaves, start, end)
}

// Annex returns what was stored beside a leaf, or nil.
func (s *Store) Annex(ctx context.Context, index uint64) ([]byte, error) {
	return s.queryBytes(ctx, `SELECT annex FROM trustlog_entries WHERE index = $1`, index)
}

// Record returns the value of a private record, or nil. It is no older than the
// last update.
func (s *Store) Record(ctx context.Context, key string) ([]byte, error) {
	return s.records.Get(key, func() (value []byte, durable bool, err error) {
		known := s.known.Load().version
		_, err = query(ctx, s, func(row pgx.CollectableRow) (any, error) { return nil, row.Scan(&value, &durable) },
			`SELECT value, version <= $2 FROM trustlog_records WHERE key = $1`, []byte(key), known)
		return value, durable, err
	})
}

// Records returns the private records whose keys start with prefix, in order.
func (s *Store) Records(ctx context.Context, prefix string) (all []log.Record, err error) {
	const page = 10_000
	for from := []byte(prefix); ; {
		records, err := query(ctx, s, scanRecord, `SELECT key, value FROM (
			SELECT * FROM trustlog_records WHERE key >= $1 AND value IS NOT NULL ORDER BY key LIMIT $3
		) AS page WHERE position($2 IN key) = 1 ORDER BY key`, from, []byte(prefix), page)
		if all = append(all, records...); len(records) < page {
			return all, err
		}
		from = []byte(records[page-1].Key + "\x00")
	}
}

func scanRecord(row pgx.CollectableRow) (r log.Record, err error) {
	var key []byte
	err = row.Scan(&key, &r.Value)
	r.Key = string(key)
	return r, err
}

// Claim returns the holder of a key, or nil if it is free. It leaves out a holder
// that is not known to be durable.
func (s *Store) Claim(ctx context.Context, key string) (*log.Holder, error) {
	known := s.known.Load().tree.Size
	claims, err := query(ctx, s, scanClaim, selectClaims, [][]byte{[]byte(key)})
	if len(claims) == 0 || claims[0].Size > known {
		return nil, err
	}
	return &claims[0].Holder, nil
}

type claim struct {
	key []byte
	log.Holder
}

func scanClaim(row pgx.CollectableRow) (c claim, err error) {
	err = row.Scan(&c.key, &c.Index, &c.Size, &c.Value)
	return c, err
}

// Load returns a value that the nodes share outside the log, or nil.
func (s *Store) Load(ctx context.Context, key string) ([]byte, error) {
	return s.queryBytes(ctx, `SELECT value FROM trustlog_notes WHERE key = $1`, key)
}

// Save replaces a value of [Store.Load].
func (s *Store) Save(ctx context.Context, key string, value []byte) error {
	_, err := s.queryBytes(ctx, `INSERT INTO trustlog_notes VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET value = $2`, key, value)
	return err
}
