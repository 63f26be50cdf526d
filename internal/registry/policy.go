package registry

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/scorer"
)

// A ReceiptPolicy is what a consumer demands of some traces and their agents.
type ReceiptPolicy struct {
	minScore           float64
	minTier            string
	requireModels      bool
	allowed, forbidden []string
}

// ReadReceiptPolicy reads a policy. Every trace here is signed as it is logged,
// so require_signing_epoch always holds.
func ReadReceiptPolicy(in *schema.Reader) ReceiptPolicy {
	return ReceiptPolicy{
		minScore: in.Float("min_score", 0, 100), minTier: in.String("min_tier", 20), requireModels: in.Bool("require_model_disclosure"),
		allowed: in.Strings("allowed_models", maxModels, 100), forbidden: in.Strings("forbidden_models", maxModels, 100),
	}
}

// An Evaluation is how one trace fares. Trace is nil if none was found.
type Evaluation struct {
	Trace   *Recorded
	Agent   Agent
	Models  []string
	Reasons []string // for failing
}

var unresolved = map[Refusal]string{Invalid: "invalid_hash_format", NotFound: "receipt_not_found", Conflict: "ambiguous_hash_prefix"}

// Evaluate holds the trace with a hash or prefix, and its agent's current
// standing, to a policy.
func (r *Registry) Evaluate(ctx context.Context, p ReceiptPolicy, hash string) (e Evaluation, err error) {
	if e.Trace, err = r.FindTrace(ctx, hash); err != nil {
		if refused, ok := errors.AsType[*Error](err); ok {
			return Evaluation{Reasons: []string{unresolved[refused.Refusal]}}, nil
		}
		return e, err
	}
	if e.Agent, err = r.AnyAgent(ctx, e.Trace.Agent); err != nil {
		return e, err
	}
	for _, model := range schema.Read(e.Trace.Text).Objects("models", maxModels) {
		e.Models = append(e.Models, model.String("name", 100))
	}
	fail := func(failed bool, format string, args ...any) {
		if failed {
			e.Reasons = append(e.Reasons, fmt.Sprintf(format, args...))
		}
	}
	among := func(list []string) bool {
		return slices.ContainsFunc(list, func(listed string) bool {
			return slices.ContainsFunc(e.Models, func(model string) bool { return strings.EqualFold(model, listed) })
		})
	}
	tier, unknown := scorer.ParseTier(p.minTier)
	fail(e.Agent.Score < p.minScore, "score_below_min: %v < %v", e.Agent.Score, p.minScore)
	fail(p.minTier != "" && unknown != nil, "unknown_tier: %v", unknown)
	fail(e.Agent.Tier() < tier, "tier_below_min: %v < %v", e.Agent.Tier(), tier)
	fail(p.requireModels && len(e.Models) == 0, "no_model_disclosure")
	fail(len(p.allowed) > 0 && !among(p.allowed), "no_allowed_model_present")
	fail(among(p.forbidden), "forbidden_model_present")
	// Or erasing its text would get a forbidden model through.
	fail(e.Trace.Erased && len(p.forbidden) > 0, "no_model_disclosure: the text has been erased")
	return e, nil
}
