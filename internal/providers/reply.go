package providers

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
)

// A Reply is what a model said, without its reasoning. Its text may be empty.
type Reply struct {
	Text string

	// Refused is set if the model or the provider's filter turned the prompt down.
	Refused bool

	// CutOff is set if the model was stopped before it had finished.
	CutOff bool
}

// Why a model stopped, in each wire's words and in lower case.
var (
	refusals = []string{"refusal", "content_filter", "safety", "blocklist", "prohibited_content", "spii"}
	cutOffs  = []string{
		"length", "model_length", "max_tokens", "model_context_window_exceeded", "pause_turn",
		"recitation", "language", "other", "malformed_function_call", "unexpected_tool_call",
	}
	breakdowns = []string{"error", "insufficient_system_resource"}
)

// A wireReply is a reply to any of the wires.
type wireReply struct {
	Error *wireError // OpenRouter sends some in a 200

	// To messages.
	Content    *parts
	StopReason string `json:"stop_reason"`

	// To chat.
	Choices []struct {
		Message struct {
			Content parts
			Refusal string
		}
		FinishReason string `json:"finish_reason"`
		Error        *wireError
	}

	// To generateContent.
	Candidates []struct {
		Content      struct{ Parts parts }
		FinishReason string
	}
	PromptFeedback struct{ BlockReason string }
}

type wireError struct {
	Code     any // a status, or a word
	Metadata struct{ Reasons []string }
}

// isFilter reports whether moderation stopped the prompt: Azure's, OpenAI's or OpenRouter's.
func (e *wireError) isFilter() bool {
	return e != nil && (e.Code == "content_filter" || e.Code == "invalid_prompt" || len(e.Metadata.Reasons) > 0)
}

// isFiltered reports whether the body of an error says that the prompt was turned down.
func isFiltered(body []byte) bool {
	var w wireReply
	return json.Unmarshal(body, &w) == nil && w.Error.isFilter()
}

// errBrokeDown and errMalformed are passing, since neither shows anything of the agent.
var (
	errBrokeDown = &Error{Passing: true, reason: "the provider's reply is an error"}
	errMalformed = &Error{Passing: true, reason: "the provider's reply is malformed"}
)

// readReply reads the body of a 200.
func readReply(body []byte) (Reply, error) {
	var w wireReply
	if err := json.Unmarshal(body, &w); err != nil {
		return Reply{}, errMalformed
	}
	var reply Reply
	var stop string
	failure := w.Error
	switch {
	case len(w.Choices) > 0:
		choice := w.Choices[0]
		reply.Text = string(choice.Message.Content) + choice.Message.Refusal
		reply.Refused = choice.Message.Refusal != ""
		stop = choice.FinishReason
		failure = cmp.Or(failure, choice.Error)
	case len(w.Candidates) > 0:
		reply.Text = string(w.Candidates[0].Content.Parts)
		stop = w.Candidates[0].FinishReason
	case w.PromptFeedback.BlockReason != "":
		reply.Refused = true
	case w.Content != nil:
		reply.Text = string(*w.Content)
		stop = w.StopReason
	case failure == nil:
		return Reply{}, errMalformed
	}
	if failure != nil {
		return failure.inSuccess()
	}
	stop = strings.ToLower(stop)
	if slices.Contains(breakdowns, stop) {
		return Reply{}, errBrokeDown
	}
	text, stillThinking := withoutReasoning(reply.Text)
	reply.Text = text
	reply.Refused = reply.Refused || slices.Contains(refusals, stop)
	reply.CutOff = !reply.Refused && (stillThinking || slices.Contains(cutOffs, stop))
	return reply, nil
}

// inSuccess returns what an error stands for when it comes with a 200.
func (e *wireError) inSuccess() (Reply, error) {
	if e.isFilter() {
		return Reply{Refused: true}, nil
	}
	if status, isNumber := e.Code.(float64); isNumber && status >= 400 && status < 600 {
		return Reply{}, statusError(int(status))
	}
	return Reply{}, errBrokeDown
}

// reasoningTags are what servers put around reasoning that they leave in the text.
var reasoningTags = [][2]string{{"<think>", "</think>"}, {"<thinking>", "</thinking>"}, {"<thought>", "</thought>"}, {"[THINK]", "[/THINK]"}}

// withoutReasoning drops the reasoning that leads a text, and reports whether that never ended.
func withoutReasoning(text string) (answer string, stillThinking bool) {
	for _, tags := range reasoningTags {
		before, after, closed := strings.Cut(text, tags[1])
		opened := strings.HasPrefix(strings.TrimSpace(before), tags[0])
		// Some chat templates put the opening tag in the prompt.
		openedInPrompt := closed && !strings.Contains(before, tags[0])
		if opened || openedInPrompt {
			return strings.TrimSpace(after), !closed
		}
	}
	return text, false
}

// parts is text in any shape: a string, null, or a list of chunks.
type parts string

// UnmarshalJSON joins a list's chunks of text, and leaves out the model's thoughts.
func (p *parts) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, (*string)(p)); err == nil {
		return nil
	}
	var chunks []struct {
		Type, Text string
		Thought    bool
	}
	if err := json.Unmarshal(data, &chunks); err != nil {
		return err
	}
	var text strings.Builder
	for _, chunk := range chunks {
		isText := chunk.Type == "text" || chunk.Type == ""
		if isText && !chunk.Thought {
			text.WriteString(chunk.Text)
		}
	}
	*p = parts(text.String())
	return nil
}
