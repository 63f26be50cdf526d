package importer

import (
	"fmt"
	"regexp"
	"strings"
)

// A numberStyle works out whether a file's decimal mark is a point or a comma.
type numberStyle struct {
	given string // by the user
	usual string // for this kind of file; may be empty
	shown string // the marks that numbers with only one reading have used
}

var (
	decorations = strings.NewReplacer("US$", "", "USD", "", "$", "", "\u00a0", " ", "\u202f", " ", "’", " ", "'", " ", "−", "-")
	fromPoint   = strings.NewReplacer(",", "", " ", "")
	fromComma   = strings.NewReplacer(".", "", " ", "", ",", ".")

	// numberForms are the ways to write a number with each decimal mark.
	numberForms = map[string]*regexp.Regexp{
		".": regexp.MustCompile(`^[+-]?([1-9]\d{0,2}([, ]\d\d)*([, ]\d{3})+|\d*)(\.\d*)?([eE][+-]?\d+)?$`),
		",": regexp.MustCompile(`^[+-]?([1-9]\d{0,2}([. ]\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?$`),
	}
)

// readings returns a number in plain form under each decimal mark, or "" where
// it is no number.
func readings(text string) (withPoint, withComma string) {
	text = strings.TrimSpace(decorations.Replace(text))
	if numberForms["."].MatchString(text) {
		withPoint = fromPoint.Replace(text)
	}
	if numberForms[","].MatchString(text) {
		withComma = fromComma.Replace(text)
	}
	return withPoint, withComma
}

func (s *numberStyle) observe(text string) {
	if !strings.ContainsAny(text, ".,") || len(s.shown) == 2 {
		return
	}
	switch withPoint, withComma := readings(text); {
	case withPoint != "" && withComma == "" && s.shown != ".":
		s.shown += "."
	case withComma != "" && withPoint == "" && s.shown != ",":
		s.shown += ","
	}
}

// parse returns a number in plain form. Only one like 1,250 has two readings.
func (s *numberStyle) parse(text string, whole bool) (string, error) {
	if strings.Trim(text, "0123456789") == "" {
		return text, nil
	}
	withPoint, withComma := readings(text)
	mark := s.given
	switch {
	case withPoint == "" && withComma == "":
		return "", fmt.Errorf("%.40q is not a number", text)
	case withPoint == "" || withComma == "" || withPoint == withComma:
		return max(withPoint, withComma), nil
	case mark != "":
	case s.shown != "":
		mark = s.shown
	case s.usual == "." && (whole || strings.Contains(text, ".")):
		mark = "."
	case s.usual == "," && whole == strings.Contains(text, "."):
		mark = ","
	}
	switch mark {
	case ".":
		return withPoint, nil
	case ",":
		return withComma, nil
	}
	return "", fmt.Errorf("%q could be %s or %s; say which with --decimal point or --decimal comma", text, withPoint, withComma)
}
