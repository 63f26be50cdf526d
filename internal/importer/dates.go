package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A dateStyle works out whether a file puts the day or the month first.
type dateStyle struct {
	given                       string // by the user
	showsDayFirst, showsDayLast bool
}

var (
	yearLast = regexp.MustCompile(`^(\d\d?)([/.-])(\d\d?)[/.-](\d{4}|\d\d)\b`)

	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2-Jan-2006", "2-Jan-06", "2 January 2006",
		"Jan 2 2006", "January 2 2006", "Mon 2 Jan 2006", "Monday January 2 2006",
	}
	clockLayouts = []string{"", " 15:04:05", "T15:04:05", " 15:04", "T15:04", " 3:04:05 PM", " 3:04 PM", "T150405"}
	zoneLayouts  = []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " UTC", " GMT"}
)

// leadingNumbers returns the first two numbers of a date like 01/02/2026.
func leadingNumbers(text string) (first, second int, match []string) {
	if match = yearLast.FindStringSubmatch(text); match != nil {
		first, _ = strconv.Atoi(match[1])
		second, _ = strconv.Atoi(match[3])
	}
	return first, second, match
}

func (s *dateStyle) observe(text string) {
	first, second, _ := leadingNumbers(strings.TrimSpace(text))
	s.showsDayFirst, s.showsDayLast = s.showsDayFirst || first > 12, s.showsDayLast || second > 12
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
	text = strings.ToUpper(strings.ReplaceAll(strings.Join(strings.Fields(text), " "), ", ", " "))
	for _, date := range dateLayouts {
		for _, clock := range clockLayouts {
			for _, zone := range zoneLayouts {
				if t, err := time.Parse(date+clock+zone, text); err == nil {
					return t, nil
				}
			}
		}
	}
	if t, ok := parseCount(text); ok {
		return t, nil
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time like 2026-01-31T14:05:00Z; %s", given, escape)
}

// yearFirst rewrites a date like 01/02/2026 as year, month and day.
func (s *dateStyle) yearFirst(text string) (string, error) {
	day, month, match := leadingNumbers(text)
	if match == nil {
		return text, nil
	}
	switch {
	case s.given == "dmy":
	case s.given == "mdy", s.showsDayLast && !s.showsDayFirst:
		day, month = month, day
	case s.showsDayFirst && !s.showsDayLast, day == month, match[2] == "." && !s.showsDayLast:
	default:
		return "", fmt.Errorf("%q could have the day or the month first; say which with --dates dmy or --dates mdy", match[0])
	}
	year := match[4]
	if len(year) == 2 {
		year = "20" + year
	}
	return fmt.Sprintf("%s-%d-%d%s", year, month, day, text[len(match[0]):]), nil
}

// parseCount reads a spreadsheet's days, or Unix seconds or milliseconds. Their
// ranges, each within about 1980 to 2100, do not overlap.
func parseCount(text string) (time.Time, bool) {
	const spreadsheetEpoch = 25569 // 1970-01-01, in its days
	n, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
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
