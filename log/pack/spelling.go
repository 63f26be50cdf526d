package pack

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/trustlog/trustlog/log/entry"
)

// Hashes cover canonical JSON, and tools such as jq change some of that: they write 2.0
// as 2, round large integers, and replace half an emoji. An object with such a value
// goes into a pack as a string that holds its JSON, which no tool changes. So in every
// other object a whole number is an integer, and a reader never has to guess.

// maxPlainSize keeps a line within [entry.MaxJSONValues], since a value takes two
// bytes or more and a line has two objects.
const maxPlainSize = entry.MaxJSONValues / 2

// embed returns canonical JSON in a form that survives those tools.
func embed(canonical []byte) (any, error) {
	object, err := parseObject(canonical)
	if err != nil {
		return nil, err
	}
	if isFragile(object) || len(canonical) > maxPlainSize {
		return string(canonical), nil
	}
	return json.RawMessage(canonical), nil
}

// extract is the inverse of [embed], for a value that a tool may have written again.
func extract(value any) (entry.Object, error) {
	if quoted, isQuoted := value.(string); isQuoted {
		return parseObject([]byte(quoted))
	}
	object, isObject := value.(entry.Object)
	if !isObject {
		return nil, errNotObject
	}
	spellAsIntegers(object)
	return object, nil
}

var errNotObject = errors.New("it is not a JSON object")

func parseObject(text []byte) (entry.Object, error) {
	value, err := entry.ParseUniqueJSON(text)
	if err != nil {
		return nil, err
	}
	object, isObject := value.(entry.Object)
	if !isObject {
		return nil, errNotObject
	}
	return object, nil
}

// isFragile reports whether a JSON tool could change a value's canonical form for good.
func isFragile(value any) bool {
	switch value := value.(type) {
	case entry.Object:
		for name, member := range value {
			if isFragile(name) || isFragile(member) {
				return true
			}
		}
	case []any:
		for _, item := range value {
			if isFragile(item) {
				return true
			}
		}
	case string:
		return !utf8.ValidString(value) // it has a lone surrogate
	case json.Number:
		number, _ := value.Float64() // too large a number is infinite
		return math.Abs(number) >= maxExact || isWholeFloat(value)
	}
	return false
}

// maxExact is where tools that read numbers as floats start to round integers.
const maxExact = 1 << 53

// isWholeFloat is for a number in canonical spelling, which below maxExact ends so.
func isWholeFloat(number json.Number) bool { return strings.HasSuffix(string(number), ".0") }

// spellAsIntegers undoes a tool's writing of 1000000000000000 as 1e+15. It changes objects
// and arrays in place, and returns the value.
func spellAsIntegers(value any) any {
	switch value := value.(type) {
	case entry.Object:
		for name, member := range value {
			value[name] = spellAsIntegers(member)
		}
	case []any:
		for i, item := range value {
			value[i] = spellAsIntegers(item)
		}
	case json.Number:
		if isWholeFloat(value) {
			number, _ := value.Float64() // it has been parsed once
			return json.Number(strconv.FormatInt(int64(number), 10))
		}
	}
	return value
}

// respellTime gives a member that is a time the format's spelling of the same moment, since
// some tools take it for a date and write it in their own way. It leaves all else alone.
func respellTime(object entry.Object, name string, spell func(entry.Time) string) {
	text, _ := object[name].(string)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		parsed, err := time.Parse(layout, strings.Replace(text, " ", "T", 1))
		if err == nil && entry.TimeOf(parsed).Time().Equal(parsed) {
			object[name] = spell(entry.TimeOf(parsed))
			return
		}
	}
}
