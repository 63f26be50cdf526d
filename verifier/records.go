package verifier

import (
	"fmt"
	"io"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const wantedRecords = `it has neither "entries" nor "records"; save the reply to GET /api/v1/log/agents?ids=ID,ID`

// A provedRecord is an agent's whole record, with what a comparison needs of it.
type provedRecord struct {
	*Score
	attempts *scorer.Attempts
}

// provedRecords are those of one file.
type provedRecords struct {
	records []provedRecord
	*Coverage
}

// readRecords checks an agent file, or a file whose "records" are several of them.
func (v *Verifier) readRecords(file io.Reader) (*provedRecords, error) {
	s := newStream(file)
	own := newRecordReader()
	var nested []provedRecord
	readNested := func() error {
		if len(nested) == scorer.MaxCompared {
			return fmt.Errorf("the file has over %d records", scorer.MaxCompared)
		}
		record, err := v.nestedRecord(s)
		if err != nil {
			return fmt.Errorf("record %d: %w", len(nested)+1, err)
		}
		nested = append(nested, record)
		return nil
	}
	rest, err := s.file(longArrays{"entries": s.entries(own.listed.add), "records": readNested})
	if err != nil {
		return nil, err
	}

	r, kind, err := readFile(rest)
	if err != nil {
		return nil, err
	}
	switch kind {
	case recordsFile:
		return concludeRecords(r, nested)
	case recordFile:
		record, err := own.conclude(v, rest)
		if err != nil {
			return nil, err
		}
		return &provedRecords{records: []provedRecord{record}, Coverage: record.Coverage}, nil
	}
	return nil, wrongKind(kind, wantedRecords)
}

// nestedRecord checks the agent file that comes next in a stream.
func (v *Verifier) nestedRecord(s *stream) (provedRecord, error) {
	reader := newRecordReader()
	rest, err := s.object(longArrays{"entries": s.entries(reader.listed.add)})
	if err != nil {
		return provedRecord{}, err
	}
	return reader.conclude(v, rest)
}

// concludeRecords joins what each of a file's records left unproved to what the file did.
func concludeRecords(r *reading, records []provedRecord) (*provedRecords, error) {
	if len(records) == 0 {
		return nil, wrongKind(unknownFile, `its "records" are empty`)
	}
	r.file.mark(proved, "records")
	coverage, err := r.conclude(checkEachOnce(records))
	if err != nil {
		return nil, err
	}
	for i, record := range records {
		for _, pointer := range record.Unproved {
			coverage.Unproved = append(coverage.Unproved, fmt.Sprintf("/records/%d%s", i, pointer))
		}
	}
	slices.Sort(coverage.Unproved)
	return &provedRecords{records: records, Coverage: coverage}, nil
}

func checkEachOnce(records []provedRecord) error {
	seen := map[entry.ID]bool{}
	for _, record := range records {
		if seen[record.Agent.ID] {
			return fmt.Errorf("agent %v is given twice", record.Agent.ID)
		}
		seen[record.Agent.ID] = true
	}
	return nil
}

// A recordReader gathers an agent's attempts while its entries are listed.
type recordReader struct {
	listed   listedRecord
	attempts scorer.Attempts
	traces   []uint64 // indexes
}

func newRecordReader() *recordReader {
	r := new(recordReader)
	r.listed.visit = r.add
	return r
}

func (r *recordReader) add(e RecordEntry) {
	switch body := e.Body.(type) {
	case *entry.Trace:
		description, _ := e.Trace["task_description"].(string)
		r.attempts.AddTrace(e.Index, body, description)
		r.traces = append(r.traces, e.Index)
	case *entry.Assessment:
		r.attempts.AddAssessment(body)
	}
}

// conclude proves what has been listed, by the rest of the file.
func (r *recordReader) conclude(v *Verifier, rest []byte) (provedRecord, error) {
	score, err := v.concludeRecord(rest, &r.listed)
	if err != nil {
		return provedRecord{}, err
	}
	r.attempts.Agent = score.Agent.ID
	// An erased trace stays erased even if the file has its text. Otherwise whoever had
	// kept that text could put back the successes alone.
	for _, index := range r.traces {
		if _, erased := score.ErasureOf(index); erased {
			r.attempts.Erase(index)
		}
	}
	return provedRecord{Score: score, attempts: &r.attempts}, nil
}
