package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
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
	Agent        entry.ID     `json:"agent_id"`
	Milliseconds int64        `json:"duration_ms"`
	Signature    entry.Object `json:"agent_signature,omitempty"`
}

// A Receipt is the server's reply about a trace.
type Receipt struct {
	TraceHash string `json:"trace_hash"`
	URL       string `json:"receipt_url"`

	// File is the reply as it arrived. Save this: it is what verifiers check.
	File []byte `json:"-"`

	// Proof is what the client's policy proved, or nil if it has none.
	Proof *verifier.Receipt `json:"-"`

	// TextSalt is set by [Client.Record] for a signed trace. The leaf has the
	// SHA-256 of this and then the task.
	TextSalt []byte `json:"-"`
}

// Record logs a trace. If its receipt fails the policy, that is returned with
// the error, as evidence; the error is [verifier.ErrFalse] if it is disproved.
func (c *Client) Record(ctx context.Context, trace Trace) (*Receipt, error) {
	trace.Category, trace.IdempotencyKey = cmp.Or(trace.Category, entry.Other.String()), cmp.Or(trace.IdempotencyKey, rand.Text())
	status, statusErr := entry.ParseStatus(trace.Status)
	category, categoryErr := entry.ParseCategory(trace.Category)
	if err := errors.Join(statusErr, categoryErr); err != nil {
		return nil, err
	}
	if trace.Duration < 0 {
		return nil, errors.New("the duration is negative")
	}
	s := &submission{Trace: trace, Agent: c.agent, Milliseconds: trace.Duration.Milliseconds()}
	leaf := &entry.Trace{Agent: c.agent, Status: status, Category: category, Duration: uint64(s.Milliseconds), Cost: trace.CostUSD}

	receipt := new(Receipt)
	send := func() (err error) {
		receipt.File, err = c.api.call(ctx, request{"/verify" + c.wait(), s, trace.IdempotencyKey}, receipt)
		return err
	}
	var err error
	if c.signer == nil {
		err = send()
	} else {
		receipt.TextSalt, err = c.sendSigned(ctx, s, leaf, send)
	}
	if err != nil {
		return nil, err
	}
	return receipt, c.check(receipt, sent(trace, leaf))
}

// Receipt fetches the receipt of any agent's trace, and checks it as
// [Client.Record] does.
func (c *Client) Receipt(ctx context.Context, traceHash string) (*Receipt, error) {
	hash, err := entry.ParseDigest(traceHash)
	if err != nil {
		return nil, err
	}
	receipt := new(Receipt)
	if receipt.File, err = c.api.call(ctx, request{path: "/verify/" + hash.String()}, receipt); err != nil {
		return nil, err
	}
	return receipt, c.check(receipt, entry.Object{"trace_hash": hash.String()})
}

func (c *Client) wait() string {
	if c.policy == nil || c.policy.QuorumMet() {
		return ""
	}
	return "?wait=witnessed"
}

var markup = regexp.MustCompile(`<[^>]+>`)

// sent returns what the certificate of a trace must say.
func sent(trace Trace, leaf *entry.Trace) entry.Object {
	want := leaf.Payload(0)
	delete(want, "timestamp")
	delete(want, "trace_hash")
	task := string([]rune(trace.Task)) // as JSON mends bad UTF-8
	want["task_description"], want["token_count"] = strings.TrimSpace(markup.ReplaceAllString(task, "")), trace.Tokens
	return want
}

// check also holds the receipt to want, since a valid one for other work is no use.
func (c *Client) check(receipt *Receipt, want entry.Object) error {
	if c.policy == nil {
		return nil
	}
	proof, err := (&verifier.Verifier{Policy: c.policy}).Receipt(receipt.File)
	if err != nil {
		return fmt.Errorf("the server's receipt: %w", err)
	}
	if err := entry.CheckCopies(proof.Payload, want); err != nil {
		return &verifier.Failure{Step: "the server's receipt is for other work", Err: err}
	}
	receipt.Proof = proof
	return nil
}
