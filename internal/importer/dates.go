package importer

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/dates"
)

// A dateStyle works out whether a file puts the day or the month first.
type dateStyle struct {
	given                          string // by the user
	showsDayFirst, showsMonthFirst bool
}

// observe notes where a date has a number that is too large for a month.
func (s *dateStyle) observe(text string) {
	date, found := dates.FindYearLast(strings.TrimSpace(text))
	if !found {
		return
	}
	if date.First > 12 {
		s.showsDayFirst = true
	}
	if date.Second > 12 {
		s.showsMonthFirst = true
	}
}

// parse reads a time, in UTC unless it says otherwise.
func (s *dateStyle) parse(given string) (time.Time, error) {
	const escape = "to keep the file's order and ignore its times, add --map created_at="
	if isBlank(given) {
		return time.Time{}, errors.New("it is empty, though other rows have one; " + escape)
	}
	text, err := s.yearFirst(given)
	if err != nil {
		return time.Time{}, err
	}
	text = dates.Tidy(text)
	if t, _, ok := dates.ParseTime(text); ok {
		return t, nil
	}
	if t, ok := parseCount(text); ok {
		return t, nil
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time like 2026-01-31T14:05:00Z; %s", given, escape)
}

// yearFirst rewrites a date like 01/02/2026 as year, month and day.
func (s *dateStyle) yearFirst(text string) (string, error) {
	date, found := dates.FindYearLast(text)
	if !found {
		return text, nil
	}
	dayFirst, err := s.isDayFirst(date)
	if err != nil {
		return "", err
	}
	return date.YearFirst(dayFirst), nil
}

// isDayFirst goes by the user, then by the file's other dates, then by this one.
func (s *dateStyle) isDayFirst(date dates.YearLast) (bool, error) {
	switch {
	case s.given == "dmy":
		return true, nil
	case s.given == "mdy":
		return false, nil
	case s.showsDayFirst != s.showsMonthFirst:
		return s.showsDayFirst, nil
	case date.First == date.Second:
		return true, nil // either order gives the same date
	case date.Separator == "." && !s.showsMonthFirst:
		return true, nil // as is the custom where dates have full stops
	}
	return false, fmt.Errorf("%q could have the day or the month first; say which with --dates dmy or --dates mdy", date.Text)
}

// parseCount reads a spreadsheet's days, or Unix seconds or milliseconds. Their
// ranges, each within about 1980 to 2100, do not overlap.
func parseCount(text string) (time.Time, bool) {
	const spreadsheetEpoch = 25569 // 1970-01-01, in its days
	n, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil {
		return time.Time{}, false
	}
	switch {
	case 29_000 < n && n < 73_000:
		return time.UnixMilli(int64((n - spreadsheetEpoch) * 86400e3)).Round(time.Second), true
	case 3e8 < n && n < 4e9:
		return time.UnixMicro(int64(n * 1e6)), true
	case 3e11 < n && n < 4e12:
		return time.UnixMilli(int64(n)), true
	}
	return time.Time{}, false
}
