package pebblestore

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// BenchmarkDeletedValues measures the cost of having no table statistics. It deletes
// 20 MB of old values from a store of 120 MB, and reports how much of them the tables
// still hold after 100 MB more.
func BenchmarkDeletedValues(b *testing.B) {
	for _, gathers := range []bool{false, true} {
		b.Run(fmt.Sprint("statistics=", gathers), func(b *testing.B) {
			var held uint64
			for b.Loop() {
				held = heldAfterDeleting(b, gathers)
			}
			b.ReportMetric(float64(held)/1e6, "MB-held")
		})
	}
}

func heldAfterDeleting(b *testing.B, gathersStatistics bool) uint64 {
	options := Options(vfs.NewMem(), slog.New(slog.DiscardHandler))
	options.DisableTableStats = !gathersStatistics
	db := Must(pebble.Open("db", options))
	defer db.Close()

	const deleted, appended = 20_000, 100_000
	doomed := []byte("d")
	value := make([]byte, 1000)
	fill := func(prefix []byte, count uint64) {
		for i := range count {
			rand.Read(value)
			OK(b, db.Set(Indexed(prefix, i), value, pebble.NoSync))
		}
		OK(b, db.Flush())
	}
	fill(doomed, deleted)
	fill([]byte("k"), appended)
	OK(b, db.Compact(b.Context(), []byte("a"), []byte("z"), false))
	for i := range uint64(deleted) {
		OK(b, db.Delete(Indexed(doomed, i), pebble.NoSync))
	}
	OK(b, db.Flush())
	fill([]byte("l"), appended)
	Eventually(b, "compactions end", func() bool { return db.Metrics().Compact.NumInProgress == 0 })
	return Must(db.EstimateDiskUsage(doomed, After(doomed)))
}
