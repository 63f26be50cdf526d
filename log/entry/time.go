package entry

import (
	"strconv"
	"time"
)

// maxTime is the last microsecond of the year 9999.
const maxTime = 253402300800_000000 - 1

// A Time counts microseconds since 1970.
type Time uint64

// TimeOf converts t. A time outside the range of a leaf, as from a broken clock,
// becomes the nearest that is inside it.
func TimeOf(t time.Time) Time { return Time(min(max(t.UnixMicro(), 0), maxTime)) }

// Time converts t back, in UTC.
func (t Time) Time() time.Time { return time.UnixMicro(int64(t)).UTC() }

// Add returns the time d later.
func (t Time) Add(d time.Duration) Time { return TimeOf(t.Time().Add(d)) }

// String spells t as certificates do.
func (t Time) String() string { return string(t.appendText(make([]byte, 0, 32))) }

// appendText writes 2006-01-02T15:04:05.000000+00:00. It starts from RFC 3339,
// which package time writes several times faster than any other layout.
func (t Time) appendText(out []byte) []byte {
	at := t.Time()
	out = at.AppendFormat(out, time.RFC3339)
	point := len(out) - len("Z")

	// A leading 1 keeps the fraction's zeros, and then gives way to the point.
	out = strconv.AppendInt(out[:point], 1e6+int64(at.Nanosecond()/1e3), 10)
	out[point] = '.'
	return append(out, "+00:00"...)
}

// Zulu spells t as action receipts, alerts and packs do.
func (t Time) Zulu() string { return t.Time().Format("2006-01-02T15:04:05.000000Z") }
