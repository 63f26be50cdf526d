package pack

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// The members of a line that hold text. All its others are labels.
const (
	saltMember   = "salt"
	textMember   = "text"
	hashedMember = "hashed"
)

// A Text is all that an entry's leaf hides.
type Text struct {
	// Committed is what the leaf's commitment covers, under Salt.
	Committed entry.Object
	Salt      [16]byte

	// Hashed is an action's receipt, or what a trace's hash covers and its leaf does not
	// hold. It is nil for other kinds.
	Hashed entry.Object
}

// EncodeLine returns the line for an entry's text, which is given as canonical JSON.
func EncodeLine(e entry.Indexed, salt [16]byte, committed, hashed []byte) ([]byte, error) {
	line := labels(e)
	line[saltMember] = hex.EncodeToString(salt[:])
	var err error
	line[textMember], err = embed(committed)
	if err != nil {
		return nil, err
	}
	if hasHash(e.Body) {
		line[hashedMember], err = embed(hashed)
		if err != nil {
			return nil, err
		}
	}
	return encodeLine(line)
}

func encodeLine(line entry.Object) ([]byte, error) {
	encoded, err := entry.CanonicalJSON(line)
	if err != nil {
		return nil, err
	}
	if len(encoded) > MaxLineSize {
		return nil, fmt.Errorf("its line would be over the limit of %d MiB", MaxLineSize>>20)
	}
	return append(encoded, '\n'), nil
}

func hasHash(body entry.Body) bool {
	return body.Kind() == entry.KindTrace || body.Kind() == entry.KindAction
}

// labels repeat some of a leaf, so that a line makes sense to whoever reads it alone.
func labels(e entry.Indexed) entry.Object {
	agent, _, _ := entry.TextOf(e.Body)
	line := entry.Object{"agent_id": agent.String(), "timestamp": e.Time.String()}
	if trace, isTrace := e.Body.(*entry.Trace); isTrace {
		line = trace.Payload(e.Time)
	}
	line["index"] = e.Index
	line["kind"] = e.Body.Kind().String()
	return line
}

// IndexOf returns the index of the entry whose text a line says that it has.
func IndexOf(line entry.Object) (uint64, error) {
	number, _ := entry.WithIntegers(line["index"]).(json.Number)
	index, err := number.Int64()
	if err != nil || index < 0 {
		return 0, errors.New(`it has no whole number as its "index"`)
	}
	return uint64(index), nil
}

// DecodeLine returns the text in an entry's line. It checks that the line has that
// entry's labels and nothing else, but leaves the text's hashes to the caller.
func DecodeLine(e entry.Indexed, line entry.Object) (*Text, error) {
	text := new(Text)
	given := maps.Clone(line)
	take := func(name string) any {
		defer delete(given, name)
		return given[name]
	}

	digits, _ := take(saltMember).(string)
	salt, err := hex.DecodeString(digits)
	if err != nil || len(salt) != len(text.Salt) {
		return nil, fmt.Errorf("its %q is not %d hex digits", saltMember, 2*len(text.Salt))
	}
	text.Salt = [16]byte(salt)

	text.Committed, err = extract(take(textMember))
	if err != nil {
		return nil, fmt.Errorf("its %q: %w", textMember, err)
	}
	if hasHash(e.Body) {
		text.Hashed, err = extract(take(hashedMember))
		if err != nil {
			return nil, fmt.Errorf("its %q: %w", hashedMember, err)
		}
	}
	respellTime(given, "timestamp", entry.Time.String)
	if err := checkLabels(given, labels(e)); err != nil {
		return nil, err
	}
	return text, nil
}

func checkLabels(given, want entry.Object) error {
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if _, isLabel := want[name]; !isLabel {
			return fmt.Errorf("nothing proves its %.40q", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(want)) {
		wanted, err := entry.CanonicalJSON(want[name])
		if err != nil {
			return err
		}
		got, err := entry.CanonicalJSON(entry.WithIntegers(given[name]))
		if err != nil {
			return err
		}
		// A cost of 2.0 is the same as one of 2.
		if !bytes.Equal(got, bytes.TrimSuffix(wanted, []byte(".0"))) {
			return fmt.Errorf("its %q is %.100s, but the leaf has %s", name, got, wanted)
		}
	}
	return nil
}
