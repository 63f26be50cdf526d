package verifier

import (
	"fmt"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

// A fileKind is one of the kinds of JSON file that a server issues.
type fileKind string

const (
	unknownFile     fileKind = ""
	traceFile       fileKind = "trace receipt"
	disclosureFile  fileKind = "disclosure"
	actionFile      fileKind = "action receipt"
	tokenFile       fileKind = "token proof"
	scoreFile       fileKind = "score file"
	recordFile      fileKind = "agent file"
	recordsFile     fileKind = "file of records"
	badgeFile       fileKind = "badge signature"
	passportFile    fileKind = "passport"
	certificateFile fileKind = "certificate"
	signedDataFile  fileKind = "signed data"
	envelopeFile    fileKind = "envelope"
)

// A kindMark is a member that says what kind a file is. No honest file has two.
type kindMark struct {
	member string
	isText bool // or else it is an object
	kind   fileKind
}

func (m kindMark) matches(name string, value any) bool {
	if !strings.EqualFold(name, m.member) {
		return false
	}
	switch value.(type) {
	case string:
		return m.isText
	case entry.Object:
		return !m.isText
	}
	return false
}

var kindMarks = []kindMark{
	{member: "certificate", kind: traceFile},
	{member: "disclosure", kind: disclosureFile},
	{member: "receipt", kind: actionFile},
	{member: "token_hash", isText: true, kind: tokenFile},
	{member: "state", kind: scoreFile},
	{member: "badge", kind: badgeFile},
	{member: "passport", kind: passportFile},
	{member: "payload", kind: certificateFile},
	{member: "data", kind: signedDataFile},
}

// readFile starts a reading, and decides what kind of file it is. This is the one
// place that does, so no file can be shown as one thing and checked as another.
func readFile(data []byte) (*reading, fileKind, error) {
	if len(data) > MaxDisclosureSize {
		return nil, unknownFile, errTooLarge
	}
	r, kind, err := readFileOfAnySize(data)
	if len(data) > MaxFileSize && kind != disclosureFile {
		return nil, unknownFile, errTooLarge
	}
	return r, kind, err
}

var errTooLarge = fmt.Errorf("the file is over the limit of %d MiB, or %d MiB for a disclosure", MaxFileSize>>20, MaxDisclosureSize>>20)

func readFileOfAnySize(data []byte) (*reading, fileKind, error) {
	r, err := readObjectOfAnySize(data)
	if err != nil {
		return nil, unknownFile, err
	}
	kind, err := kindOf(r.file)
	if err != nil || r.ambiguity != nil {
		_, err = r.conclude(err)
		return nil, unknownFile, err
	}
	return r, kind, nil
}

func kindOf(file object) (fileKind, error) {
	kind := unknownFile
	first := ""
	for _, mark := range kindMarks {
		// A mark in another letter case gives no kind, but other readers may take
		// it for one, so it still counts against a second.
		for name, value := range file.members {
			if !mark.matches(name, value) {
				continue
			}
			file.namesakes(mark.member)
			if first != "" {
				return unknownFile, failed("file", "it has both %q and %q, but a file is of one kind", first, name)
			}
			first = name
			if name == mark.member {
				kind = mark.kind
			}
		}
	}

	if kind == scoreFile {
		if _, hasEntries := file.get("entries"); hasEntries {
			return recordFile, nil
		}
	}
	if first == "" && entry.EnvelopeKeyID(file.members) != "" {
		return envelopeFile, nil
	}
	if first == "" {
		if _, hasRecords := file.get("records"); hasRecords {
			return recordsFile, nil
		}
	}
	return kind, nil
}

// advice says what to do with a file of each kind, given where another was wanted.
var advice = map[fileKind]string{
	traceFile:       "the receipt command checks it",
	disclosureFile:  "the receipt command checks it",
	actionFile:      "the receipt command checks it",
	tokenFile:       "the receipt command checks it",
	scoreFile:       "the score command checks it",
	recordFile:      "the agent command checks it",
	recordsFile:     "the compare command checks it",
	badgeFile:       "the badge command checks it, with its image",
	passportFile:    "the passport command checks it",
	certificateFile: "it has no proof, so save the reply to GET /api/v1/log/receipts/{trace_hash}",
	signedDataFile:  "it has no proof, so save the reply to GET /api/v1/log/receipts/{trace_hash}",
	envelopeFile:    "it has no proof, so save the reply to GET /api/v1/receipts/{id}/proof",
}

// wrongKind explains that a check cannot take a file. Wanted says what it takes.
func wrongKind(kind fileKind, wanted string) error {
	if kind == unknownFile {
		return fmt.Errorf("the file has no proof that can be checked: %s", wanted)
	}
	return fmt.Errorf("the file is of the kind %q: %s", kind, advice[kind])
}
