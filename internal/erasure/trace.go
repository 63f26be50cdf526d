package erasure

import (
	"context"
	"slices"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
)

// A Trace is what the operator is shown of one before erasing it.
type Trace struct {
	Hash      string // whole, in hex
	Index     uint64
	Time      entry.Time
	AgentName string
	Assessed  bool // so the assessment's note goes too
	Erased    bool // and nothing of it is left
}

// FindTrace describes the trace whose hash starts with a prefix. It is for the operator.
func (s *Service) FindTrace(ctx context.Context, prefix string) (Trace, error) {
	t, err := s.traces.Find(ctx, prefix)
	if err != nil {
		return Trace{}, err
	}
	agent, err := s.agents.GetAny(ctx, t.Agent)
	if err != nil {
		return Trace{}, err
	}
	entries, err := s.entriesOfTrace(ctx, t)
	if err != nil {
		return Trace{}, err
	}
	return Trace{
		Hash:      t.Hash.String(),
		Index:     t.Index,
		Time:      t.Entry.Time,
		AgentName: agent.Name,
		Assessed:  len(entries) > 1,
		Erased:    !slices.ContainsFunc(entries, s.hasText),
	}, nil
}

// EraseOwnTrace is [Service.EraseTrace] for the owner of the trace's agent. It takes only
// a whole hash, since nobody is asked whether a prefix found the right trace.
func (s *Service) EraseOwnTrace(ctx context.Context, caller access.Caller, hash string) error {
	if err := access.Admit(caller, access.EraseTrace); err != nil {
		return err
	}
	whole, err := entry.ParseDigest(hash)
	if err != nil {
		return refusal.Invalid.Errorf("give all 64 hex digits of the trace's hash")
	}
	t, err := s.traces.Find(ctx, whole.String())
	if err != nil {
		return err
	}
	if err := s.agents.May(caller, access.EraseTrace, t.Agent); err != nil {
		return err
	}
	result, err := s.eraseTrace(ctx, t, span{})
	if err != nil {
		return err
	}
	s.warnOf(result.Remains)
	return nil
}

// EraseTrace destroys the text of a trace and of its assessment, and returns once the
// store is rid of it. A repeat logs nothing, but scrubs again. It is for the operator.
func (s *Service) EraseTrace(ctx context.Context, hash entry.Digest) (Result, error) {
	t, err := s.traces.Find(ctx, hash.String())
	if err != nil {
		return Result{}, err
	}
	return s.eraseTrace(ctx, t, span{}.with(t.Index))
}

func (s *Service) eraseTrace(ctx context.Context, t *traces.Logged, scrubAnyway span) (Result, error) {
	s.erasing.Lock()
	defer s.erasing.Unlock()
	var result Result
	err := s.ledger.WithLock(ctx, ledger.AgentLock(t.Agent), func(ctx context.Context) error {
		entries, err := s.entriesOfTrace(ctx, t)
		if err != nil {
			return err
		}
		result.Repeat = !slices.ContainsFunc(entries, s.hasText)
		if result.Repeat {
			return nil
		}
		_, err = s.logErasure(ctx, s.ledger.Draft(), &entry.Erasure{Agent: t.Agent, Trace: t.Index})
		return err
	})
	if err != nil {
		return Result{}, err
	}
	// The work is owed by now, so it goes on if the caller leaves.
	result.Remains, err = s.sweep(context.WithoutCancel(ctx), scrubAnyway)
	if err != nil {
		return Result{}, unfinished(err)
	}
	return result, nil
}

// entriesOfTrace returns a trace's entry, and its assessment's if it has one.
func (s *Service) entriesOfTrace(ctx context.Context, t *traces.Logged) ([]entry.Indexed, error) {
	entries := []entry.Indexed{{Index: t.Index, Entry: t.Entry}}
	finding, err := s.assess.FindingOn(ctx, t)
	if err != nil {
		return nil, err
	}
	if finding == nil {
		return entries, nil
	}
	assessment, err := s.entryAt(ctx, finding.Index)
	if err != nil {
		return nil, err
	}
	return append(entries, assessment), nil
}
