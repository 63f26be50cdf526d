package verifier

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// maxUnproved bounds the unproved values among an agent file's entries, which are
// all that is kept of them.
const maxUnproved = 100_000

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
	listed := &listedRecord{visit: visit}
	s := newStream(file)
	rest, err := s.file(longArrays{"entries": s.entries(listed.add)})
	if err != nil {
		return nil, err
	}
	return v.concludeRecord(rest, listed)
}

// concludeRecord checks the rest of an agent file, once its entries have been listed.
func (v *Verifier) concludeRecord(rest []byte, listed *listedRecord) (*Score, error) {
	r, kind, err := readFile(rest)
	if err != nil {
		return nil, err
	}
	if kind != recordFile {
		return nil, wrongKind(kind, wantedScore)
	}
	score := new(Score)
	score.Coverage, err = r.conclude(v.checkRecord(r.file, listed, score))
	if err != nil {
		return nil, err
	}
	score.Unproved = append(score.Unproved, listed.unproved...)
	slices.Sort(score.Unproved)
	return score, nil
}

// checkRecord fills in s.
func (v *Verifier) checkRecord(file object, listed *listedRecord, s *Score) error {
	if err := v.checkScore(file, s); err != nil {
		return err
	}
	if listed.failure != nil {
		return listed.failure
	}
	got := listed.record
	want := s.Agent.Record
	if got.Entries < want.Entries {
		return failed("record", "entries are omitted: the file lists %d of the agent's %d", got.Entries, want.Entries)
	}
	if got != want {
		return failed("record", "the file's %d entries are not the agent's %d: one is changed, added or out of order", got.Entries, want.Entries)
	}
	file.mark(proved, "entries") // but for what each entry's own reading left over
	if err := v.checkRetention(file, s.Checkpoint, &listed.erasures); err != nil {
		return err
	}
	s.countTextless(listed.textless, &listed.erasures)
	return nil
}

// A listedRecord is what the entries of an agent file have come to so far.
type listedRecord struct {
	visit    func(RecordEntry)
	record   scorer.Record
	textless []uint64 // indexes
	erasures entry.Erasures

	// failure is the first item's that was false. It counts only once the file's
	// proof has been read, since whatever has garbled that has garbled text too.
	failure error

	unproved     []string
	unprovedSize int // in bytes
}

// add takes the next item of the entries.
func (l *listedRecord) add(item []byte) error {
	if l.failure != nil {
		return nil
	}
	err := l.check(item)
	if errors.Is(err, ErrFalse) {
		l.failure = err
		return nil
	}
	return err
}

// check gives an item a reading of its own.
func (l *listedRecord) check(item []byte) error {
	position := l.record.Entries
	r, err := readObject(item)
	if err != nil {
		return fmt.Errorf("item %d of its entries: %w", position+1, err)
	}
	e, err := checkRecordEntry(r.file)
	if err != nil {
		err = fmt.Errorf("item %d of its entries: %w", position+1, err)
	}
	if err != nil && !errors.Is(err, entry.ErrUnknown) {
		err = verdictOn("record", err)
	}
	coverage, err := r.conclude(err)
	if err != nil {
		return err
	}

	for _, pointer := range coverage.Unproved {
		l.unproved = append(l.unproved, fmt.Sprintf("/entries/%d%s", position, pointer))
		l.unprovedSize += len(pointer)
	}
	if len(l.unproved) > maxUnproved || l.unprovedSize > MaxFileSize {
		return fmt.Errorf("the file's entries have over %d members, or %d MiB of names, that nothing proves", maxUnproved, MaxFileSize>>20)
	}
	if e.Body.Kind() == entry.KindTrace && e.Trace == nil {
		l.textless = append(l.textless, e.Index)
	}
	l.erasures.Add(entry.Indexed{Index: e.Index, Entry: e.Entry})
	l.record = l.record.With(e.Index, e.LeafHash)
	if l.visit != nil {
		l.visit(e)
	}
	return nil
}

// checkRecordEntry checks an item against its own leaf. The running hash of the
// whole record is what proves the leaf and its index.
func checkRecordEntry(item object) (RecordEntry, error) {
	index, err := parseIndex(item)
	if err != nil {
		return RecordEntry{}, err
	}
	leaf, err := base64.StdEncoding.Strict().DecodeString(item.text("leaf"))
	if err != nil {
		return RecordEntry{}, fmt.Errorf("its leaf: %w", err)
	}
	e, err := entry.Parse(leaf)
	if err != nil {
		return RecordEntry{}, err
	}
	item.mark(proved, "index", "leaf")

	text, _ := item.get("trace")
	trace, isTrace := e.Body.(*entry.Trace)
	if !isTrace && text != nil {
		return RecordEntry{}, fmt.Errorf("a %v entry has no trace", e.Body.Kind())
	}
	if isTrace {
		if err := item.checkCopies(trace.Payload(e.Time)); err != nil {
			return RecordEntry{}, err
		}
	}
	if text == nil {
		return RecordEntry{Index: index, Entry: e}, nil
	}
	payload := item.child("trace")
	if err := checkTraceText(payload, e.Time, trace); err != nil {
		return RecordEntry{}, err
	}
	item.mark(proved, "trace")
	return RecordEntry{Index: index, Entry: e, Trace: payload.members}, nil
}

// parseIndex reads an item's index by its value, however that is spelled.
func parseIndex(item object) (uint64, error) {
	value, _ := item.get("index")
	number, _ := value.(json.Number)
	index, err := number.Float64()
	if err != nil || index < 0 || isBlurredNumber(index) || index != float64(uint64(index)) {
		return 0, errors.New("its index is not a whole number")
	}
	return uint64(index), nil
}

func checkTraceText(payload object, at entry.Time, trace *entry.Trace) error {
	for name := range payload.members {
		if !isInLog(name) {
			return fmt.Errorf("nothing proves its %.40q", name)
		}
	}
	err := payload.restore(func() error { return checkPayload(payload.members, at, trace) })
	if errors.Is(err, errSpelling) {
		// However it was spelled, it is false if it contradicts the leaf.
		if err := payload.checkCopies(trace.Payload(at)); err != nil {
			return err
		}
	}
	return err
}
