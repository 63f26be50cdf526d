package pgstore

import (
	"context"
	"errors"
	"iter"

	"github.com/jackc/pgx/v5"

	"github.com/trustlog/trustlog/log"
)

// queueCommit queues all of a commit but its head, with a statement for each table.
func queueCommit(batch *pgx.Batch, c *log.Commit, version uint64) {
	queueEntries(batch, c)
	queueClaims(batch, c.Claims)
	queueRecords(batch, c.Records, version)
}

func queueEntries(batch *pgx.Batch, c *log.Commit) {
	var leafHashes, annexes, hashes [][]byte
	var levels []int
	var indexes []uint64
	for _, leaf := range c.Leaves {
		annexes = append(annexes, leaf.Annex)
	}
	for _, h := range c.Hashes {
		if h.Level == 0 {
			leafHashes = append(leafHashes, h.Hash[:])
		} else {
			levels, indexes, hashes = append(levels, h.Level), append(indexes, h.Index), append(hashes, h.Hash[:])
		}
	}
	if len(c.Leaves) > 0 {
		batch.Queue(`INSERT INTO trustlog_entries SELECT $1::bigint + n - 1, hash, leaf, annex
			FROM unnest($2::bytea[], $3::bytea[], $4::bytea[]) WITH ORDINALITY AS added (hash, leaf, annex, n)`,
			c.Start, leafHashes, leafData(c.Leaves), annexes)
	}
	if len(hashes) > 0 {
		batch.Queue(`INSERT INTO trustlog_hashes SELECT * FROM unnest($1::integer[], $2::bigint[], $3::bytea[])`, levels, indexes, hashes)
	}
}

func leafData(leaves []log.Leaf) [][]byte {
	data := make([][]byte, len(leaves))
	for i, leaf := range leaves {
		data[i] = append([]byte{}, leaf.Data...) // never nil, which would be a null
	}
	return data
}

func queueClaims(batch *pgx.Batch, claims map[string]*log.Holder) {
	var released, keys, values [][]byte
	var indexes, sizes []uint64
	for key, holder := range claims {
		if holder == nil {
			released = append(released, []byte(key))
			continue
		}
		keys, values = append(keys, []byte(key)), append(values, holder.Value)
		indexes, sizes = append(indexes, holder.Index), append(sizes, holder.Size)
	}
	if len(released) > 0 {
		batch.Queue(`DELETE FROM trustlog_claims WHERE key = ANY($1)`, released)
	}
	if len(keys) > 0 {
		batch.Queue(`INSERT INTO trustlog_claims SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bigint[], $4::bytea[])
			ON CONFLICT (key) DO UPDATE SET index = excluded.index, size = excluded.size, value = excluded.value`, keys, indexes, sizes, values)
	}
}

func queueRecords(batch *pgx.Batch, records []log.Record, version uint64) {
	last := make(map[string][]byte) // one statement cannot write a row twice
	for _, record := range records {
		last[record.Key] = record.Value
	}
	var keys, values [][]byte
	for key, value := range last {
		keys, values = append(keys, []byte(key)), append(values, value)
	}
	if len(keys) > 0 {
		batch.Queue(`INSERT INTO trustlog_records SELECT *, $3::bigint FROM unnest($1::bytea[], $2::bytea[])
			ON CONFLICT (key) DO UPDATE SET value = excluded.value, version = excluded.version`, keys, values, version)
	}
}

// Fill stores a whole log from elsewhere, in one transaction, in place of
// anything that no node has written to. The parts' own trees are ignored.
func (s *Store) Fill(ctx context.Context, tree log.Tree, parts iter.Seq2[*log.Commit, error]) error {
	return pgx.BeginFunc(ctx, s.reads, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(`+turnLock+`)`); err != nil {
			return err
		}
		replaced, err := tx.Exec(ctx, `UPDATE trustlog_head SET size = $1, root = $2 WHERE version = 0 AND size <= $1`, tree.Size, tree.Root[:])
		if err != nil {
			return err
		} else if replaced.RowsAffected() == 0 {
			return errors.New("the database holds a log that is in use")
		}
		if _, err := tx.Exec(ctx, `TRUNCATE trustlog_entries, trustlog_hashes, trustlog_claims, trustlog_records`); err != nil {
			return err
		}
		for c, err := range parts {
			if err != nil {
				return err
			}
			batch := new(pgx.Batch)
			queueCommit(batch, c, 0)
			if err := tx.SendBatch(ctx, batch).Close(); err != nil {
				return err
			}
		}
		return nil
	})
}
