package registry

import (
	"maps"
	"regexp"
	"strings"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

// Limits on a trace, beyond those of its JSON.
const (
	MaxTraceBytes   = 1 << 20
	maxToolCalls    = 10_000
	maxModels       = 100
	maxAttestations = 20
)

// A Trace is a piece of work as an agent reports it, checked and normalised.
type Trace struct {
	Status   entry.Status
	Category entry.Category
	Duration uint64
	Cost     float64

	// hashed is the text under trace_hash, which is public. The details are
	// private, and under the leaf's commitment.
	hashed, details entry.Object

	tools, permissions []string
	piiMask            bool
	signed             *entry.SignedTrace
}

// ReadTrace reads all of a trace but its agent.
func ReadTrace(in *schema.Reader) *Trace {
	in.Require("task_description", "status", "duration_ms")
	t := &Trace{
		Status:      schema.Enum(in, "status", entry.ParseStatus, entry.Success),
		Category:    schema.Enum(in, "category", entry.ParseCategory, entry.Other),
		Duration:    uint64(in.Int("duration_ms", 0, entry.MaxDuration)),
		Cost:        in.Float("cost_usd", 0, entry.MaxCost),
		permissions: in.Strings("permissions_used", maxPermissions, maxPermissionLength),
		piiMask:     in.Bool("pii_mask"),
	}
	t.hashed = withoutEmpty(entry.Object{"models": readModels(in), "attestations": readAttestations(in)})
	t.hashed["task_description"] = in.Stripped("task_description", 1000)
	t.hashed["token_count"] = in.Int("token_count", 0, schema.MaxInt)
	t.details = withoutEmpty(entry.Object{
		"input_summary":    in.Stripped("input_summary", 500),
		"output_summary":   in.Stripped("output_summary", 500),
		"runtime_env":      in.String("runtime_env", 100),
		"tool_calls":       t.readToolCalls(in),
		"metadata":         in.Object("metadata"),
		"proof_of_result":  in.Object("proof_of_result"),
		"security_context": in.Object("security_context"),
		"permissions_used": t.permissions,
	})
	return t
}

func (t *Trace) readToolCalls(in *schema.Reader) (calls []entry.Object) {
	for _, item := range in.Objects("tool_calls", maxToolCalls) {
		item.Require("name")
		name := item.String("name", 200)
		t.tools = append(t.tools, name)
		calls = append(calls, present(item, entry.Object{
			"name": name, "input": item.Object("input"), "output": item.Object("output"),
			"duration_ms": item.Int("duration_ms", 0, entry.MaxDuration),
		}))
	}
	return calls
}

func readModels(in *schema.Reader) (models []entry.Object) {
	for _, item := range in.Objects("models", maxModels) {
		item.Require("name")
		models = append(models, present(item, entry.Object{
			"name": item.String("name", 100), "version": item.String("version", 100), "role": item.String("role", 40),
			"detection_confidence": item.Float("detection_confidence", 0, 1),
		}))
	}
	return models
}

var repoPattern = regexp.MustCompile(`^[\w.-]+/[\w.-]+$`)

var attestationForms = []struct {
	field, form string
	pattern     *regexp.Regexp
}{
	{"repo", "owner/name", repoPattern},
	{"commit_sha", "7 to 64 hex digits", regexp.MustCompile(`^[0-9a-f]{7,64}$`)},
}

// readAttestations drops all other members, so that no agent can call its own
// claim witnessed. A URL here is text: it is never fetched.
func readAttestations(in *schema.Reader) (attestations []entry.Object) {
	for _, item := range in.Objects("attestations", maxAttestations) {
		item.Require("type")
		attestation := present(item, entry.Object{
			"type": item.String("type", 40), "repo": item.String("repo", 140),
			"commit_sha": strings.ToLower(item.String("commit_sha", 64)),
			"conclusion": item.String("conclusion", 20), "url": item.String("url", 300),
		})
		for _, f := range attestationForms {
			if text, _ := attestation[f.field].(string); text != "" && !f.pattern.MatchString(text) {
				item.Fail(f.field, "string_pattern_mismatch", "must be %s", f.form)
			}
		}
		attestations = append(attestations, attestation)
	}
	return attestations
}

// present keeps the fields that the input had.
func present(in *schema.Reader, fields entry.Object) entry.Object {
	maps.DeleteFunc(fields, func(name string, _ any) bool { return !in.Has(name) })
	return fields
}

func withoutEmpty(fields entry.Object) entry.Object {
	maps.DeleteFunc(fields, func(_ string, value any) bool {
		switch v := value.(type) {
		case []string:
			return len(v) == 0
		case []entry.Object:
			return len(v) == 0
		}
		return !schema.Truthy(value)
	})
	return fields
}

// Fingerprint is equal for traces that say the same, however they were spelled.
func (t *Trace) Fingerprint() (entry.Digest, error) {
	said := []any{t.Status.String(), t.Category.String(), t.Duration, t.Cost, t.piiMask, t.hashed, t.details}
	if t.signed != nil {
		said = append(said, t.signed.Counter, t.signed.Text.String())
	}
	return entry.DigestJSON(said)
}
