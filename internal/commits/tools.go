package commits

import "regexp"

// A tool is an AI tool, and the marks by which it is known. The patterns are
// matched against text in lower case, and any but addresses may be nil.
type tool struct {
	name string

	// word, if set, is in the address of any bot that runs the tool.
	word string

	addresses *regexp.Regexp // that only the tool uses
	names     *regexp.Regexp // that could be no person's
	notice    *regexp.Regexp // a whole line that it adds to messages

	// credits are what projects call it in a trailer that has no address.
	credits *regexp.Regexp

	// isFirstName is set if a credit counts only with a model or a version.
	isFirstName bool
}

// whole compiles a pattern that must match all of a text.
func whole(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) }

// noticeOf matches a line such as "Generated with NAME", where the name may be a link.
func noticeOf(name string) *regexp.Regexp {
	return whole(`(?:🤖 )?(?:generated|made)[ -]with:? \[?(?:` + name + `)(?:\](?:\(\S+\))?)?\.?`)
}

// onGitHub returns a pattern for the addresses that GitHub gives to some logins.
func onGitHub(logins string) string {
	return `(?:\d+\+)?(?:` + logins + `)@users\.noreply\.github\.com`
}

const (
	aider      = "Aider"
	claudeCode = "Claude Code"

	claudeFamilies = `opus|sonnet|haiku|fable|mythos`

	// editorsCopilot is the trailer's address that VS Code has added to people's own commits.
	editorsCopilot = "copilot@github.com"
)

var tools = []tool{
	{
		name:      claudeCode,
		word:      "claude",
		addresses: whole(`(?:noreply|claude)@anthropic\.com|` + onGitHub(`(?:claude|anthropic-claude|claude-code-action)\[bot\]`)),
		names:     whole(`claude[ -]code|claude[ -](?:[\d.-]+[ -]?)?(?:` + claudeFamilies + `)\b.*`),
		notice:    noticeOf(`claude code`),
		credits:   whole(`(?:anthropic )?claude(?:[ -]?code)?`),
	},
	{
		name:      "Cursor",
		word:      "cursor",
		addresses: whole(`(?:cursoragent|noreply)@cursor\.(?:com|sh)|` + onGitHub(`cursor\[bot\]|cursoragent`)),
		names:     whole(`cursor(?: ?agent)?`),
		notice:    noticeOf(`cursor`),
		credits:   whole(`cursor(?:[ -]?agent)?`),
	},
	{
		name:      "GitHub Copilot",
		word:      "copilot",
		addresses: whole(regexp.QuoteMeta(editorsCopilot) + `|` + onGitHub(`copilot|copilot(?:-swe-agent)?\[bot\]`)),
		names:     whole(`(?:github )?copilot`),
		notice:    noticeOf(`(?:github )?copilot`),
		credits:   whole(`(?:github[ -]?)?copilot(?:[ -]cli)?`),
	},
	{
		name:      aider,
		word:      "aider",
		addresses: whole(`(?:aider|noreply)@aider\.(?:chat|dev)`),
		names:     whole(`aider \(.+\)`),
		notice:    noticeOf(`aider`),
		credits:   whole(`aider`),
	},
	{
		name:      "OpenAI Codex",
		word:      "codex",
		addresses: whole(`(?:codex|noreply)@openai\.com|` + onGitHub(`codex|(?:chatgpt-codex-connector|openai-codex)\[bot\]`)),
		names:     whole(`(?:openai )?codex(?: cli)?(?: \(.+\))?`),
		notice:    noticeOf(`(?:openai )?codex`),
		credits:   whole(`(?:openai[ -])?codex(?:[ -]cli)?`),
	},
	{
		name:      "Gemini",
		addresses: whole(onGitHub(`gemini-code-assist\[bot\]`)),
		credits:   whole(`(?:google )?gemini(?:[ -]cli|[ -]code[ -]assist)?`),
	},
	{
		name:      "Amazon Q",
		addresses: whole(onGitHub(`amazon-q-developer\[bot\]`)),
		credits:   whole(`amazon[ -]q(?:[ -]developer)?`),
	},
	{
		name:      "OpenCode",
		addresses: whole(`noreply@opencode\.ai`),
		notice:    noticeOf(`opencode`),
		credits:   whole(`opencode`),
	},
	{
		name:      "OpenHands",
		addresses: whole(`openhands@(?:all-hands|openhands)\.dev`),
		credits:   whole(`openhands`),
	},
	{
		name:        "Amp",
		addresses:   whole(`amp@ampcode\.com`),
		credits:     whole(`amp`),
		isFirstName: true,
	},
	{
		name:        "Devin",
		addresses:   whole(onGitHub(`devin-ai-integration\[bot\]`)),
		credits:     whole(`devin`),
		isFirstName: true,
	},
	{
		name:        "Jules",
		addresses:   whole(onGitHub(`google-labs-jules\[bot\]`)),
		credits:     whole(`jules`),
		isFirstName: true,
	},
	{
		name:        "Junie",
		addresses:   whole(`junie@jetbrains\.com|` + onGitHub(`jetbrains-junie\[bot\]`)),
		credits:     whole(`junie`),
		isFirstName: true,
	},
}

func matches(pattern *regexp.Regexp, text string) bool {
	return pattern != nil && pattern.MatchString(text)
}
