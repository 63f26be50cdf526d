package ledger

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

// clockSlack is how far the clocks of honest machines may differ.
const clockSlack = 5 * time.Minute

// maxMisdated bounds how many entries from a wrong clock one reading passes over.
const maxMisdated = 10_000

// Now returns the server's time.
func (l *Ledger) Now() entry.Time { return entry.TimeOf(l.clock()) }

// CheckClock returns nil unless [Ledger.Now] is in doubt.
func (l *Ledger) CheckClock() error { return l.checkClock() }

// Misdated reports whether the time of something that has happened is still to come.
// It was then read from a wrong clock, and no wait or lifetime may count from it.
func Misdated(at, now entry.Time) bool { return at > now.Add(clockSlack) }

// Since returns up to limit of a list's indexes, newest first, that are dated from
// a time until now.
func (l *Ledger) Since(ctx context.Context, list views.List, from entry.Time, limit int) ([]uint64, error) {
	return l.between(ctx, list, from, l.Now().Add(clockSlack), limit)
}

// NotBefore is [Ledger.Since] with the entries that are dated ahead too, for a reader
// who must be shown all that may be recent.
func (l *Ledger) NotBefore(ctx context.Context, list views.List, from entry.Time, limit int) ([]uint64, error) {
	return l.between(ctx, list, from, math.MaxInt64, limit)
}

// between reads a list from its end, and stops at the first entry that is dated
// before from. An entry that is dated before the log began says nothing of those
// behind it, so that one is passed over.
func (l *Ledger) between(ctx context.Context, list views.List, from, until entry.Time, limit int) ([]uint64, error) {
	began := l.views.Keys()[0].Announced
	if Misdated(began, l.Now()) {
		began = 0
	}
	var found []uint64
	end := uint64(math.MaxUint64)
	for passed := 0; len(found) < limit && passed < maxMisdated; {
		// Take as many again as have been read, so that few are read past the last.
		indexes, err := list.Before(end, min(1+len(found)+passed, limit-len(found), BatchSize))
		if err != nil {
			return nil, fmt.Errorf("listing entries: %w", err)
		}
		if len(indexes) == 0 {
			break
		}
		logged, err := ReadBatch(ctx, l, indexes)
		if err != nil {
			return nil, err
		}
		for _, index := range indexes {
			switch at := logged[index].Entry.Time; {
			case from <= at && at <= until:
				found = append(found, index)
			case at > until || Misdated(began, at):
				passed++
			default:
				return found, nil
			}
			end = index
		}
	}
	return found, nil
}
