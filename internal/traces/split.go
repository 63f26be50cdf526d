package traces

import (
	"context"
	"maps"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// addTrace adds a trace to a draft. The result lacks what only the commit can give:
// its index, leaf, entry and outcome.
func (s *Service) addTrace(ctx context.Context, d *ledger.Draft, agent agents.Agent, t *Trace) (*Logged, error) {
	details, err := s.detailsToKeep(ctx, agent.ID, t)
	if err != nil {
		return nil, err
	}
	logged, annex, err := t.split(agent, details, d.Time())
	if err != nil {
		return nil, err
	}
	err = d.Seal(agent.ID, annex, func(commitment entry.Digest) entry.Body {
		logged.Trace.Details = commitment
		return logged.Trace
	})
	if err != nil {
		return nil, err
	}
	return logged, nil
}

// detailsToKeep returns a trace's private text. If the trace asks for masking, its
// summaries become keyed hashes, so that they are not kept even under seal.
func (s *Service) detailsToKeep(ctx context.Context, agent entry.ID, t *Trace) (entry.Object, error) {
	if !t.piiMask {
		return t.details, nil
	}
	details := maps.Clone(t.details)
	for _, name := range []string{"input_summary", "output_summary"} {
		summary, present := details[name].(string)
		if !present {
			continue
		}
		masked, err := s.agents.Mask(ctx, agent, summary)
		if err != nil {
			return nil, err
		}
		details[name] = masked
	}
	return details, nil
}

// split divides a trace into a leaf of numbers and an annex of text.
func (t *Trace) split(agent agents.Agent, details entry.Object, at entry.Time) (*Logged, *ledger.Annex, error) {
	annex, err := ledger.NewAnnexInParts(details)
	if err != nil {
		return nil, nil, err
	}
	annex.TraceID = entry.NewID()
	annex.Hashed, err = entry.CanonicalJSON(t.hashed)
	if err != nil {
		return nil, nil, err
	}
	body := &entry.Trace{
		Agent:    agent.ID,
		Status:   t.Status,
		Category: t.Category,
		Duration: t.Duration,
		Cost:     t.Cost,
		Security: t.security(agent.Permissions),
		Signed:   t.signed,
	}
	logged := &Logged{Trace: body, ID: annex.TraceID, Text: t.hashed, details: annex.Committed}
	body.Hash, err = entry.DigestJSON(logged.hashedAt(at))
	if err != nil {
		return nil, nil, err
	}
	return logged, annex, nil
}

func (t *Trace) security(permissionsDeclared []string) entry.Security {
	security := scorer.CountRisks(t.tools, t.permissions, permissionsDeclared)
	signals, _ := t.details["security_context"].(entry.Object)
	security.PIIMasked = t.piiMask
	security.SetSignals(signals)
	return security
}
