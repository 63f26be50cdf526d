package registry

import (
	"context"
	"iter"
	"time"

	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

// A Page selects part of a list.
type Page struct{ Offset, Limit int }

// MaxOffset bounds how much of a list a read may have to skip.
const MaxOffset = 100_000

func readAll[T any](ctx context.Context, indexes []uint64, read func(context.Context, uint64) (T, error)) (_ []T, err error) {
	items := make([]T, len(indexes))
	for i, index := range indexes {
		if items[i], err = read(ctx, index); err != nil {
			return nil, err
		}
	}
	return items, nil
}

func readNewest[T any](ctx context.Context, list views.List, page Page, read func(context.Context, uint64) (T, error)) ([]T, error) {
	indexes, err := list.Newest(page.Offset, page.Limit)
	if err != nil {
		return nil, err
	}
	return readAll(ctx, indexes, read)
}

// since returns up to limit of a list's newest indexes, newest first, as far
// back as the first entry from before a time.
func (r *Registry) since(ctx context.Context, list views.List, from entry.Time, limit int) ([]uint64, error) {
	indexes, err := list.Newest(0, limit)
	for i, index := range indexes {
		_, e, _, err := readEntry[entry.Body](ctx, r, index)
		if err != nil || e.Time < from {
			return indexes[:i], err
		}
	}
	return indexes, err
}

// Traces returns a page of an agent's traces, newest first.
func (r *Registry) Traces(ctx context.Context, id entry.ID, page Page) ([]*Recorded, error) {
	return readNewest(ctx, r.views.Entries(id, entry.KindTrace), page, r.readTrace)
}

// An Export is an agent's recent traces, newest first, to be read one at a time.
type Export struct {
	Count     int
	Truncated bool
	Traces    iter.Seq2[*Recorded, error]
}

// ExportTraces returns up to limit of an agent's traces from the last days.
func (r *Registry) ExportTraces(ctx context.Context, id entry.ID, days, limit int) (Export, error) {
	indexes, err := r.since(ctx, r.views.Entries(id, entry.KindTrace), r.Now().Add(-time.Duration(days)*24*time.Hour), limit+1)
	count := min(len(indexes), limit)
	return Export{Count: count, Truncated: len(indexes) > limit, Traces: func(yield func(*Recorded, error) bool) {
		for _, index := range indexes[:count] {
			if !yield(r.readTrace(ctx, index)) {
				return
			}
		}
	}}, err
}

// Feed returns a page of the latest public traces, and how many the feed keeps.
func (r *Registry) Feed(ctx context.Context, page Page) (traces []*Recorded, total int, err error) {
	indexes, total := r.views.Feed(page.Offset, page.Limit)
	traces, err = readAll(ctx, indexes, r.readTrace)
	return traces, total, err
}

// Totals count the work of every agent outside the sandbox.
type Totals = views.Totals

// Totals returns the log's totals.
func (r *Registry) Totals() Totals { return r.views.Totals() }

// ActiveTokens counts the public tokens that are neither expired nor revoked.
func (r *Registry) ActiveTokens() (int, error) { return r.views.ActiveTokens(r.Now()) }

// A Day counts the public traces of a date in UTC.
type Day struct {
	Date string
	views.Day
}

// Days returns the last count days, oldest first.
func (r *Registry) Days(count int) []Day {
	days, now := make([]Day, count), r.Now()
	for i := range days {
		at := now.Add(-time.Duration(count-1-i) * 24 * time.Hour)
		days[i] = Day{at.Time().Format(time.DateOnly), r.views.Day(views.DayOf(at))}
	}
	return days
}
