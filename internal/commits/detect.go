package commits

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A Mark is the evidence that a tool wrote a commit.
type Mark struct {
	Tool       string
	Confidence float64
	Model      string // may be empty
}

// How far each kind of mark is believed.
const (
	byAddress   = 1.0 // an address or a suffix that only the tool uses
	byNotice    = 0.9 // a line that the tool adds to messages
	byName      = 0.8 // a name that no person has, or a bot's, at an unknown address or none
	byPrefix    = 0.6 // Aider's old subject prefix, which is also how people name a component
	byCommitter = 0.4 // the tool made the commit, of a person's changes
	byEditor    = 0.4 // an editor added the trailer, whether or not the tool was used
)

const (
	maxModelLength = 100

	// maxSquashDepth is how many squashes of squashes are looked into.
	maxSquashDepth = 8
)

// Detect returns the strongest mark on a commit, or the first of equals. Its
// confidence is zero if there is none.
func Detect(c Commit) Mark {
	best := identify(c.Author)
	if c.Committer != c.Author {
		if m := identify(c.Committer); m.Confidence > 0 {
			best = stronger(best, Mark{Tool: m.Tool, Confidence: byCommitter})
		}
	}
	best = stronger(best, markIn(linesOf(c.Message), 0))
	if len(best.Model) > maxModelLength {
		best.Model = ""
	}
	return best
}

// stronger returns the mark with more confidence. Of equals it keeps the first,
// unless that lacks a model which the second, of the same tool, may have.
func stronger(first, second Mark) Mark {
	if second.Confidence > first.Confidence {
		return second
	}
	if second.Confidence == first.Confidence && second.Tool == first.Tool && first.Model == "" {
		return second
	}
	return first
}

// markIn returns the strongest mark in a message, and in the commits that it squashes.
func markIn(m message, depth int) Mark {
	var best Mark
	if strings.HasPrefix(m.subject(), "aider: ") {
		best = Mark{Tool: aider, Confidence: byPrefix}
	}
	own, parts := m.withoutQuotations().split()
	// Read every line, since a squash or an edit leaves trailers in mid-message.
	for i := range own {
		best = stronger(best, readLine(own[i:]))
	}
	if depth < maxSquashDepth {
		for _, p := range parts {
			best = stronger(best, p.mark(depth+1))
		}
	}
	return best
}

func (p part) mark(depth int) Mark { return stronger(identify(p.author), markIn(p.message, depth)) }

// A line that is indented is a quotation, which neither of these matches.
var (
	trailer     = regexp.MustCompile(`(?i)^(co-authored|assisted|generated)-by[ \t]*:[ \t]*(.*)$`)
	noticeStart = regexp.MustCompile(`(?i)^(?:🤖 )?(?:generated|made)[ -]with`)
)

// readLine returns the mark that starts in the first of some lines: a trailer, or a notice.
func readLine(lines []string) Mark {
	if match := trailer.FindStringSubmatch(lines[0]); match != nil {
		// What follows may be no fold but indented prose, so read it both ways.
		value := match[2]
		folded := strings.TrimSpace(value + continuation(lines[1:]))
		if m := readTrailer(match[1], folded); m.Confidence > 0 {
			return m
		}
		return readTrailer(match[1], value)
	}
	if !noticeStart.MatchString(lines[0]) {
		return Mark{}
	}
	line := strings.ToLower(lines[0])
	wrapped := strings.ToLower(strings.Join(lines[:min(len(lines), 2)], " ")) // GitHub wraps at 72 columns
	for _, t := range tools {
		if matches(t.notice, line) || matches(t.notice, wrapped) {
			return Mark{Tool: t.name, Confidence: byNotice}
		}
	}
	return Mark{}
}

// continuation returns the rest of a trailer that git would unfold, or whose address was
// wrapped onto a line of its own.
func continuation(lines []string) string {
	var rest strings.Builder
	for _, line := range lines {
		if line == "" || !strings.ContainsRune(" \t<", rune(line[0])) {
			break
		}
		rest.WriteString(" " + strings.TrimSpace(line))
	}
	return rest.String()
}

var nameAndAddress = regexp.MustCompile(`^([^<]*?)[ \t]*(?:<([^<>]*)>)?$`)

