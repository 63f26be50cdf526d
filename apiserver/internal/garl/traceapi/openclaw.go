package traceapi

import (
	"cmp"
	"fmt"
	"maps"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/keywords"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// categoryHints are the words that suggest each category, in order of preference.
var categoryHints = []struct {
	category entry.Category
	words    []string
}{
	{entry.Coding, strings.Fields("code function api bug fix implement refactor test deploy build")},
	{entry.Research, strings.Fields("research analyze find search investigate compare review study")},
	{entry.Data, strings.Fields("data csv json database query transform pipeline extract")},
	{entry.Automation, strings.Fields("automate schedule cron workflow script batch pipeline")},
	{entry.Sales, strings.Fields("email outreach proposal pitch customer lead crm")},
}

type ingestedTrace struct {
	submittedTrace
	Tier scorer.Tier `json:"certification_tier"`
}

// openClaw turns an OpenClaw event into a trace, and submits it like any other.
func (f face) openClaw(r *rest.Request) (any, error) {
	event, err := r.JSON(rest.MaxBody, "agent_id")
	if err != nil {
		return nil, err
	}
	body := traceOfEvent(event)
	if err := event.Err(); err != nil {
		return nil, err
	}
	in := schema.Read(body, "body")
	in.LogRemovesMarkup = event.LogRemovesMarkup
	t, receipt, err := f.submitOne(r, in)
	if err != nil {
		return nil, err
	}
	return ingestedTrace{
		submittedTrace: f.newSubmittedTrace(t, receipt),
		Tier:           t.Outcome.Tier,
	}, nil
}

// traceOfEvent returns the body that a client would post to /verify for an event.
func traceOfEvent(event *schema.Reader) entry.Object {
	message := event.String("message", 1000)
	status, _ := entry.ParseStatus(event.String("status", 100)) // an unknown status is a success
	if entry.Truthy(event.Raw("error")) {
		status = entry.Failure
	}
	metadata := entry.Object{
		"source":     "openclaw",
		"channel":    event.Raw("channel"),
		"session_id": event.Raw("session_id"),
	}
	maps.Copy(metadata, event.Object("metadata"))
	var calls []any
	for _, call := range event.Objects("tool_calls", rest.MaxBody) {
		calls = append(calls, entry.Object{
			"name":        cmp.Or(call.String("name", 200), "unknown"),
			"duration_ms": call.Raw("duration_ms"),
		})
	}
	return entry.Object{
		"agent_id":         event.Raw("agent_id"),
		"task_description": cmp.Or(message, "OpenClaw task"),
		traces.AsTyped:     event.Raw(traces.AsTyped),
		"status":           status.String(),
		"duration_ms":      fmt.Sprint(event.Int("duration_ms", 0, entry.MaxDuration)),
		"category":         cmp.Or(event.String("category", 100), guessCategory(message).String()),
		"cost_usd":         event.Nested("usage").Raw("cost_usd"),
		"tool_calls":       calls,
		"metadata":         metadata,
		"runtime_env":      cmp.Or(event.String("runtime_env", 100), "openclaw"),
	}
}

func guessCategory(message string) entry.Category {
	lists := make([][]string, len(categoryHints))
	for i, hint := range categoryHints {
		lists[i] = hint.words
	}
	best := keywords.BestMatch(message, lists...)
	if best < 0 {
		return entry.Other
	}
	return categoryHints[best].category
}
