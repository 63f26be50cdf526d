package traces

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/disclose"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

// A Disclosure proves a trace and some of its private text offline.
//
// Its receipt is one level down on purpose. A verifier that knows nothing of
// disclosures then finds no receipt, and cannot call text valid that it never checked.
type Disclosure struct {
	Trace Receipt      `json:"trace"`
	Shown entry.Object `json:"disclosure"`

	// InParts is false for a trace that can be disclosed only whole.
	InParts bool
}

// Disclose returns the selected parts of a trace's private text, with its receipt under head.
func (s *Service) Disclose(ctx context.Context, caller access.Caller, t *Logged, parts disclose.Selection, head ledger.Head) (Disclosure, error) {
	if err := s.MayDisclose(caller, t); err != nil {
		return Disclosure{}, err
	}
	receipt, err := s.Receipt(ctx, t, head)
	if err != nil {
		return Disclosure{}, err
	}
	text, err := s.privateText(ctx, t)
	if err != nil {
		return Disclosure{}, err
	}
	shown, err := text.Disclose(parts)
	if err != nil {
		return Disclosure{}, refusal.Invalid.Errorf("%v", err)
	}
	return Disclosure{Trace: receipt, Shown: shown, InParts: text.InParts()}, nil
}

// MayDisclose refuses a caller who may not see a trace's private text.
func (s *Service) MayDisclose(caller access.Caller, t *Logged) error {
	return s.agents.May(caller, access.Disclose, t.Agent)
}

// privateText opens the annex anew, so that its salt is never part of a [Logged].
func (s *Service) privateText(ctx context.Context, t *Logged) (disclose.Text, error) {
	annex, err := s.ledger.Open(ctx, t.Agent, t.Index, t.Trace.Details)
	if err != nil {
		return disclose.Text{}, err
	}
	fields, err := schema.ParseObject(annex.Committed)
	if err != nil {
		return disclose.Text{}, fmt.Errorf("parsing the private text of entry %d: %w", t.Index, err)
	}
	return disclose.Text{Fields: fields, Salt: annex.Salt, Commitment: t.Trace.Details}, nil
}
