package commits

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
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
	byName      = 0.8 // a name that no person has, or a bot's, at an unknown address
	byPrefix    = 0.6 // Aider's old subject prefix, which is also how people name a component
	byCommitter = 0.4 // the tool made the commit, of a person's changes
)

const maxModelLength = 100

// A tool's patterns are matched in lower case.
type tool struct {
	name string
	// word is in the address of any bot that runs the tool, and in each notice.
	word string
	// Addresses are its own. Names could be no person's. A notice is a whole line.
	addresses, names, notice *regexp.Regexp
}

func newTool(name, word, addresses, names, noticeName string) tool {
	whole := func(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) }
	notice := `(?:🤖 )?(?:generated|made)[ -]with:? \[?(?:` + noticeName + `)(?:\](?:\(\S+\))?)?\.?`
	return tool{name, word, whole(addresses), whole(names), whole(notice)}
}

func onGitHub(logins string) string {
	return `(?:\d+\+)?(?:` + logins + `)@users\.noreply\.github\.com`
}

const aider = "Aider"

var tools = []tool{
	newTool("Claude Code", "claude", `(?:noreply|claude)@anthropic\.com|`+onGitHub(`claude\[bot\]`),
		`claude[ -]code|claude[ -](?:[\d.-]+[ -]?)?(?:opus|sonnet|haiku)\b.*`, `claude code`),
	newTool("Cursor", "cursor", `(?:cursoragent|noreply)@cursor\.(?:com|sh)|`+onGitHub(`cursor\[bot\]|cursoragent`),
		`cursor(?: ?agent)?`, `cursor`),
	newTool("GitHub Copilot", "copilot", `copilot@github\.com|`+onGitHub(`copilot|copilot(?:-swe-agent)?\[bot\]`),
		`(?:github )?copilot`, `(?:github )?copilot`),
	newTool(aider, "aider", `(?:aider|noreply)@aider\.(?:chat|dev)`, `aider \(.+\)`, `aider`),
	newTool("OpenAI Codex", "codex", `(?:codex|noreply)@openai\.com|`+onGitHub(`codex|chatgpt-codex-connector\[bot\]`),
		`(?:openai )?codex(?: cli)?(?: \(.+\))?`, `(?:openai )?codex`),
}

var (
	trailer = regexp.MustCompile(`(?i)^(?:co-authored|assisted|generated)-by:[ \t]*([^<]*?)[ \t]*(?:<([^<>]*)>)?$`)

	// A model is taken only from the tool's own name, never from prose.
	claudeModel    = regexp.MustCompile(`(?i)^claude[ -](?:[\d.-]+[ -]?)?(?:opus|sonnet|haiku)(?:[ -][\d.]+)*`)
	bracketedModel = regexp.MustCompile(`\([\w./:@+-]+\)$`)
)

// Detect returns the strongest mark on a commit, or the first of equals. Its
// confidence is zero if there is none.
func Detect(c Commit) (best Mark) {
	consider := func(m Mark) {
		if m.Confidence > best.Confidence || m.Tool == best.Tool && m.Confidence == best.Confidence && best.Model == "" {
			best = m
		}
	}
	consider(identify(c.Author))
	if c.Committer != c.Author {
		if m := identify(c.Committer); m.Confidence > 0 {
			consider(Mark{Tool: m.Tool, Confidence: byCommitter})
		}
	}
	if strings.HasPrefix(c.Message, "aider: ") {
		consider(Mark{Tool: aider, Confidence: byPrefix})
	}
	// A squash leaves trailers in mid-message. One that is indented or fenced is a quotation.
	fenced := false
	for line := range strings.Lines(c.Message) {
		if line = strings.TrimRight(line, " \t\r\n"); strings.HasPrefix(line, "```") {
			fenced = !fenced
		} else if !fenced {
			consider(readLine(line))
		}
	}
	if len(best.Model) > maxModelLength {
		best.Model = ""
	}
	return best
}

func readLine(line string) Mark {
	if match := trailer.FindStringSubmatch(line); match != nil {
		return identify(Person{match[1], match[2]})
	}
	line = strings.ToLower(line)
	for _, t := range tools {
		if strings.Contains(line, t.word) && t.notice.MatchString(line) {
			return Mark{Tool: t.name, Confidence: byNotice}
		}
	}
	return Mark{}
}

func identify(p Person) (m Mark) {
	if strings.HasSuffix(p.Name, " (aider)") {
		return Mark{Tool: aider, Confidence: byAddress}
	}
	name, email := strings.ToLower(p.Name), strings.ToLower(p.Email)
	mailbox, _, _ := strings.Cut(email, "@")
	for _, t := range tools {
		switch {
		case t.addresses.MatchString(email):
			m = Mark{Tool: t.name, Confidence: byAddress}
		case m.Confidence > 0:
		case t.names.MatchString(name), isBot(mailbox, t.word):
			m = Mark{Tool: t.name, Confidence: byName}
		}
	}
	if m.Confidence > 0 {
		m.Model = cmp.Or(claudeModel.FindString(p.Name), strings.Trim(bracketedModel.FindString(p.Name), "()"))
	}
	return m
}

// isBot reports whether a mailbox has both a tool's word and "bot" as words of
// their own. A full stop joins a person's names, so it does not count.
func isBot(mailbox, word string) bool {
	words := strings.FieldsFunc(mailbox, func(r rune) bool { return strings.ContainsRune("-_+[]", r) })
	return slices.Contains(words, word) && slices.Contains(words, "bot")
}
