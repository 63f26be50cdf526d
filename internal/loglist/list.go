// Package loglist reads and writes the public witness network's lists of logs, in
// the format logs/v0, and keeps the logs that a witness has found in them.
//
// The format is at https://witness-network.org/log-list-format.
package loglist

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/trustlog/trustlog/log/plaintext"
	"github.com/trustlog/trustlog/verifier"
)

const (
	header = "logs/v0"

	// maxListSize leaves room above the network's largest list, of 40,000 logs.
	maxListSize = 32 << 20

	// maxLine has room for an ML-DSA key.
	maxLine = 4096

	// maxOddities is how many of a list's odd lines are described.
	maxOddities = 10
)

// A Log is one entry of a list.
type Log struct {
	Key     string
	Origin  string
	PerDay  int // the requests that it may make; zero if the list does not say
	Contact string
}

// String returns the entry as a list has it.
func (l Log) String() string {
	var text strings.Builder
	fmt.Fprintln(&text, "vkey", l.Key)
	if l.Origin != keyName(l.Key) {
		fmt.Fprintln(&text, "origin", l.Origin)
	}
	if l.PerDay > 0 {
		fmt.Fprintln(&text, "qpd", l.PerDay)
	}
	fmt.Fprintln(&text, "contact", cmp.Or(l.Contact, "unknown"))
	return text.String()
}

func keyName(vkey string) string {
	name, _, _ := strings.Cut(vkey, "+")
	return name
}

// CheckText refuses what cannot be the value on a list's line.
func CheckText(value string) error {
	switch {
	case strings.TrimSpace(value) == "":
		return errors.New("it is empty")
	case len(value) > maxLine:
		return fmt.Errorf("it is over %d bytes", maxLine)
	case !utf8.ValidString(value), strings.ContainsFunc(value, unicode.IsControl):
		return errors.New("it is not one line of text in UTF-8")
	}
	return nil
}

// A List is what could be read of a list.
type List struct {
	Logs []Log

	// Odd counts the lines that were passed over, and Oddities describes the first few.
	// Those quote no line, which could hold a private key.
	Odd      int
	Oddities []string

	// Dropped counts the logs that those lines cost.
	Dropped int
}

// ParseList reads a list. An odd line costs at most its own log. It is an error only if
// the text is no list at all.
func ParseList(raw []byte) (List, error) {
	var p parser
	for line := range strings.Lines(string(decode(raw))) {
		p.line++
		p.read(strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF")))
	}
	if !p.hadHeader {
		return List{}, fmt.Errorf("it has no line %q, so it is not a list of logs", header)
	}
	// A list may be read while it is being written, and a log is added for good.
	if p.log != nil && !p.named {
		p.dropLog("the list ends before this log's qpd and contact, so it may be cut short")
	}
	p.endLog()
	return p.List, nil
}

// decode undoes what an editor did to a list. It leaves alone a text with stray bytes,
// so that each spoils only its own line, and no origin is guessed at.
func decode(raw []byte) []byte {
	text, guessed, err := plaintext.Decode(raw)
	if err != nil || guessed {
		return raw
	}
	return text
}

type parser struct {
	List
	line      int
	hadHeader bool
	inList    bool // after a header of this version

	// log is the one being read, or nil.
	log *Log

	// named is set once a line has followed the log's key and origin.
	named bool

	// skipping is set in the lines of a log that was dropped.
	skipping bool
}

func (p *parser) read(line string) {
	keyword, value := cutKeyword(line)
	switch {
	case line == "", strings.HasPrefix(line, "#"):
	case strings.HasPrefix(keyword, "logs/"):
		p.readHeader(keyword)
	case !p.inList:
		p.note("it does not follow a line " + header)
	case keyword == "vkey":
		p.endLog()
		p.readKey(value)
	case p.skipping:
	case p.log == nil:
		p.note("it belongs to no vkey line")
	case keyword == "origin":
		p.readOrigin(value)
	case keyword == "qpd":
		p.readRate(value)
	case keyword == "contact":
		p.readContact(value)
	default:
		p.note("it is not vkey, origin, qpd or contact")
	}
}

// cutKeyword ignores the keyword's case, as the network's other witnesses do.
func cutKeyword(line string) (keyword, value string) {
	end := strings.IndexAny(line, " \t")
	if end < 0 {
		end = len(line)
	}
	return strings.ToLower(line[:end]), strings.TrimSpace(line[end:])
}

// readHeader takes any number of them, since lists may be joined.
func (p *parser) readHeader(version string) {
	p.endLog()
	p.inList = version == header
	if !p.inList {
		p.note("it starts a list of another version")
		return
	}
	p.hadHeader = true
}

func (p *parser) readKey(vkey string) {
	if err := CheckText(vkey); err != nil {
		p.dropLog("the key: " + err.Error())
		return
	}
	if _, err := verifier.PolicyOfLog(keyName(vkey), vkey); err != nil {
		p.dropLog(err.Error())
		return
	}
	p.log = &Log{Key: vkey}
}

func (p *parser) readOrigin(origin string) {
	if p.log.Origin != "" {
		p.dropLog("it is the key's second origin")
		return
	}
	if err := CheckText(origin); err != nil {
		p.dropLog("the origin: " + err.Error())
		return
	}
	p.log.Origin = origin
	p.named = false
}

func (p *parser) readRate(text string) {
	p.named = true
	perDay, err := strconv.Atoi(text)
	if err != nil || perDay < 1 || perDay > math.MaxInt32 {
		p.note("qpd is not a whole number from 1 to 2147483647")
		return
	}
	p.log.PerDay = perDay
}

// readContact ends the log, so that the lines of one whose key is commented out
// cannot be taken for its own.
func (p *parser) readContact(contact string) {
	if err := CheckText(contact); err != nil {
		p.note("the contact: " + err.Error())
	} else {
		p.log.Contact = contact
	}
	p.endLog()
}

func (p *parser) endLog() {
	if p.log != nil {
		p.log.Origin = cmp.Or(p.log.Origin, keyName(p.log.Key))
		p.Logs = append(p.Logs, *p.log)
	}
	p.log = nil
	p.named = false
	p.skipping = false
}

func (p *parser) dropLog(why string) {
	p.Dropped++
	p.note(why + "; that log is left out")
	p.log = nil
	p.skipping = true
}

func (p *parser) note(oddity string) {
	p.Odd++
	if len(p.Oddities) < maxOddities {
		p.Oddities = append(p.Oddities, fmt.Sprintf("line %d: %s", p.line, oddity))
	}
}
