package assess

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/internal/walk"
	"github.com/trustlog/trustlog/log/entry"
)

// FindingOn returns the assessment of a trace, or nil if it has none.
func (s *Service) FindingOn(ctx context.Context, t *traces.Logged) (*Assessment, error) {
	evidence := s.views.Agent(t.Agent).Evidence()
	if evidence.Attested+evidence.Disputed == 0 {
		return nil, nil
	}
	holder, err := s.ledger.Holder(ctx, assessedClaim(t.Hash))
	if err != nil {
		return nil, err
	}
	if holder == nil {
		return nil, nil
	}
	return s.at(ctx, holder.Index)
}

// Limits on the work of [Service.Findings].
const (
	maxAssessmentsRead = 10_000
	maxDisputesListed  = 100
)

// Findings are an agent's outcomes, with what assessors found in place of what
// the agent reported.
type Findings struct {
	// Outcomes counts its traces, and the outcomes that it never reported.
	Outcomes, Successes uint64

	// Disputes are the newest.
	Disputes []*Assessment
}

// SuccessRate is a percentage, or zero if there is no outcome.
func (f Findings) SuccessRate() float64 {
	if f.Outcomes == 0 {
		return 0
	}
	return 100 * float64(f.Successes) / float64(f.Outcomes)
}

// Findings reads an agent's newest assessments. It takes each older dispute, and
// each older unreported outcome, for a failure.
func (s *Service) Findings(ctx context.Context, a agents.Agent) (Findings, error) {
	indexes, err := s.views.Entries(a.ID, entry.KindAssessment).Newest(0, maxAssessmentsRead)
	if err != nil {
		return Findings{}, fmt.Errorf("listing the assessments of agent %v: %w", a.ID, err)
	}
	findings := Findings{Outcomes: a.Traces + a.UnreportedOutcomes}
	gained := uint64(0)
	lost := a.DisputedTraces
	for e, err := range walk.Each(ctx, s.ledger, indexes, walk.NoText) {
		if err != nil {
			return Findings{}, err
		}
		found, isAssessment := e.Body.(*entry.Assessment)
		if !isAssessment {
			return Findings{}, fmt.Errorf("entry %d is the %w: %v", e.Index, entry.ErrKind, e.Body.Kind())
		}
		if found.Verdict() != entry.Confirmed && found.Status == entry.Success {
			gained++
		}
		if found.Verdict() != entry.Disputed {
			continue
		}
		if found.Claimed != entry.Success && lost > 0 {
			lost-- // it was no success to lose
		}
		if len(findings.Disputes) < maxDisputesListed {
			dispute, err := s.at(ctx, e.Index)
			if err != nil {
				return Findings{}, err
			}
			findings.Disputes = append(findings.Disputes, dispute)
		}
	}
	kept := a.Successes - min(lost, a.Successes)
	findings.Successes = min(kept+gained, findings.Outcomes)
	return findings, nil
}
