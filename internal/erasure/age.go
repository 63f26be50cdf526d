package erasure

import (
	"context"
	"time"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// Old is the text that is past an age.
type Old struct {
	// Cutoff is the time before which it was logged, and Before the point in the log.
	Cutoff entry.Time
	Before uint64

	// Texts counts the entries before that point that have some to erase. Agents counts
	// those that were deleted before it, and still have their names.
	Texts, Agents uint64
}

// FindOld describes the text that is past an age, by the server's clock. It is for the operator.
func (s *Service) FindOld(ctx context.Context, age time.Duration) (Old, error) {
	if err := CheckAge(age); err != nil {
		return Old{}, err
	}
	return s.findBefore(ctx, s.ledger.Now().Add(-age))
}

func (s *Service) findBefore(ctx context.Context, cutoff entry.Time) (Old, error) {
	if err := s.ledger.CheckClock(); err != nil {
		return Old{}, err
	}
	var done progress
	if err := s.loadNote(ctx, progressKey, &done); err != nil {
		return Old{}, err
	}
	point, err := s.pointOf(ctx, done.Before, cutoff)
	if err != nil {
		return Old{}, err
	}
	texts, err := s.countCovered(ctx, point, s.ledger.Now())
	if err != nil {
		return Old{}, err
	}
	deleted, err := s.deletedBefore(point)
	if err != nil {
		return Old{}, err
	}
	return Old{Cutoff: cutoff, Before: point, Texts: texts, Agents: uint64(len(deleted))}, nil
}

// pointOf returns the index, from start on, before which every entry was logged before a
// time. An entry that was dated by a wrong clock says nothing of its age. That one is
// old only once a later one is.
func (s *Service) pointOf(ctx context.Context, start uint64, cutoff entry.Time) (uint64, error) {
	now := s.ledger.Now()
	point := start
	var latest entry.Time
	for e, err := range ledger.Entries(ctx, s.ledger, max(start, 1)-1, s.views.Size()) {
		if err != nil {
			return 0, err
		}
		datedAhead := ledger.Misdated(e.Time, now)
		datedBehind := ledger.Misdated(latest, e.Time)
		if datedAhead || datedBehind {
			continue
		}
		if e.Time >= cutoff {
			break
		}
		latest = max(latest, e.Time)
		point = e.Index + 1
	}
	return point, nil
}

// countCovered counts the texts that an erasure before a point would add to those that
// are erased, if it were logged at a time.
func (s *Service) countCovered(ctx context.Context, point uint64, at entry.Time) (uint64, error) {
	var done progress
	if err := s.loadNote(ctx, progressKey, &done); err != nil {
		return 0, err
	}
	by := entry.Indexed{Index: s.ledger.Size(), Entry: &entry.Entry{Time: at, Body: &entry.Erasure{Before: point}}}
	var count uint64
	err := s.visitUnswept(ctx, done, point, func(e entry.Indexed) error {
		if entry.Erases(by, e) && s.hasText(e) {
			count++
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return count, nil
}

// deletedBefore returns the agents that were deleted before a point, and are not erased.
func (s *Service) deletedBefore(point uint64) ([]entry.ID, error) {
	var deleted []entry.ID
	for _, a := range s.views.Agents() {
		if !a.Deleted || a.Erased {
			continue
		}
		index, err := s.lastDeletion(a.ID)
		if err != nil {
			return nil, err
		}
		if index < point {
			deleted = append(deleted, a.ID)
		}
	}
	return deleted, nil
}

// EraseOld destroys the text before a point that [Service.FindOld] gave, and anonymises the
// agents that were deleted before it. It is for the operator, who has seen the date and so
// also vouches for the clock to [Service.Retain].
func (s *Service) EraseOld(ctx context.Context, point uint64) (Result, error) {
	if point > s.views.Size() {
		return Result{}, refusal.Invalid.Errorf("the log has no entry %d", point)
	}
	if err := s.ledger.Ready(); err != nil {
		return Result{}, err
	}
	if err := s.saveNote(ctx, dateKey, s.ledger.Now().Time()); err != nil {
		return Result{}, err
	}
	return s.eraseBefore(ctx, point)
}

func (s *Service) eraseBefore(ctx context.Context, point uint64) (Result, error) {
	s.erasing.Lock()
	defer s.erasing.Unlock()
	deleted, err := s.deletedBefore(point)
	if err != nil {
		return Result{}, err
	}
	for _, id := range deleted {
		if _, err := s.anonymise(ctx, id); err != nil {
			return Result{}, err
		}
	}
	logged, err := s.logErasureBefore(ctx, point)
	if err != nil {
		return Result{}, err
	}
	remains, err := s.sweep(ctx, span{})
	if err != nil {
		return Result{}, unfinished(err)
	}
	return Result{Repeat: !logged && len(deleted) == 0, Remains: remains}, nil
}

// logErasureBefore logs nothing unless that covers some text that is not yet erased.
func (s *Service) logErasureBefore(ctx context.Context, point uint64) (logged bool, err error) {
	// Count before taking the lock, which agents share, since a first count may be long.
	last, _ := s.views.Retention()
	d := s.ledger.Draft()
	count, err := s.countCovered(ctx, point, d.Time())
	if err != nil || count == 0 {
		return false, err
	}
	// No agent has the zero id, so its lock can order these erasures among nodes.
	return ledger.Locked(ctx, s.ledger, ledger.AgentLock(entry.ID{}), func(ctx context.Context) (bool, error) {
		newest, found := s.views.Retention()
		if found {
			reached := newest.Body.(*entry.Erasure).Before
			if newest.Index != last.Index && reached >= point {
				return false, nil // another node came first
			}
			// An agent's file proves only the newest, so that must cover all that the others do.
			point = max(point, reached)
		}
		if _, err := s.logErasure(ctx, d, &entry.Erasure{Before: point}); err != nil {
			return false, err
		}
		return true, nil
	})
}
