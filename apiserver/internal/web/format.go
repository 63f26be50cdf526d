package web

import (
	"fmt"
	"html/template"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/trustlog/trustlog/log/entry"
)

// functions are those that templates may call.
var functions = template.FuncMap{
	"confirmed": confirmedOutlook,
	"count":     count,
	"date":      date,
	"duration":  duration,
	"label":     label,
	"minus":     minus,
	"number":    number,
	"percent":   percent,
	"reported":  reportedOutlook,
	"points":    points,
	"score":     score,
	"shorten":   shorten,
	"tenths":    tenths,
}

var reordering = regexp.MustCompile(`[\x{202a}-\x{202e}\x{2066}-\x{2069}]`)

// withoutReordering spells out the marks that could reverse some of a text.
func withoutReordering(text string) string {
	return reordering.ReplaceAllStringFunc(text, func(mark string) string { return strings.Trim(strconv.QuoteToASCII(mark), `"`) })
}

func minus(a, b float64) float64 { return a - b }

func score(value float64) string { return fmt.Sprintf("%.1f", value) }

// number groups the digits of a whole number that is not negative.
func number(n any) string {
	digits := fmt.Sprint(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// count gives a number with its noun.
func count(n any, noun string) string {
	if number(n) != "1" {
		noun += "s"
	}
	return number(n) + " " + noun
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func tenths(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// points gives a difference of two shares in percentage points, with a sign unless it
// rounds to zero.
func points(places int, difference float64) string {
	digits := fmt.Sprintf("%.*f", places, math.Abs(100*difference))
	switch {
	case strings.Trim(digits, "0.") == "":
		return digits
	case difference < 0:
		return "−" + digits
	}
	return "+" + digits
}

func date(t entry.Time) string { return t.Time().UTC().Format("2 Jan 2006, 15:04 UTC") }

func duration(milliseconds uint64) string {
	seconds := milliseconds / 1000
	switch {
	case seconds == 0:
		return fmt.Sprintf("%d ms", milliseconds)
	case seconds < 60:
		return fmt.Sprintf("%.1f s", float64(milliseconds)/1000)
	case seconds < 3600:
		return fmt.Sprintf("%d min %d s", seconds/60, seconds%60)
	default:
		return fmt.Sprintf("%s h %d min", number(seconds/3600), seconds/60%60)
	}
}

// ago says roughly how long before now a time was.
func ago(now, then time.Time) string {
	since := now.Sub(then)
	switch {
	case since < time.Minute:
		return "just now"
	case since < time.Hour:
		return count(int(since.Minutes()), "minute") + " ago"
	case since < 48*time.Hour:
		return count(int(since.Hours()), "hour") + " ago"
	default:
		return count(int(since.Hours()/24), "day") + " ago"
	}
}

// label turns a name such as track_record into words.
func label(name any) string {
	words := strings.ReplaceAll(fmt.Sprint(name), "_", " ")
	return sentence(words)
}

// sentence gives a text a capital letter.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

// shorten cuts a text to at most maxRunes, of which the last is then an ellipsis.
func shorten(maxRunes int, text string) string {
	text = withoutReordering(text)
	runes := []rune(text)
	if len(runes) <= maxRunes {
		return text
	}
	return string(runes[:maxRunes-1]) + "…"
}
