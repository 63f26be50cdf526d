package verifier

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
	"github.com/trustlog/trustlog/log/plaintext"
)

// A packLine is one JSON object of a pack's text.
type packLine struct {
	number  int // of the line on which it starts
	members entry.Object
}

func (l *packLine) String() string { return fmt.Sprintf("line %d of %s", l.number, pack.FileName) }

// packLines reads a pack's text one object at a time. It goes by braces and not by line
// ends, so that it also reads a file that has been indented.
type packLines struct {
	in     *bufio.Reader
	number int    // of the line that is being read
	buffer []byte // the last object, kept for its room
}

func newPackLines(text io.Reader) *packLines {
	return &packLines{in: bufio.NewReaderSize(plaintext.NewReader(text), 64<<10), number: 1}
}

// next returns the next object, or nil at the end.
func (r *packLines) next() (*packLine, error) {
	err := r.skipFiller()
	if errors.Is(err, io.EOF) {
		return nil, nil
	}
	line := &packLine{number: r.number}
	if err != nil {
		return nil, fmt.Errorf("%v: %w", line, err)
	}
	if err := r.readObject(); err != nil {
		return nil, fmt.Errorf("%v: %w", line, err)
	}
	value, err := entry.ParseUniqueJSON(r.buffer)
	if errors.Is(err, entry.ErrDuplicateKey) {
		return nil, failed("pack's text", "%v: %w", line, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%v: %w", line, err)
	}
	line.members = value.(entry.Object) // it starts with a brace
	return line, nil
}

// filler is what tools leave between objects: space, byte order marks where files were
// joined, padding, and DOS's end of file.
const filler = " \t\r\n\uFEFF\x00\x1a"

// skipFiller reads up to an opening brace.
func (r *packLines) skipFiller() error {
	for range pack.MaxLineSize {
		c, _, err := r.in.ReadRune()
		switch {
		case err != nil:
			return err
		case c == '{':
			return r.in.UnreadRune()
		case !strings.ContainsRune(filler, c):
			return fmt.Errorf("found %q where a JSON object should start; use the file as it was exported", c)
		case c == '\n':
			r.number++
		}
	}
	return errLongLine
}

var errLongLine = fmt.Errorf("it is over the limit of %d MiB", pack.MaxLineSize>>20)

// readObject fills the buffer, from an opening brace to the one that closes it.
func (r *packLines) readObject() error {
	r.buffer = r.buffer[:0]
	var depth int
	var inString, escaped bool
	for len(r.buffer) < pack.MaxLineSize {
		c, err := r.in.ReadByte()
		if errors.Is(err, io.EOF) {
			return errors.New("the file ends inside it, so it was cut short")
		}
		if err != nil {
			return err
		}
		r.buffer = append(r.buffer, c)
		switch {
		case escaped:
			escaped = false
		case c == '\n' && inString:
			return errors.New("it ends inside a string")
		case c == '\n':
			r.number++
		case c == '"':
			inString = !inString
		case inString:
			escaped = c == '\\'
		case c == '{':
			depth++
		case c == '}':
			depth--
		}
		if depth == 0 {
			return nil
		}
	}
	return errLongLine
}
