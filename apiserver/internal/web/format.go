package web

import (
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

var functions = template.FuncMap{
	"number": number, "count": count, "percent": percent, "date": date, "duration": duration, "label": label, "shorten": shorten,
	"score":     func(score float64) string { return fmt.Sprintf("%.1f", score) },
	"reported":  func(a forecaster) scorer.Forecast { return a.Forecast(scorer.Reported, nil) },
	"confirmed": func(a forecaster) scorer.Forecast { return a.Forecast(scorer.Confirmed, nil) },
	"minus":     func(a, b float64) float64 { return a - b },
}

type forecaster interface {
	Forecast(scorer.Basis, *entry.Category) scorer.Forecast
}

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

func date(t entry.Time) string { return t.Time().UTC().Format("2 Jan 2006, 15:04 UTC") }

func duration(milliseconds uint64) string {
	switch seconds := milliseconds / 1000; {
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
	switch since := now.Sub(then); {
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
func label(name any) string { return sentence(strings.ReplaceAll(fmt.Sprint(name), "_", " ")) }

func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

func shorten(most int, text string) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}
