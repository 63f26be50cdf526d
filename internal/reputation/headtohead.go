package reputation

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// The limits of a comparison on the server. trustlog-verify has none of them.
const (
	maxEntriesCompared = 500_000 // traces and assessments, of all its agents
	maxComparingTime   = time.Minute
	maxErasedNamed     = 100 // of each agent's traces
)

// HeadToHead is a comparison of agents' records, up to one point in the log.
type HeadToHead struct {
	*scorer.Comparison

	// Size is how many of the log's entries it covers.
	Size uint64

	// Differences are the tasks on which two agents differ, in the order of their pair.
	// They are nil if there are more agents.
	Differences [][2]scorer.Attempt
}

// HeadToHead compares agents on the tasks of a category, or of all if that is nil.
func (s *Service) HeadToHead(ctx context.Context, ids []entry.ID, category *entry.Category) (*HeadToHead, error) {
	if err := checkList(ids, 2); err != nil {
		return nil, err
	}
	// The size is taken first, so the count covers all that will be read.
	size := s.views.Size()
	entries, err := s.countComparable(ctx, ids)
	if err != nil {
		return nil, err
	}
	if entries > maxEntriesCompared {
		return nil, refusal.Invalid.Errorf("these agents have %d traces and assessments, and the server compares at most %d; "+
			"give the file from /api/v1/log/agents?ids= to trustlog-verify compare", entries, maxEntriesCompared)
	}

	bounded, cancel := context.WithTimeout(ctx, maxComparingTime)
	defer cancel()
	leave, err := s.comparing.admit(bounded, int64(entries))
	if err != nil {
		return nil, explainTimeout(ctx, err)
	}
	defer leave()
	result, err := s.compare(bounded, ids, category, size)
	if err != nil {
		return nil, explainTimeout(ctx, err)
	}
	return result, nil
}

// checkList refuses a list of agents that is too short, too long, or has one twice.
func checkList(ids []entry.ID, least int) error {
	if len(ids) < least || len(ids) > scorer.MaxCompared {
		return refusal.Invalid.Errorf("give %d to %d agents, not %d", least, scorer.MaxCompared, len(ids))
	}
	for i, id := range ids {
		if slices.Contains(ids[:i], id) {
			return refusal.Invalid.Errorf("agent %v is given twice", id)
		}
	}
	return nil
}

// countComparable counts the agents' traces and assessments.
func (s *Service) countComparable(ctx context.Context, ids []entry.ID) (uint64, error) {
	var count uint64
	for _, id := range ids {
		a, err := s.agents.GetAny(ctx, id)
		if err != nil {
			return 0, err
		}
		count += a.Traces + a.AttestedTraces + a.DisputedTraces + a.UnreportedOutcomes
	}
	return count, nil
}

// explainTimeout words the end of a comparison's own time, if its caller is still there.
func explainTimeout(caller context.Context, err error) error {
	if errors.Is(err, context.DeadlineExceeded) && caller.Err() == nil {
		return refusal.Unavailable.Errorf("the comparison did not end within %.0f s; ask again, or for fewer agents", maxComparingTime.Seconds())
	}
	return err
}

func (s *Service) compare(ctx context.Context, ids []entry.ID, category *entry.Category, size uint64) (*HeadToHead, error) {
	reader := newAttemptReader(s, ids)
	if err := reader.readUpTo(ctx, size); err != nil {
		return nil, err
	}
	result := &HeadToHead{Size: size}
	err := s.comparing.inTurn(ctx, func() error { return result.fill(reader, category) })
	if err != nil {
		return nil, err
	}
	return result, nil
}

func (h *HeadToHead) fill(reader *attemptReader, category *entry.Category) error {
	comparison, err := scorer.Compare(reader.all, category)
	if err != nil {
		return err
	}
	h.Comparison = comparison
	for i := range h.Agents {
		account := &h.Agents[i]
		account.ErasedTraces = slices.Clone(account.ErasedTraces[:min(account.Erased, maxErasedNamed)])
	}
	if len(h.Pairs) == 1 {
		h.Differences = scorer.Differences(reader.of(h.Pairs[0].A), reader.of(h.Pairs[0].B), category)
	}
	return nil
}
