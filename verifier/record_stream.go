package verifier

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/trustlog/trustlog/log/plaintext"
)

// maxRecordMembers bounds the members of an agent file beside its entries.
const maxRecordMembers = 64

// A stream reads JSON of any length, holding one value at a time. It reads at most
// MaxFileSize bytes for each.
type stream struct {
	limited io.LimitedReader
	decoder *json.Decoder
}

func newStream(file io.Reader) *stream {
	s := &stream{limited: io.LimitedReader{R: plaintext.NewReader(file)}}
	s.decoder = json.NewDecoder(&s.limited)
	return s
}

// longArrays are the members of an object that may be of any length. Each one's
// function reads one of its items from the stream.
type longArrays map[string]func() error

// entries returns a function that hands add the stream's next value.
func (s *stream) entries(add func(item []byte) error) func() error {
	return func() error {
		item, err := s.value()
		if err != nil {
			return err
		}
		return add(item)
	}
}

// file is [stream.object] for an object that nothing may follow.
func (s *stream) file(long longArrays) ([]byte, error) {
	rest, err := s.object(long)
	if err != nil {
		return nil, err
	}
	if _, err := s.decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("the file is not one JSON object; save the reply to GET /api/v1/log/agents/{id}")
	}
	return rest, nil
}

// object reads an object, and returns it with its long arrays emptied.
func (s *stream) object(long longArrays) ([]byte, error) {
	if err := s.expect('{'); err != nil {
		return nil, err
	}
	var members []string
	size := 0
	for s.decoder.More() {
		member, err := s.member(long)
		if err != nil {
			return nil, err
		}
		members = append(members, member)
		size += len(member)
		if len(members) > maxRecordMembers || size > MaxFileSize {
			return nil, fmt.Errorf("beside its entries, the file has over %d members or %d MiB", maxRecordMembers, MaxFileSize>>20)
		}
	}
	if err := s.expect('}'); err != nil {
		return nil, err
	}
	return []byte("{" + strings.Join(members, ",") + "}"), nil
}

// member returns the next member as JSON text.
func (s *stream) member(long longArrays) (string, error) {
	s.limited.N = MaxFileSize
	token, err := s.decoder.Token()
	if err != nil {
		return "", s.explain(err)
	}
	name, _ := token.(string) // the decoder allows nothing else here
	quoted, err := json.Marshal(name)
	if err != nil {
		return "", err
	}
	if readItem, isLong := long[name]; isLong {
		if err := s.items(readItem); err != nil {
			return "", err
		}
		return string(quoted) + ":[]", nil
	}
	value, err := s.value()
	if err != nil {
		return "", err
	}
	return string(quoted) + ":" + string(value), nil
}

func (s *stream) items(readItem func() error) error {
	if err := s.expect('['); err != nil {
		return err
	}
	for s.decoder.More() {
		if err := readItem(); err != nil {
			return err
		}
	}
	return s.expect(']')
}

func (s *stream) value() (json.RawMessage, error) {
	s.limited.N = MaxFileSize
	var raw json.RawMessage
	if err := s.decoder.Decode(&raw); err != nil {
		return nil, s.explain(err)
	}
	return raw, nil
}

func (s *stream) expect(delimiter json.Delim) error {
	s.limited.N = MaxFileSize
	token, err := s.decoder.Token()
	if err != nil {
		return s.explain(err)
	}
	if token != delimiter {
		return s.explain(fmt.Errorf("%v is expected", delimiter))
	}
	return nil
}

func (s *stream) explain(err error) error {
	if s.limited.N == 0 {
		return fmt.Errorf("a value in the file is over the limit of %d MiB", MaxFileSize>>20)
	}
	return fmt.Errorf("JSON at byte %d: %w", s.decoder.InputOffset(), err)
}
