package pack

import (
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/trustlog/trustlog/log/entry"
)

// A fragile object goes into a pack as a string that holds its JSON, which no tool changes.
// So in every other object a whole number is an integer, and a reader never has to guess.

// maxPlainSize keeps a line within [entry.MaxJSONValues], since a value takes two
// bytes or more and a line has two objects.
const maxPlainSize = entry.MaxJSONValues / 2

// embed returns canonical JSON in a form that survives those tools.
func embed(canonical []byte) (any, error) {
	object, err := parseObject(canonical)
	if err != nil {
		return nil, err
	}
	if entry.IsFragile(object) || len(canonical) > maxPlainSize {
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
	entry.WithIntegers(object)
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
