package entry

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Hashes cover canonical JSON, and tools such as jq change some of that. A file that
// shows a hashed value as plain JSON must therefore carry a fragile one in some other way.

// maxExact is where tools that read numbers as floats start to round integers.
const maxExact = 1 << 53

// IsFragile reports whether a parsed value holds what jq or JavaScript would change for
// good: a whole float, a number of 2⁵³ or more, or a lone surrogate.
func IsFragile(value any) bool {
	switch value := value.(type) {
	case Object:
		for name, member := range value {
			if IsFragile(name) || IsFragile(member) {
				return true
			}
		}
	case []any:
		return slices.ContainsFunc(value, IsFragile)
	case string:
		return !utf8.ValidString(value)
	case json.Number:
		number, _ := value.Float64() // too large a number is infinite
		return math.Abs(number) >= maxExact || strings.HasSuffix(string(value), ".0")
	}
	return false
}

// WithIntegers restores a value that was not fragile, in which a tool may have written
// 1e+15 or 1.0 for an integer. It changes objects and arrays in place.
func WithIntegers(value any) any {
	switch value := value.(type) {
	case Object:
		for name, member := range value {
			value[name] = WithIntegers(member)
		}
	case []any:
		for i, item := range value {
			value[i] = WithIntegers(item)
		}
	case json.Number:
		number, _ := value.Float64() // too large a number is infinite
		if number == math.Trunc(number) && math.Abs(number) < maxExact {
			return json.Number(strconv.FormatInt(int64(number), 10))
		}
	}
	return value
}
