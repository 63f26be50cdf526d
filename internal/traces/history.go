package traces

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

// List returns a page of an agent's traces, newest first. They lack their details,
// which may be a megabyte each.
func (s *Service) List(ctx context.Context, id entry.ID, page ledger.Page) ([]*Logged, error) {
	listed := []*Logged{}
	for t, err := range s.Each(ctx, id, page) {
		if err != nil {
			return nil, err
		}
		t.details = nil
		listed = append(listed, t)
	}
	return listed, nil
}

// Each yields a page of an agent's traces, newest first, each with its details. An error
// is the last thing yielded.
func (s *Service) Each(ctx context.Context, id entry.ID, page ledger.Page) iter.Seq2[*Logged, error] {
	return func(yield func(*Logged, error) bool) {
		indexes, err := views.NewestTraces(s.views, id, page.Offset, page.Limit)
		if err != nil {
			yield(nil, fmt.Errorf("listing the traces of agent %v: %w", id, err))
			return
		}
		s.eachAt(ctx, indexes)(yield)
	}
}

// An Export is an agent's recent traces, newest first, to be read one at a time.
type Export struct {
	Count     int
	Truncated bool
	Traces    iter.Seq2[*Logged, error]
}

// Export returns up to limit of an agent's traces from the last days.
func (s *Service) Export(ctx context.Context, agent entry.ID, days, limit int) (Export, error) {
	from := s.ledger.Now().Add(-time.Duration(days) * 24 * time.Hour)
	indexes, err := s.ledger.NotBefore(ctx, s.views.Entries(agent, entry.KindTrace), from, limit+1)
	if err != nil {
		return Export{}, err
	}
	count := min(len(indexes), limit)
	return Export{Count: count, Truncated: len(indexes) > limit, Traces: s.eachAt(ctx, indexes[:count])}, nil
}

// Feed returns a page of the latest public traces, and how many the feed keeps.
func (s *Service) Feed(ctx context.Context, page ledger.Page) ([]*Logged, int, error) {
	indexes, total := s.views.Feed(page.Offset, page.Limit)
	latest, err := ledger.ReadAll(ctx, indexes, s.At)
	if err != nil {
		return nil, 0, err
	}
	return latest, total, nil
}

// Totals count the work of every agent outside the sandbox.
type Totals = views.Totals

// Totals returns the log's totals.
func (s *Service) Totals() Totals { return s.views.Totals() }

// A Day counts the public traces of a date in UTC.
type Day struct {
	Date string
	views.Day
}

// Days returns the last count days, oldest first.
func (s *Service) Days(count int) []Day {
	days := make([]Day, count)
	now := s.ledger.Now()
	for i := range days {
		at := now.Add(-time.Duration(count-1-i) * 24 * time.Hour)
		days[i] = Day{at.Time().Format(time.DateOnly), s.views.Day(views.DayOf(at))}
	}
	return days
}
