package verifier

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/trustlog/trustlog/log/entry"
)

// A file repeats proved values where people will see them first. Such a copy must
// agree with its original. It is compared by value, since tools respell numbers.

// A likeness is how a copy compares with its original.
type likeness int

const (
	different likeness = iota
	blurred            // they differ only in what JSON tools cannot carry
	same
)

// agree checks that each member of o that has a namesake among known agrees with it.
// It returns the names of the true copies: those with the same name and value.
func (o object) agree(known entry.Object) ([]string, error) {
	var copies []string
	for _, name := range slices.Sorted(maps.Keys(known)) {
		for _, namesake := range o.namesakes(name) {
			got, err := entry.CanonicalJSON(o.members[namesake])
			if err != nil {
				return nil, err
			}
			want, err := entry.CanonicalJSON(known[name])
			if err != nil {
				return nil, err
			}
			found := compareJSON(got, want)
			if found == different {
				return nil, fmt.Errorf("%q is %.100s, but should be %.100s", namesake, got, want)
			}
			if found == same && namesake == name {
				copies = append(copies, name)
			}
		}
	}
	return copies, nil
}

// checkCopies checks that nothing in o contradicts known, and proves nothing.
func (o object) checkCopies(known entry.Object) error {
	_, err := o.agree(known)
	return err
}

// proveCopies is checkCopies, and gives each true copy the backing of its original.
func (o object) proveCopies(known entry.Object, b backing) error {
	copies, err := o.agree(known)
	if err != nil {
		return err
	}
	o.mark(b, copies...)
	return nil
}

func compareJSON(copied, original []byte) likeness {
	if bytes.Equal(copied, original) {
		return same
	}
	copiedValue, err := entry.ParseUniqueJSON(copied)
	if err != nil {
		return different
	}
	originalValue, err := entry.ParseUniqueJSON(original)
	if err != nil {
		return different
	}
	return compare(copiedValue, originalValue)
}

// compare compares parsed values. A whole is as alike as its least alike part.
func compare(copied, original any) likeness {
	switch original := original.(type) {
	case entry.Object:
		members, isObject := copied.(entry.Object)
		if !isObject {
			return different
		}
		return compareObjects(members, original)
	case []any:
		items, isArray := copied.([]any)
		if !isArray || len(items) != len(original) {
			return different
		}
		least := same
		for i, value := range original {
			least = min(least, compare(items[i], value))
		}
		return least
	case json.Number:
		// No tool can hold this integer. Some write the largest float, and some null.
		if _, err := original.Float64(); err != nil && copied != original {
			return blurred
		}
		if number, isNumber := copied.(json.Number); isNumber {
			return compareNumbers(number, original)
		}
	case string:
		// Only a lone surrogate makes a parsed string invalid UTF-8.
		if text, isText := copied.(string); isText && isBlurredText(text) && !utf8.ValidString(original) {
			return blurred
		}
	}
	if copied == original {
		return same
	}
	return different
}

func compareObjects(copied, original entry.Object) likeness {
	least := same
	for name, value := range original {
		member, present := copied[name]
		switch {
		case present:
			least = min(least, compare(member, value))
		case utf8.ValidString(name):
			return different
		default:
			least = min(least, blurred) // A tool may have replaced the lone surrogate in its name.
		}
	}
	for name := range copied {
		_, present := original[name]
		if !present && (least == same || !isBlurredText(name)) {
			return different
		}
	}
	return least
}

func compareNumbers(copied, original json.Number) likeness {
	if copied == original {
		return same
	}
	got, gotErr := copied.Float64()
	want, wantErr := original.Float64()
	switch {
	case gotErr != nil || wantErr != nil || got != want:
		return different
	case isBlurredNumber(got):
		return blurred
	}
	return same
}

// isBlurredNumber reports whether a tool that reads numbers as floats may have
// rounded an integer to f.
func isBlurredNumber(f float64) bool { return math.Abs(f) >= 1<<53 }

// isBlurredText reports whether a tool may have replaced a lone surrogate in text.
func isBlurredText(text string) bool { return strings.Contains(text, "\uFFFD") }
