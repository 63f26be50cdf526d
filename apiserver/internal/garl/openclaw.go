package garl

import (
	"cmp"
	"fmt"
	"maps"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/shape"
	"github.com/trustlog/trustlog/internal/keywords"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

var (
	guessed  = []entry.Category{entry.Coding, entry.Research, entry.Data, entry.Automation, entry.Sales}
	telltale = [][]string{
		strings.Fields("code function api bug fix implement refactor test deploy build"),
		strings.Fields("research analyze find search investigate compare review study"),
		strings.Fields("data csv json database query transform pipeline extract"),
		strings.Fields("automate schedule cron workflow script batch pipeline"),
		strings.Fields("email outreach proposal pitch customer lead crm"),
	}
)

// openClaw respells an OpenClaw event as a trace, which is then like any other.
func (f face) openClaw(r *rest.Request) (any, error) {
	in, err := keyedBody(r, "agent_id")
	if err != nil {
		return nil, err
	}
	message := in.String("message", 1000)
	status, _ := entry.ParseStatus(in.String("status", 100)) // success, if it is unknown
	if schema.Truthy(in.Raw("error")) {
		status = entry.Failure
	}
	category := entry.Other
	if best := keywords.BestMatch(message, telltale...); best >= 0 {
		category = guessed[best]
	}
	metadata := entry.Object{"source": "openclaw", "channel": in.Raw("channel"), "session_id": in.Raw("session_id")}
	maps.Copy(metadata, in.Object("metadata"))
	var calls []any
	for _, call := range in.Objects("tool_calls", rest.MaxBody) {
		calls = append(calls, entry.Object{"name": cmp.Or(call.String("name", 200), "unknown"), "duration_ms": call.Raw("duration_ms")})
	}
	trace := entry.Object{
		"agent_id": in.Raw("agent_id"), "task_description": cmp.Or(message, "OpenClaw task"), "status": status.String(),
		"duration_ms": fmt.Sprint(in.Int("duration_ms", 0, entry.MaxDuration)), "category": cmp.Or(in.String("category", 100), category.String()),
		"cost_usd": in.Nested("usage").Raw("cost_usd"), "tool_calls": calls, "metadata": metadata,
		"runtime_env": cmp.Or(in.String("runtime_env", 100), "openclaw"),
	}
	if err := in.Err(); err != nil {
		return nil, err
	}
	reply, recorded, err := f.submitOne(r, schema.Read(trace, "body"))
	if err != nil {
		return nil, err
	}
	return shape.With(reply, entry.Object{"certification_tier": recorded.Outcome.Tier.String()}), nil
}
