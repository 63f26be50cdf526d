package erasure

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

const day = 24 * time.Hour

// The limits of an age. The least also catches 6m that was meant for months.
const (
	MinAge = day
	MaxAge = 36500 * day
)

// ParseAge reads whole days, such as 180d, or one of Go's durations, such as 36h.
func ParseAge(text string) (time.Duration, error) {
	age, err := time.ParseDuration(text)
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 64)
		age = time.Duration(min(days, uint64(MaxAge/day)+1)) * day
	}
	if err != nil {
		return 0, errors.New("want days or hours, such as 180d or 36h")
	}
	if err := CheckAge(age); err != nil {
		return 0, err
	}
	return age, nil
}

// CheckAge refuses an age that is out of range.
func CheckAge(age time.Duration) error {
	if age < MinAge || age > MaxAge {
		return refusal.Invalid.Errorf("the age must be from %s to %s", FormatAge(MinAge), FormatAge(MaxAge))
	}
	return nil
}

// FormatAge is the inverse of [ParseAge].
func FormatAge(age time.Duration) string {
	if age%day == 0 {
		return fmt.Sprintf("%dd", age/day)
	}
	return age.String()
}

// An erasure cannot be undone, so retention does not simply take the clock's word. It
// keeps a date of its own, which follows the clock but gains at most catchUp hours for
// each hour that a server runs. A clock that leaps ahead thus costs little before it is
// mended, and a log that was stopped for a while makes that time up.
const (
	catchUp = 4
	dateKey = "retention"
)

// Retain erases the text that is past an age. The server has run for elapsed since it
// last called, or since it started, by a clock that never leaps.
func (s *Service) Retain(ctx context.Context, age, elapsed time.Duration) error {
	if err := CheckAge(age); err != nil {
		return err
	}
	if err := s.ledger.Ready(); err != nil {
		return err
	}
	date, err := s.advanceDate(ctx, elapsed)
	if err != nil {
		return err
	}
	old, err := s.findBefore(ctx, date.Add(-age))
	if err != nil || old.Texts+old.Agents == 0 {
		return err
	}
	result, err := s.eraseBefore(ctx, old.Before)
	if err != nil {
		return err
	}
	s.logger.Info("erased the text that is past the age", "before", old.Cutoff.Time(), "entries", old.Texts, "agents", old.Agents)
	s.warnOf(result.Remains)
	return nil
}

// advanceDate returns the time that retention goes by.
func (s *Service) advanceDate(ctx context.Context, elapsed time.Duration) (entry.Time, error) {
	now := s.ledger.Now()
	noted := now.Time() // the first time, there is nothing else to go by
	if err := s.loadNote(ctx, dateKey, &noted); err != nil {
		return 0, err
	}
	last := entry.TimeOf(noted)
	date := min(now, last.Add(catchUp*elapsed))
	if lag := now.Time().Sub(date.Time()); lag > day {
		s.logger.Warn("the clock has leapt or the log was stopped, so retention is catching up slowly; "+
			"if the clock is right, trustlog erase --older-than does it at once", "behind", lag.Round(time.Hour))
	}
	// A clock that has fallen behind must not leave that much to make up once it is mended.
	if err := s.saveNote(ctx, dateKey, max(last, date).Time()); err != nil {
		return 0, err
	}
	return date, nil
}
