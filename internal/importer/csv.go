package importer

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

const (
	// The header must be among a file's first lines, and start within its first bytes.
	maxTitleLines = 50
	maxTitleBytes = 1 << 20
)

// A remark is a comment, or the fence of a Markdown block.
var remark = regexp.MustCompile("^(#|```)")

type csvTable struct {
	body      []byte // from the header on
	skipped   int    // lines before the header
	separator rune
}

// newCSVTable takes for the header the line that names the most fields, under
// any separator. What is above it is a title.
func newCSVTable(text []byte, l *layout) (*csvTable, error) {
	var best *csvTable
	var first []byte
	most, offset, skipped := 0, 0, 0
	for line := range bytes.Lines(text[:min(len(text), maxTitleBytes)]) {
		if first == nil && len(bytes.TrimSpace(line)) > 0 {
			first = bytes.TrimSpace(line)
		}
		for _, separator := range ",;\t|" {
			names, _ := newCSVReader(line, separator).Read()
			known := len(slices.DeleteFunc(names, func(name string) bool { return l.byKey[columnKey(name)] == nil }))
			if known > most {
				best, most = &csvTable{text[offset:], skipped, separator}, known
			}
		}
		if offset, skipped = offset+len(line), skipped+1; skipped == maxTitleLines {
			break
		}
	}
	switch {
	case first == nil:
		return nil, errors.New("the file is empty")
	case best == nil:
		return nil, fmt.Errorf("no header names task_description, status or duration_ms; the file starts %.100q; "+
			"add a header, or name your columns with --map FIELD=COLUMN", first)
	}
	return best, nil
}

func newCSVReader(text []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

func (t *csvTable) usualDecimal() string {
	switch t.separator {
	case ',':
		return "."
	case ';':
		return ","
	}
	return ""
}

func (t *csvTable) each(visit func(record)) error {
	r := newCSVReader(t.body, t.separator)
	var header []string
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			// Quoting is not guessed at: a stray quote could swallow whole rows.
			return fmt.Errorf("line %d: %w; put the cell in quotes, and double each quote within it", t.skipped+bad.StartLine, bad.Err)
		} else if err != nil {
			return err
		}
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		line, _ := r.FieldPos(0)
		switch {
		case header == nil:
			header = cells
		case len(cells) == 0, slices.Equal(cells, header), len(cells) == 1 && remark.MatchString(cells[0]):
		default:
			visit(newRecord(t.skipped+line, header, cells))
		}
	}
}

func newRecord(line int, header, cells []string) record {
	r := record{line: line, cells: make(entry.Object, len(header))}
	if len(cells) > len(header) {
		r.err = fmt.Errorf("it has %d cells, and the header %d; a cell that holds the separator needs quotes", len(cells), len(header))
	}
	for i, name := range header {
		var cell string
		if i < len(cells) {
			cell = cells[i]
		}
		if other, repeated := r.cells[name]; repeated && other != cell && name != "" {
			r.err = fmt.Errorf("two columns are named %q, and they differ", name)
		}
		if name != "" {
			r.cells[name] = cell
		}
	}
	return r
}
