package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"regexp"
	"strings"
	"time"

	"github.com/trustlog/trustlog/log/entry"
)

// A Trace is one piece of work. docs/api.md gives each field's rule, and says
// which are public.
type Trace struct {
	Task     string        `json:"task_description"`
	Status   string        `json:"status"`             // success, failure or partial
	Category string        `json:"category,omitempty"` // other if empty
	Duration time.Duration `json:"-"`
	CostUSD  float64       `json:"cost_usd,omitempty"`
	Tokens   uint64        `json:"token_count,omitempty"`

	Models       []Model       `json:"models,omitempty"`
	Attestations []Attestation `json:"attestations,omitempty"`

	ToolCalls   []ToolCall `json:"tool_calls,omitempty"`
	Permissions []string   `json:"permissions_used,omitempty"`
	Security    Security   `json:"security_context,omitzero"`
	MaskPII     bool       `json:"pii_mask,omitempty"`

	InputSummary  string         `json:"input_summary,omitempty"`
	OutputSummary string         `json:"output_summary,omitempty"`
	Runtime       string         `json:"runtime_env,omitempty"`
	Metadata      map[string]any `json:"metadata,omitempty"`
	ProofOfResult map[string]any `json:"proof_of_result,omitempty"`

	// IdempotencyKey names the trace for good, so that even another process
	// cannot log it twice. It is random if empty.
	IdempotencyKey string `json:"-"`
}

// A Model is one that did the work.
type Model struct {
	Name    string `json:"name"`
	Version string `json:"version,omitempty"`
}

// An Attestation points to evidence, on the agent's own word.
type Attestation struct {
	Type   string `json:"type"`
	Repo   string `json:"repo,omitempty"`
	Commit string `json:"commit_sha,omitempty"`
	URL    string `json:"url,omitempty"`
}

// A ToolCall is one use of a tool.
type ToolCall struct {
	Name   string         `json:"name"`
	Input  map[string]any `json:"input,omitempty"`
	Output map[string]any `json:"output,omitempty"`
}

// Security is what the agent knows of a task's risks.
type Security struct {
	PromptInjection bool `json:"prompt_injection_detected"`
	DataLeakRisk    bool `json:"data_leak_risk"`
	Sandboxed       bool `json:"sandboxed"`
}

// submission is a trace as it is sent.
type submission struct {
	Trace
	Agent        entry.ID        `json:"agent_id"`
	Milliseconds int64           `json:"duration_ms"`
	AsTyped      bool            `json:"text_as_typed"`
	Signature    *traceSignature `json:"agent_signature,omitempty"`
	Keys         []string        `json:"idempotency_keys,omitempty"` // in a batch
}

// Record logs a trace. If its receipt fails the policy, that is returned with
// the error, as evidence; the error is [verifier.ErrFalse] if it is disproved,
// and [verifier.ErrQuorum] alone if it only lacks witnesses that are late.
func (c *Client) Record(ctx context.Context, trace Trace) (*Receipt, error) {
	s, leaf, err := c.prepare(trace)
	if err != nil {
		return nil, err
	}
	if c.signer != nil {
		return c.sendSigned(ctx, s, leaf)
	}
	return c.submit(ctx, s, leaf)
}

// prepare returns a trace as it is sent, and what its leaf must say.
func (c *Client) prepare(trace Trace) (*submission, *entry.Trace, error) {
	trace.Category = cmp.Or(trace.Category, entry.Other.String())
	trace.IdempotencyKey = cmp.Or(trace.IdempotencyKey, rand.Text())
	status, statusErr := entry.ParseStatus(trace.Status)
	category, categoryErr := entry.ParseCategory(trace.Category)
	if err := errors.Join(statusErr, categoryErr); err != nil {
		return nil, nil, err
	}
	if trace.Duration < 0 {
		return nil, nil, errors.New("the duration is negative")
	}
	s := &submission{Trace: trace, Agent: c.agent, Milliseconds: trace.Duration.Milliseconds(), AsTyped: true}
	leaf := &entry.Trace{Agent: c.agent, Status: status, Category: category, Duration: uint64(s.Milliseconds), Cost: trace.CostUSD}
	return s, leaf, nil
}

// submit sends a trace, and holds its receipt to what was sent.
func (c *Client) submit(ctx context.Context, s *submission, leaf *entry.Trace) (*Receipt, error) {
	r := request{path: "/verify" + c.waitQuery(), body: s, idempotencyKey: s.IdempotencyKey}
	return c.obtain(ctx, r, wantedPayload(s.Trace, leaf))
}

// wantedPayload returns what the certificate of a trace must say.
func wantedPayload(trace Trace, leaf *entry.Trace) entry.Object {
	want := leaf.Payload(0)
	// Only the server knows these.
	delete(want, "timestamp")
	delete(want, "trace_hash")

	// JSON mends bad UTF-8 on the way.
	want["task_description"] = string([]rune(trace.Task))
	want["token_count"] = trace.Tokens
	return want
}

var markup = regexp.MustCompile(`<[^>]+>`)

// withoutMarkup returns what an older server makes of a wanted payload. It removes
// <…> runs and outer space from the task.
func withoutMarkup(want entry.Object) entry.Object {
	task, hasTask := want["task_description"].(string)
	if !hasTask {
		return want
	}
	stripped := maps.Clone(want)
	stripped["task_description"] = strings.TrimSpace(markup.ReplaceAllString(task, ""))
	return stripped
}
