package commits

import (
	"io"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

var developer = Person{"Developer", "dev@example.com"}

func TestMarksInMessages(t *testing.T) {
	for line, want := range map[string]Mark{
		"Co-Authored-By: Claude <noreply@anthropic.com>":                           {"Claude Code", 1, ""},
		"co-authored-by: Claude Opus 4.6 (1M context) <noreply@anthropic.com>\r":   {"Claude Code", 1, "Claude Opus 4.6"},
		"Co-authored-by: Cursor <cursoragent@cursor.com>":                          {"Cursor", 1, ""},
		"Co-authored-by: Copilot <175728472+Copilot@users.noreply.github.com>":     {"GitHub Copilot", 1, ""},
		"Co-authored-by: aider (openai/gpt-5.2-codex) <aider@aider.chat>":          {"Aider", 1, "openai/gpt-5.2-codex"},
		"Co-authored-by: aider (claude-sonnet-4) <aider@aider.chat>":               {"Aider", 1, "claude-sonnet-4"},
		"Co-authored-by: Codex (gpt-5) <noreply@openai.com>":                       {"OpenAI Codex", 1, "gpt-5"},
		"Co-authored-by: aider (`@all` | x) <aider@aider.chat>":                    {"Aider", 1, ""},
		"Co-authored-by: aider (" + strings.Repeat("m", 101) + ") <a@example.com>": {"Aider", 0.8, ""},
		"🤖 Generated with [Claude Code](https://claude.com/claude-code)":           {"Claude Code", 0.9, ""},
		"Made-with: Cursor":        {"Cursor", 0.9, ""},
		"Assisted-by: Claude Code": {"Claude Code", 0.8, ""},
		"Co-Authored-By: team-claude <team-claude-bot@example.com>": {"Claude Code", 0.8, ""},
		"Co-authored-by: Cursor <cursoragent@cursor.com>\n\n* More": {"Cursor", 1, ""},

		"Co-authored-by: Claude <claude@example.com>":                       {},
		"Co-authored-by: Claude Talbot <claude-talbot@example.com>":         {},
		"Co-authored-by: Claude Bot <claude.bot@example.com>":               {},
		"Co-authored-by: Haider <haider@example.com>":                       {},
		"Co-authored-by: Staff <staff@anthropic.com>":                       {},
		"Co-authored-by: X <noreply@anthropic.com.example.com>":             {},
		"Co-authored-by: claude <1+claude@users.noreply.github.com>":        {},
		"Reviewed-by: Claude <noreply@anthropic.com>":                       {},
		"    Co-Authored-By: Claude <noreply@anthropic.com>":                {},
		"```\nCo-Authored-By: Claude <noreply@anthropic.com>\n```":          {},
		"Move the cursor. Support claude-opus-4, gpt-5, Copilot and Codex.": {},
		"Generated with cursor pagination":                                  {},
		`Strip "Generated with [Claude Code]" from messages`:                {},
	} {
		Equal(t, line, Detect(Commit{Author: developer, Committer: developer, Message: "Subject\n\n" + line + "\n"}), want)
	}
}

func TestMarksOnPeople(t *testing.T) {
	withAider := Person{"Developer (aider)", developer.Email}
	for _, c := range []struct {
		commit Commit
		want   Mark
	}{
		{Commit{Author: withAider, Committer: withAider}, Mark{"Aider", 1, ""}},
		{Commit{Author: withAider, Message: "x\n\nCo-authored-by: aider (gpt-5) <aider@aider.chat>"}, Mark{"Aider", 1, "gpt-5"}},
		{Commit{Author: developer, Committer: withAider}, Mark{"Aider", 0.4, ""}},
		{Commit{Author: developer, Message: "aider: Fixed it"}, Mark{"Aider", 0.6, ""}},
		{Commit{Author: Person{"copilot-swe-agent[bot]", "198982749+Copilot@users.noreply.github.com"}}, Mark{"GitHub Copilot", 1, ""}},
		{Commit{Author: Person{"claude[bot]", "1+claude[bot]@users.noreply.github.com"}}, Mark{"Claude Code", 1, ""}},
		{Commit{Author: Person{"dependabot[bot]", "1+dependabot[bot]@users.noreply.github.com"}}, Mark{}},
		{Commit{Author: Person{"Claude", "claude@example.com"}}, Mark{}},
	} {
		Equal(t, c.commit.Author.Name+c.commit.Message, Detect(c.commit), c.want)
	}
}

// entryOf is a commit as git prints it in logFormat.
func entryOf(message string, files ...string) string {
	fields := append([]string{"", strings.Repeat("a", 40), "100", "160", "Developer", "dev@example.com", "", "", message}, files...)
	return strings.Join(fields, "\x00") + "\x00"
}

func TestParseLog(t *testing.T) {
	var got []Commit
	OK(t, parseLog(strings.NewReader(entryOf("", "\none", strings.Repeat("b", 40))+entryOf("Merge\n")), func(c Commit) { got = append(got, c) }))
	Equal(t, "commits", len(got), 2)
	Equal(t, "first", got[0], Commit{strings.Repeat("a", 40), 100, 160, developer, Person{}, "", 2})
	Equal(t, "files of a merge", got[1].Files, 0)

	parse := func(log io.Reader) error { return parseLog(log, func(Commit) { t.Error("visited a commit") }) }
	Fails(t, parse(strings.NewReader(entryOf("x")[:50])), "cut short")
	Fails(t, parse(strings.NewReader(entryOf(strings.Repeat("x", maxMessageSize)))), "16 MiB")
}

func FuzzParseLog(f *testing.F) {
	f.Add(entryOf("Fix\n\nCo-authored-by: aider (gpt-5) <aider@aider.chat>\n", "\nmain.go") + entryOf("Made-with: Cursor"))
	f.Fuzz(func(t *testing.T, log string) {
		_ = parseLog(strings.NewReader(log), func(c Commit) { // most input is refused, which is as it should be
			m := Detect(c)
			trace := traceOf(c, m, "")
			if (m.Tool == "") != (m.Confidence == 0) || len(m.Model) > maxModelLength || strings.ContainsAny(m.Model, "`|<\n\x1b") {
				t.Errorf("the mark is %+v", m)
			}
			if !strings.Contains(log, c.Hash) || trace.Duration <= 0 || len([]rune(trace.Task)) > 1000 {
				t.Errorf("the trace is %+v", trace)
			}
		})
	})
}
