package commits

import (
	"regexp"
	"slices"
	"strings"
)

// A message is the lines of a commit's message, with no space at their ends.
type message []string

func linesOf(text string) message {
	var m message
	for line := range strings.Lines(strings.TrimLeft(text, "\ufeff\r\n")) {
		m = append(m, strings.TrimRight(line, " \t\r\n"))
	}
	return m
}

func (m message) subject() string {
	for _, line := range m {
		if line != "" {
			return strings.TrimSpace(line)
		}
	}
	return ""
}

// isBlank is true beyond the message too.
func (m message) isBlank(i int) bool { return i < 0 || i >= len(m) || m[i] == "" }

var (
	revertSubject = regexp.MustCompile(`(?i)^revert(?: "(.*)"(?: \(#\d+\))?$|\b)`)
	quoteHeading  = regexp.MustCompile(`(?i)^(?:the )?(?:original|reverted) (?:commit|change|message)\b.*:$`)
)

// withoutQuotations drops fenced text, and the message that a revert quotes.
func (m message) withoutQuotations() message {
	var kept message
	for i := 0; i < len(m); i++ {
		fence := m[i][:min(len(m[i]), 3)]
		if fence == "```" || fence == "~~~" {
			// A fence that is never closed hides nothing: trailers were added after it.
			length := slices.IndexFunc(m[i+1:], func(line string) bool { return strings.HasPrefix(line, fence) })
			if length >= 0 && !strings.Contains(m[i][3:], fence) {
				i += length + 1
				continue
			}
		}
		kept = append(kept, m[i])
	}
	return kept.beforeRevertedMessage()
}

// beforeRevertedMessage cuts a revert where it begins to quote the commit that it undoes.
func (m message) beforeRevertedMessage() message {
	match := revertSubject.FindStringSubmatch(m.subject())
	if match == nil {
		return m
	}
	reverted := match[1]
	start := slices.IndexFunc(m, func(line string) bool {
		repeatsSubject := reverted != "" && strings.TrimPrefix(line, "* ") == reverted
		return repeatsSubject || quoteHeading.MatchString(line) || commitLine.MatchString(line)
	})
	if start < 0 {
		return m
	}
	return m[:start]
}

// A part is a commit that was squashed into another. Only git's own squash gives its author.
type part struct {
	author  Person
	message message
}

// split returns a message's own lines, and the commits that it squashes.
func (m message) split() (own message, parts []part) {
	if m.isGitSquash() {
		return m.splitGitSquash()
	}
	return m.splitBullets()
}

const squashHeading = "Squashed commit of the following:"

var commitLine = regexp.MustCompile(`^commit [0-9a-f]{40,64}\b`)

// isGitSquash recognises what "git merge --squash" writes, also under a new subject. A
// commit that is quoted further down is no part of this one.
func (m message) isGitSquash() bool {
	return slices.Contains(m, squashHeading) || len(m) > 2 && m.isBlank(1) && commitLine.MatchString(m[2])
}

// splitGitSquash reads commits as "git log" shows them: headers, and an indented message.
func (m message) splitGitSquash() (own message, parts []part) {
	inPart := false
	for _, line := range m {
		if commitLine.MatchString(line) {
			parts = append(parts, part{})
			inPart = true
			continue
		}
		if !inPart {
			own = append(own, line)
			continue
		}
		p := &parts[len(parts)-1]
		author, isAuthor := strings.CutPrefix(line, "Author: ")
		text, isText := strings.CutPrefix(line, "    ")
		switch {
		case isText || line == "" && p.message != nil:
			p.message = append(p.message, text)
		case isAuthor:
			p.author = readPerson(strings.TrimSpace(author))
		case p.message != nil:
			inPart = false
			own = append(own, "", line)
		}
	}
	return own, parts
}

var anyTrailer = regexp.MustCompile(`^[A-Za-z-]+: `)

// splitBullets reads GitHub's squash: "* " before each commit's subject, which is a
// paragraph of its own, and at the end the co-authors of them all.
func (m message) splitBullets() (own message, parts []part) {
	gathered := len(m)
	for gathered > 0 && m.isBlank(gathered-1) {
		gathered--
	}
	for gathered > 0 && anyTrailer.MatchString(m[gathered-1]) {
		gathered--
	}
	if !m.isBlank(gathered - 1) {
		gathered = len(m) // that was only the end of a paragraph
	}
	for i, line := range m[:gathered] {
		subject, isBullet := strings.CutPrefix(line, "* ")
		switch {
		case i > 0 && isBullet && m.isBlank(i-1) && m.isBlank(i+1):
			parts = append(parts, part{message: message{subject}})
		case len(parts) > 0:
			p := &parts[len(parts)-1]
			p.message = append(p.message, line)
		default:
			own = append(own, line)
		}
	}
	return append(own, m[gathered:]...), parts
}
