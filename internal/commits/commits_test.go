package commits

import (
	"fmt"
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

func marks(t *testing.T, cases map[string]Mark) {
	t.Helper()
	for text, want := range cases {
		Equal(t, text, Detect(Commit{Author: developer, Committer: developer, Message: "Subject\n\n" + text + "\n"}), want)
	}
}

func TestTheTrailerThatVSCodeAddsIsWeak(t *testing.T) {
	t.Parallel()
	const added = "Co-authored-by: Copilot <copilot@github.com>"
	marks(t, map[string]Mark{
		added: {"GitHub Copilot", 0.4, ""},
		added + "\nCo-authored-by: Copilot <223556219+Copilot@users.noreply.github.com>": {"GitHub Copilot", 1, ""},
		added + byClaude: {"Claude Code", 1, "Claude Opus 4.6"},
	})
}

func TestTrailersWithNoAddressNameAToolAndAModel(t *testing.T) {
	t.Parallel()
	marks(t, map[string]Mark{
		"Assisted-by: Claude:claude-opus-4-7":                 {"Claude Code", 0.8, "claude-opus-4-7"},
		"Assisted-by: Claude:claude-3-opus coccinelle sparse": {"Claude Code", 0.8, "claude-3-opus"},
		"Assisted-by: Claude:claude-opus-5-5 [Claude-Code]":   {"Claude Code", 0.8, "claude-opus-5-5"},
		"Assisted-by: ClaudeCode:claude-fable-5":              {"Claude Code", 0.8, "claude-fable-5"},
		"Assisted-by: Claude Code (claude-opus-5)":            {"Claude Code", 0.8, "claude-opus-5"},
		"Assisted-by: Claude Code 2.1.5 (Opus 4.6)":           {"Claude Code", 0.8, "Opus 4.6"},
		"Assisted-by: Claude Opus 4.6 (1M context)":           {"Claude Code", 0.8, "Claude Opus 4.6"},
		"Assisted-by: claude-opus-4-7":                        {"Claude Code", 0.8, "claude-opus-4-7"},
		"Generated-by: Claude (Anthropic)":                    {"Claude Code", 0.8, ""},
		"Assisted-by: Codex:gpt-5.4":                          {"OpenAI Codex", 0.8, "gpt-5.4"},
		"Assisted-by: Codex gpt-5.4":                          {"OpenAI Codex", 0.8, "gpt-5.4"},
		"Assisted-by: OpenCode:claude-opus-4-7":               {"OpenCode", 0.8, "claude-opus-4-7"},
		"Assisted-by: GitHub Copilot:gpt-5":                   {"GitHub Copilot", 0.8, "gpt-5"},
		"Assisted-by: Junie:gpt-5":                            {"Junie", 0.8, "gpt-5"},
		"Generated-by: Cursor 2.0":                            {"Cursor", 0.8, ""},
		"Generated-by: Gemini CLI":                            {"Gemini", 0.8, ""},

		"Assisted-by: Claude Talbot":               {},
		"Assisted-by: Claude <claude@example.com>": {},
		"Assisted-by: Devin (QA)":                  {},
		"Assisted-by: Jules":                       {},
		"Co-authored-by: Claude":                   {},
		"Generated-by: protoc 3.21":                {},
		"Generated-by: cursor-codegen 2":           {},
		"Assisted-by: none":                        {},
	})
}

func TestToolsWithPeoplesNamesAreKnownByAddress(t *testing.T) {
	t.Parallel()
	const onGitHub = "[bot]@users.noreply.github.com"
	for address, tool := range map[string]string{
		"158243242+devin-ai-integration" + onGitHub: "Devin", "176961590+gemini-code-assist" + onGitHub: "Gemini",
		"208079219+amazon-q-developer" + onGitHub: "Amazon Q", "google-labs-jules" + onGitHub: "Jules", "noreply@opencode.ai": "OpenCode",
		"amp@ampcode.com": "Amp", "openhands@all-hands.dev": "OpenHands", "openhands@openhands.dev": "OpenHands", "Junie@JetBrains.com": "Junie",
	} {
		Equal(t, address, Detect(Commit{Author: Person{"x", address}}), Mark{tool, 1, ""})
		marks(t, map[string]Mark{
			"Co-authored-by: " + tool + " <" + address + ">":                         {tool, 1, ""},
			"Co-authored-by: " + tool + " <" + strings.ToLower(tool) + "@a.example>": {},
		})
	}
}

func TestAnyClaudeFamilyKeepsItsModel(t *testing.T) {
	t.Parallel()
	for name, model := range map[string]string{
		"Claude Fable 5": "Claude Fable 5", "Claude Mythos Preview": "Claude Mythos Preview", "Claude Ballad 6.1 (1M context)": "Claude Ballad 6.1",
		"Claude Code 2.1": "", "Claude Assistant": "",
	} {
		marks(t, map[string]Mark{"Co-Authored-By: " + name + " <noreply@anthropic.com>": {"Claude Code", 1, model}})
	}
}

func TestTrailersAsGitAndGitHubLeaveThem(t *testing.T) {
	t.Parallel()
	claude := Mark{"Claude Code", 1, "Claude Opus 4.6"}
	marks(t, map[string]Mark{
		"CO-AUTHORED-BY : Claude Opus 4.6 <NoReply@Anthropic.com>":              claude,
		"Co-authored-by: Claude\r\n  Opus 4.6\r\n\t<noreply@anthropic.com>\r":   claude,
		"Co-authored-by:\n Claude Opus 4.6 <noreply@anthropic.com>":             claude,
		"Co-authored-by: Claude Opus 4.6 (1M context)\n<noreply@anthropic.com>": claude,
		byClaude + "\n  and then some prose\n\nA last paragraph.":               claude,
		"```\na fence that nobody closed" + byClaude:                            claude,
		"🤖 Generated with [Claude\nCode](https://claude.com/claude-code)":       {"Claude Code", 0.9, ""},
		"* aider: Fix it\n\n* Tidy":                                             {"Aider", 0.6, ""},
		"~~~" + byClaude + "\n~~~":                                              {},
		"* Revert \"x\"\n\nx" + byClaude + "\n\n* Tidy":                         {},
	})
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
	fields := append([]string{"", strings.Repeat("a", 40), "", "100", "160", "Developer", "dev@example.com", "", "", message}, files...)
	return strings.Join(fields, "\x00") + "\x00"
}

func TestParseLog(t *testing.T) {
	var got []Commit
	OK(t, parseLog(strings.NewReader(entryOf("", "\n:A", "one", ":M", strings.Repeat("b", 40))+entryOf("Merge\n")), func(c Commit) { got = append(got, c) }))
	Equal(t, "commits", len(got), 2)
	want := Commit{strings.Repeat("a", 40), 100, 160, developer, Person{}, "", false, 2, got[0].Change, got[0].Results}
	Equal(t, "first", fmt.Sprint(got[0]), fmt.Sprint(want))
	Equal(t, "files of a merge", got[1].Files, 0)

	parse := func(log io.Reader) error { return parseLog(log, func(Commit) { t.Error("visited a commit") }) }
	Fails(t, parse(strings.NewReader(entryOf("x")[:50])), "cut short")
	Fails(t, parse(strings.NewReader(entryOf(strings.Repeat("x", maxMessageSize)))), "16 MiB")
}

func FuzzParseLog(f *testing.F) {
	f.Add(entryOf("Fix\n\nCo-authored-by: aider (gpt-5) <aider@aider.chat>\n", "\n:M", "main.go") + entryOf("Made-with: Cursor"))
	f.Add(entryOf(gitHubSquash) + entryOf("Revert \"x\"\n\ncommit "+strings.Repeat("a", 40)+"\nAuthor: A <a>\n\n    ```\n"))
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
