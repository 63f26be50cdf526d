package pgstore

import (
	"github.com/jackc/pgx/v5"

	"github.com/trustlog/trustlog/internal/recordcache"
	"github.com/trustlog/trustlog/internal/storeformat"
	"github.com/trustlog/trustlog/log"
)

// queueCommit queues all of a commit but its head. Each table takes one statement,
// which is given an array for each column.
func queueCommit(batch *pgx.Batch, c *log.Commit, version uint64) {
	queueEntries(batch, c)
	queueUpperHashes(batch, c.Hashes)
	queueClaims(batch, c.Claims)
	queueRecords(batch, c.Records, version)
	if storeformat.Raises(c) {
		batch.Queue(`UPDATE trustlog_head SET format = greatest(format, $1)`, storeformat.Second)
	}
}

// queueEntries queues each leaf with its hash and its annex.
func queueEntries(batch *pgx.Batch, c *log.Commit) {
	if len(c.Leaves) == 0 {
		return
	}
	var hashes, annexes [][]byte
	for _, h := range c.Hashes {
		if h.Level == 0 {
			hashes = append(hashes, h.Hash[:])
		}
	}
	for _, leaf := range c.Leaves {
		annexes = append(annexes, leaf.Annex)
	}
	batch.Queue(`INSERT INTO trustlog_entries SELECT $1::bigint + n - 1, hash, leaf, annex
		FROM unnest($2::bytea[], $3::bytea[], $4::bytea[]) WITH ORDINALITY AS added (hash, leaf, annex, n)`,
		c.Start, hashes, recordcache.DataOf(c.Leaves), annexes)
}

// queueUpperHashes queues the hashes of the tile levels above 0.
func queueUpperHashes(batch *pgx.Batch, all []log.TileHash) {
	var levels []int
	var indexes []uint64
	var hashes [][]byte
	for _, h := range all {
		if h.Level > 0 {
			levels = append(levels, h.Level)
			indexes = append(indexes, h.Index)
			hashes = append(hashes, h.Hash[:])
		}
	}
	if len(hashes) > 0 {
		batch.Queue(`INSERT INTO trustlog_hashes SELECT * FROM unnest($1::integer[], $2::bigint[], $3::bytea[])`,
			levels, indexes, hashes)
	}
}

func queueClaims(batch *pgx.Batch, claims map[string]*log.Holder) {
	var released, keys, values [][]byte
	var indexes, sizes []uint64
	for key, holder := range claims {
		if holder == nil {
			released = append(released, []byte(key))
			continue
		}
		keys = append(keys, []byte(key))
		indexes = append(indexes, holder.Index)
		sizes = append(sizes, holder.Size)
		values = append(values, holder.Value)
	}
	if len(released) > 0 {
		batch.Queue(`DELETE FROM trustlog_claims WHERE key = ANY($1)`, released)
	}
	if len(keys) > 0 {
		batch.Queue(`INSERT INTO trustlog_claims SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bigint[], $4::bytea[])
			ON CONFLICT (key) DO UPDATE SET index = excluded.index, size = excluded.size, value = excluded.value`,
			keys, indexes, sizes, values)
	}
}

func queueRecords(batch *pgx.Batch, records []log.Record, version uint64) {
	// Keep only each key's last value, since one statement cannot write a row twice.
	last := make(map[string][]byte)
	for _, record := range records {
		last[record.Key] = record.Value
	}
	var keys, values [][]byte
	for key, value := range last {
		keys = append(keys, []byte(key))
		values = append(values, value)
	}
	if len(keys) > 0 {
		batch.Queue(`INSERT INTO trustlog_records SELECT *, $3::bigint FROM unnest($1::bytea[], $2::bytea[])
			ON CONFLICT (key) DO UPDATE SET value = excluded.value, version = excluded.version`, keys, values, version)
	}
}
