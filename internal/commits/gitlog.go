package commits

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
)

const maxMessageSize = 16 << 20

// logFormat ends each field with NUL, which none can hold. An empty field opens
// a commit. Two fields, which cannot be empty, follow it for each file: its change and its name.
const logFormat = "%x00%H%x00%P%x00%at%x00%ct%x00%an%x00%ae%x00%cn%x00%ce%x00%B"

// The fields of logFormat, in order.
const (
	fieldHash = iota
	fieldParents
	fieldAuthored
	fieldCommitted
	fieldAuthorName
	fieldAuthorEmail
	fieldCommitterName
	fieldCommitterEmail
	fieldMessage
	logFields
)

var (
	commitHash = regexp.MustCompile(`^([0-9a-f]{40}|[0-9a-f]{64})$`)
	errGarbled = errors.New("git's log is cut short or garbled")
)

// parseLog visits each commit in the output of git log with logFormat.
func parseLog(log io.Reader, visit func(Commit)) error {
	fields := bufio.NewScanner(log)
	fields.Buffer(nil, maxMessageSize)
	fields.Split(splitAtNUL)

	more := fields.Scan() // the empty field that opens the first commit
	for more {
		c, err := readCommit(fields)
		if err != nil {
			return err
		}
		more = readFiles(fields, &c)
		visit(c)
	}
	return scanError(fields)
}

// splitAtNUL is a [bufio.SplitFunc]. It drops a last field that has no NUL.
func splitAtNUL(data []byte, _ bool) (advance int, field []byte, err error) {
	if end := bytes.IndexByte(data, 0); end >= 0 {
		return end + 1, data[:end], nil
	}
	return 0, nil, nil
}

// readCommit reads the fields of logFormat.
func readCommit(fields *bufio.Scanner) (Commit, error) {
	var f []string
	for len(f) < logFields && fields.Scan() {
		f = append(f, fields.Text())
	}
	if err := scanError(fields); err != nil {
		return Commit{}, err
	}
	if len(f) < logFields || !commitHash.MatchString(f[fieldHash]) {
		return Commit{}, errGarbled
	}
	// Git leaves a time empty if it cannot read it, and that parses as 0.
	authored, _ := strconv.ParseInt(f[fieldAuthored], 10, 64)
	committed, _ := strconv.ParseInt(f[fieldCommitted], 10, 64)
	return Commit{
		Hash:      f[fieldHash],
		Authored:  authored,
		Committed: committed,
		Author:    Person{Name: f[fieldAuthorName], Email: f[fieldAuthorEmail]},
		Committer: Person{Name: f[fieldCommitterName], Email: f[fieldCommitterEmail]},
		Message:   f[fieldMessage],
		IsMerge:   strings.Contains(f[fieldParents], " "),
	}, nil
}

// readFiles reads a commit's files, and reports whether another commit follows them.
func readFiles(fields *bufio.Scanner, c *Commit) (more bool) {
	change := sha256.New()
	count := 0
	var contents string
	for fields.Scan() {
		if len(fields.Bytes()) == 0 {
			more = true
			break
		}
		change.Write(fields.Bytes())
		change.Write([]byte{0})
		count++
		if count%2 == 1 {
			contents = contentsAfter(fields.Text())
		} else if len(c.Results) < maxResults {
			sum := sha256.Sum256([]byte(contents + " " + fields.Text()))
			c.Results = append(c.Results, fileResult(sum[:]))
		}
	}
	c.Files = count / 2
	if c.Files > 0 {
		c.Change = hex.EncodeToString(change.Sum(nil))
	}
	return more
}

// contentsAfter reads ":mode mode before after status".
func contentsAfter(change string) string {
	fields := strings.Fields(change)
	if len(fields) < 4 {
		return ""
	}
	return fields[3]
}

// scanError returns why a scanner stopped before the end of its input, or nil.
func scanError(fields *bufio.Scanner) error {
	err := fields.Err()
	if errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("a commit message is over the limit of %d MiB; leave it out of the range", maxMessageSize>>20)
	}
	return err
}
