package entry

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
)

// CheckCopies checks that each member of document that has a namesake in
// proven has the same value. Names match in any letter case, as they do in
// some JSON readers.
func CheckCopies(document, proven Object) error {
	folded := make(Object, len(proven))
	for name, value := range proven {
		folded[foldCase(name)] = value
	}
	for _, name := range slices.Sorted(maps.Keys(document)) {
		value, isCopy := folded[foldCase(name)]
		if !isCopy {
			continue
		}
		got, err := CanonicalJSON(document[name])
		if err != nil {
			return err
		}
		want, err := CanonicalJSON(value)
		if err != nil {
			return err
		}
		if !bytes.Equal(got, want) {
			return fmt.Errorf("%q is %.100s, but should be %.100s", name, got, want)
		}
	}
	return nil
}

// foldCase maps all the strings that [strings.EqualFold] equates to one.
func foldCase(s string) string {
	return strings.Map(func(r rune) rune {
		least := r
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			least = min(least, other)
		}
		return least
	}, s)
}
