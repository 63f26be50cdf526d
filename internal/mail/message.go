package mail

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"mime"
	"mime/quotedprintable"
	"strings"
	"time"
)

// maxLineLength is RFC 5322's.
const maxLineLength = 998

// compose returns a message. Its lines may end in LF alone, which net/smtp mends.
func (s *Server) compose(to, subject, body string) []byte {
	var message bytes.Buffer
	header := func(name, value string) { fmt.Fprintf(&message, "%s: %s\n", name, value) }
	header("From", s.from)
	header("To", to)
	header("Subject", mime.QEncoding.Encode("utf-8", subject))
	header("Date", time.Now().Format(time.RFC1123Z))
	// Gmail bounces a message that has none.
	header("Message-ID", "<"+rand.Text()+"@"+s.domain()+">")
	// This keeps away-from-office replies, which would quote the link, from being sent.
	header("Auto-Submitted", "auto-generated")
	header("MIME-Version", "1.0")
	header("Content-Type", "text/plain; charset=utf-8")

	// A link that needs no encoding can be copied from the raw message.
	if isSevenBit(body) {
		message.WriteString("\n" + body + "\n")
		return message.Bytes()
	}
	header("Content-Transfer-Encoding", "quoted-printable")
	message.WriteString("\n")
	encoder := quotedprintable.NewWriter(&message)
	_, _ = encoder.Write([]byte(body + "\n")) // a buffer never fails
	_ = encoder.Close()
	return message.Bytes()
}

// isSevenBit reports whether any server carries a text as it is.
func isSevenBit(text string) bool {
	unsafe := func(r rune) bool { return r < ' ' || r > '~' }
	for line := range strings.SplitSeq(text, "\n") {
		if len(line) > maxLineLength || strings.ContainsFunc(line, unsafe) {
			return false
		}
	}
	return true
}