// readPerson reads "Name <address>", or a name alone.
func readPerson(text string) Person {
	match := nameAndAddress.FindStringSubmatch(text)
	if match == nil {
		return Person{}
	}
	return Person{Name: match[1], Email: match[2]}
}

func readTrailer(role, value string) Mark {
	p := readPerson(value)
	m := identify(p)
	if strings.EqualFold(p.Email, editorsCopilot) {
		m.Confidence = byEditor
		return m
	}
	// A co-author is a person unless shown otherwise, and so is anyone with an address.
	mayBePerson := strings.EqualFold(role, "co-authored") || p.Email != ""
	if denial.MatchString(p.Name) {
		return Mark{}
	}
	m = stronger(m, readCredit(p.Name, mayBePerson))
	for listed := range strings.SplitSeq(p.Name, ", ") {
		m = stronger(m, readCredit(listed, mayBePerson))
	}
	return m
}

// denial matches a template's answer that a tool had no part, as in "Copilot: not used".
var denial = regexp.MustCompile(`(?i)[:(] ?(?:no|none|not used|n/a)\)?$`)

// credit matches a tool, and then perhaps its version, its model and other tools:
// "Cursor 2.0", "Claude Code (claude-opus-5)", "Claude:claude-opus-4-7 sparse".
var credit = regexp.MustCompile(`^([A-Za-z][A-Za-z -]*?)( v?\d[\w.-]*)?` +
	`(?:(?:: ?|/)([\w./:@+-]+)(?: .*)?| ?\(([\w ./:@+-]+)\)| ([A-Za-z]+-[\w.-]*\d[\w.-]*))?$`)

// readCredit returns the mark of a tool that is known by what a trailer calls it.
func readCredit(text string, mayBePerson bool) Mark {
	match := credit.FindStringSubmatch(text)
	if match == nil {
		return Mark{}
	}
	name := strings.ToLower(match[1])
	model := cmp.Or(match[3], match[4], match[5])
	if !strings.ContainsFunc(model, unicode.IsDigit) || !strings.ContainsFunc(model, unicode.IsLetter) {
		model = "" // it is a version, a company or a remark
	}
	isQualified := model != "" || match[2] != ""
	for _, t := range tools {
		if matches(t.credits, name) && (isQualified || !mayBePerson && !t.isFirstName) {
			return Mark{Tool: t.name, Confidence: byName, Model: model}
		}
	}
	return Mark{}
}

// identify returns the mark of a person who is really a tool, or the zero mark.
func identify(p Person) Mark {
	if strings.HasSuffix(p.Name, " (aider)") {
		return Mark{Tool: aider, Confidence: byAddress}
	}
	name := strings.ToLower(p.Name)
	email := strings.ToLower(p.Email)
	for _, t := range tools {
		if t.addresses.MatchString(email) {
			return Mark{Tool: t.name, Confidence: byAddress, Model: modelIn(p.Name)}
		}
	}
	mailbox, _, _ := strings.Cut(email, "@")
	for _, t := range tools {
		if matches(t.names, name) || isBot(mailbox, t.word) {
			return Mark{Tool: t.name, Confidence: byName, Model: modelIn(p.Name)}
		}
	}
	return Mark{}
}

// A model is taken only from the tool's own name, never from prose.
var (
	claudeModel    = regexp.MustCompile(`(?i)^claude[ -](?:[\d.-]+[ -]?)?(?:` + claudeFamilies + `)(?:[ -](?:[\d.]+|preview))*`)
	newClaudeModel = regexp.MustCompile(`(?i)^claude[ -]([a-z]+)(?:[ -]\d[\d.]*)+`)
	bracketedModel = regexp.MustCompile(`\([\w./:@+-]+\)$`)
)

// modelIn returns the model that a tool's name includes, or "".
func modelIn(name string) string {
	if model := claudeModel.FindString(name); model != "" {
		return model
	}
	if match := newClaudeModel.FindStringSubmatch(name); match != nil && !strings.EqualFold(match[1], "code") {
		return match[0]
	}
	return strings.Trim(bracketedModel.FindString(name), "()")
}

// isBot reports whether a mailbox has both a tool's word and "bot" as words of
// their own. A full stop joins a person's names, so it does not count.
func isBot(mailbox, word string) bool {
	words := strings.FieldsFunc(mailbox, func(r rune) bool { return strings.ContainsRune("-_+[]", r) })
	return slices.Contains(words, word) && slices.Contains(words, "bot")
}
