package verifier

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// maxRecordMembers bounds the members of an agent file beside its entries.
const maxRecordMembers = 64

// A RecordEntry is one entry of an agent's record.
type RecordEntry struct {
	Index uint64
	*entry.Entry

	// Trace is all that a trace's hash covers, its task included. It is nil for
	// other kinds, and where the file gives only the leaf.
	Trace entry.Object
}

// Record checks the reply to GET /api/v1/log/agents/{id}, offline: the agent's
// score, and that "entries" is all of its record up to the state root.
//
// The file may be of any length. Visit, if set, is shown each entry as it is
// read, which is not proved until Record returns nil.
func (v *Verifier) Record(file io.Reader, visit func(RecordEntry)) (*Score, error) {
	r := &recordReader{limited: io.LimitedReader{R: file}, visit: visit}
	r.decoder = json.NewDecoder(&r.limited)
	document, err := r.read()
	if err != nil {
		return nil, err
	}
	s, err := v.score(document)
	switch {
	case err != nil:
		return nil, err
	case r.record.Entries < s.Agent.Record.Entries:
		return nil, failed("record", "entries are omitted: the file lists %d of the agent's %d", r.record.Entries, s.Agent.Record.Entries)
	case r.record != s.Agent.Record:
		return nil, failed("record", "the file's %d entries are not the agent's %d: one is changed, added or out of order",
			r.record.Entries, s.Agent.Record.Entries)
	}
	return s, nil
}

// A recordReader holds one value of the file at a time.
type recordReader struct {
	limited io.LimitedReader
	decoder *json.Decoder
	visit   func(RecordEntry)
	record  scorer.Record
}

// read returns the file's object with its entries left out.
func (r *recordReader) read() (entry.Object, error) {
	if err := r.expect('{'); err != nil {
		return nil, err
	}
	var members []string
	hasEntries, size := false, 0
	for r.decoder.More() && len(members) < maxRecordMembers && size <= MaxFileSize {
		token, err := r.decoder.Token()
		if err != nil {
			return nil, r.explain(err)
		}
		value := json.RawMessage("null")
		if token == "entries" {
			hasEntries, err = true, r.readEntries()
		} else {
			value, err = r.next()
		}
		if err != nil {
			return nil, err
		}
		name, _ := json.Marshal(token) // a string always encodes
		members, size = append(members, string(name)+":"+string(value)), size+len(name)+len(value)
	}
	if err := r.expect('}'); err != nil {
		return nil, err
	}
	if _, err := r.decoder.Token(); !errors.Is(err, io.EOF) || !hasEntries {
		return nil, errors.New(`the file is not one object with "entries"; save the reply to GET /api/v1/log/agents/{id}`)
	}
	return parseDocument([]byte("{" + strings.Join(members, ",") + "}"))
}

func (r *recordReader) readEntries() error {
	if err := r.expect('['); err != nil {
		return err
	}
	for r.decoder.More() {
		raw, err := r.next()
		if err != nil {
			return err
		}
		item, err := parseDocument(raw)
		if err != nil {
			return err
		}
		e, err := parseRecordEntry(item)
		if errors.Is(err, entry.ErrUnknown) {
			return err
		} else if err != nil {
			return failed("record", "item %d of its entries: %w", r.record.Entries+1, err)
		}
		if r.record = r.record.With(e.Index, e.LeafHash); r.visit != nil {
			r.visit(e)
		}
	}
	return r.expect(']')
}

func parseRecordEntry(item entry.Object) (e RecordEntry, err error) {
	index, _ := item["index"].(json.Number)
	if e.Index, err = log.ParseSize(string(index)); err != nil {
		return e, fmt.Errorf("its index: %w", err)
	}
	text, _ := item["leaf"].(string)
	leaf, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil {
		return e, fmt.Errorf("its leaf: %w", err)
	}
	if e.Entry, err = entry.Parse(leaf); err != nil {
		return e, err
	}
	trace, isTrace := e.Body.(*entry.Trace)
	if isTrace {
		if err := entry.CheckCopies(item, trace.Payload(e.Time)); err != nil {
			return e, err
		}
	}
	if e.Trace, _ = item["trace"].(entry.Object); e.Trace == nil && item["trace"] == nil {
		return e, nil
	}
	if !isTrace {
		return e, fmt.Errorf("a %v entry has no trace", e.Body.Kind())
	}
	for name := range e.Trace {
		if name != "trace_hash" && !entry.UnderTraceHash(name) {
			return e, fmt.Errorf("nothing proves its %.40q", name)
		}
	}
	return e, checkPayload(e.Trace, e.Time, trace)
}

func (r *recordReader) next() (raw json.RawMessage, err error) {
	r.limited.N = MaxFileSize
	err = r.decoder.Decode(&raw)
	return raw, r.explain(err)
}

func (r *recordReader) expect(delimiter json.Delim) error {
	r.limited.N = MaxFileSize
	token, err := r.decoder.Token()
	if err == nil && token != delimiter {
		err = fmt.Errorf("%v is expected", delimiter)
	}
	return r.explain(err)
}

func (r *recordReader) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case r.limited.N == 0:
		return fmt.Errorf("a value in the file is over the limit of %d MiB", MaxFileSize>>20)
	}
	return fmt.Errorf("JSON at byte %d: %w", r.decoder.InputOffset(), err)
}
