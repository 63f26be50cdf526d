package pgstore_test

import (
	"crypto/rand"
	"path/filepath"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/jackc/pgx/v5"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/internal/testkit/remnants"
	"github.com/trustlog/trustlog/log"
)

// addAnnex appends a leaf with a random annex, as a sealed one is.
func (n node) addAnnex(size int) (index uint64, annex []byte) {
	annex = make([]byte, size)
	rand.Read(annex)
	results := Must(n.Append(n.t.Context(), log.Request{Leaves: []log.Leaf{{Data: annex[:4], Annex: annex}}}))
	return results[0].Index, annex
}

func (n node) erase(indexes ...uint64) (remains string) {
	OK(n.t, n.store.DropAnnexes(n.t.Context(), indexes))
	return Must(n.store.ScrubAnnexes(n.t.Context(), 0, 0))
}

func TestWhatErasureClearsInPostgreSQL(t *testing.T) {
	t.Parallel()
	server := postgres.Start(t)
	inTables := func(values ...[]byte) int {
		server.Exec(`CHECKPOINT`)
		return len(remnants.Find(vfs.Default, filepath.Join(server.Folder(), "base", "5"), values...))
	}

	for name, url := range map[string]string{"direct": server.URL(), "pooled": server.Pooler("transaction").URL()} {
		n := open(t, postgres.Fresh(url))
		kept, _ := n.addAnnex(300)
		small, inRow := n.addAnnex(300)
		large, inToast := n.addAnnex(20_000)
		server.Exec(`ANALYZE`)
		Equal(t, name+": files that hold the annexes", inTables(inRow, inToast), 2)
		Equal(t, name+": what remains", n.erase(small, large), "")
		Equal(t, name+": files that hold them afterwards", inTables(inRow, inToast), 0)
		Equal(t, name+": another annex", len(Must(n.store.Annex(t.Context(), kept))), 300)

		key := []byte(rand.Text() + rand.Text())
		Must(n.Append(t.Context(), log.Request{Records: []log.Record{{Key: "k", Value: key}}}))
		Must(n.Append(t.Context(), log.Request{Records: []log.Record{{Key: "k"}}}))
		Equal(t, name+": files that hold a deleted value", inTables(key), 1)
		Equal(t, name+": what remains of it", Must(n.store.ScrubKeys(t.Context())), "")
		Equal(t, name+": files that hold it afterwards", inTables(key), 0)

		if name == "direct" { // as the manual says
			Equal(t, "write-ahead logs that hold an annex", len(remnants.Find(vfs.Default, filepath.Join(server.Folder(), "pg_wal"), inRow)), 1)
		}
	}

	t.Run("in tables that the first release made", func(t *testing.T) {
		n := open(t, server.URL())
		server.Exec(`ALTER TABLE trustlog_entries ALTER annex SET STATISTICS -1`)
		n.addAnnex(300)
		index, annex := n.addAnnex(300)
		server.Exec(`ANALYZE trustlog_entries`)
		Equal(t, "files that hold it", inTables(annex), 2)
		Contains(t, n.erase(index), "run VACUUM FULL pg_statistic")
		server.Exec(`VACUUM FULL pg_statistic`)
		Equal(t, "files that hold it afterwards", inTables(annex), 0)
		Equal(t, "what remains of the next", n.erase(index-1), "")
		Must(n.add("the tables still take entries"))
	})

	t.Run("while another client holds the table", func(t *testing.T) {
		n := open(t, server.URL())
		index, annex := n.addAnnex(300)
		other := Must(pgx.Connect(t.Context(), server.URL()))
		Must(other.Exec(t.Context(), `BEGIN; LOCK trustlog_entries IN ACCESS SHARE MODE`))
		Contains(t, n.erase(index), "still has old rows", "VACUUM FULL trustlog_entries")
		Equal(t, "the annex", len(Must(n.store.Annex(t.Context(), index))), 0)
		OK(t, other.Close(t.Context()))
		Equal(t, "what remains after a repeat", n.erase(index), "")
		Equal(t, "files that hold it", inTables(annex), 0)
	})

	t.Run("while an older transaction can see the row", func(t *testing.T) {
		n := open(t, server.URL())
		index, annex := n.addAnnex(300)
		other := Must(pgx.Connect(t.Context(), server.URL()))
		Must(other.Exec(t.Context(), `BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1`))
		const waiting = `pg_stat_activity WHERE query LIKE '%AS held' || ' (since)%'
			AND query_start > (SELECT max(xact_start) FROM pg_stat_activity WHERE state = 'idle in transaction')`
		remains := make(chan string)
		go func() { remains <- n.erase(index) }()
		Eventually(t, "the scrub waits", func() bool { return server.Count(waiting) > 0 })
		OK(t, other.Close(t.Context()))
		Equal(t, "what remains", <-remains, "")
		Equal(t, "files that hold it", inTables(annex), 0)
	})
}
