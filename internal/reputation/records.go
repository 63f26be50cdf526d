package reputation

import (
	"context"
	"encoding/base64"
	"fmt"
	"slices"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/internal/walk"
	"github.com/trustlog/trustlog/log/entry"
)

// A ProvedScore is an agent's state under a logged root.
type ProvedScore struct {
	// File is what trustlog-verify score checks.
	File entry.Object

	agent entry.ID
	root  uint64
	head  ledger.Head

	// What was erased when the proof was asked for.
	newestErasure uint64
	retention     uint64
	agentErased   bool
}

// ProveScore proves an agent's current state, and waits for the witnesses. While the
// log takes no writes, it proves the agent's state under the last root.
func (s *Service) ProveScore(ctx context.Context, id entry.ID) (*ProvedScore, error) {
	proved, err := s.proveScores(ctx, []entry.ID{id})
	if err != nil {
		return nil, err
	}
	return proved[0], nil
}

// proveScores proves the agents' states under one root.
func (s *Service) proveScores(ctx context.Context, ids []entry.ID) ([]*ProvedScore, error) {
	proved := make([]*ProvedScore, len(ids))
	positions := make([]uint64, len(ids))
	for i, id := range ids {
		agent, err := s.agents.GetAny(ctx, id)
		if err != nil {
			return nil, err
		}
		proved[i] = &ProvedScore{agent: id, newestErasure: s.views.NewestErasure(), agentErased: agent.Erased}
		positions[i] = agent.Position
	}
	state, err := s.ledger.ProveState(ctx, positions)
	if err != nil {
		return nil, err
	}
	head := s.ledger.AwaitWitnesses(ctx, state.RootIndex)
	inclusion, err := head.Inclusion(ctx, state.RootIndex, state.RootLeaf)
	if err != nil {
		return nil, err
	}
	for i, p := range proved {
		p.root = state.RootIndex
		p.head = head
		p.File = state.Proofs[i].Agent.Summary()
		p.File["state"] = state.Proofs[i].Object()
		p.File["log"] = inclusion
	}
	return proved, nil
}

// ProveRecord is [Service.ProveRecords] for one agent.
func (s *Service) ProveRecord(ctx context.Context, id entry.ID) (*ProvedScore, error) {
	proved, err := s.ProveRecords(ctx, []entry.ID{id})
	if err != nil {
		return nil, err
	}
	return proved[0], nil
}

// ProveRecords is [Service.ProveScore] for agent files, all under one root.
func (s *Service) ProveRecords(ctx context.Context, ids []entry.ID) ([]*ProvedScore, error) {
	if err := checkList(ids, 1); err != nil {
		return nil, err
	}
	retention, found := s.views.Retention()
	proved, err := s.proveScores(ctx, ids)
	if err != nil {
		return nil, err
	}
	if !found {
		return proved, nil
	}
	for _, p := range proved {
		if err := s.proveRetention(ctx, p, retention); err != nil {
			return nil, err
		}
	}
	return proved, nil
}

// proveRetention adds an erasure by age to a file, if it covers any of the agent's traces.
func (s *Service) proveRetention(ctx context.Context, proved *ProvedScore, retention entry.Indexed) error {
	proved.retention = retention.Index
	covered, err := s.views.Entries(proved.agent, entry.KindTrace).Before(retention.Body.(*entry.Erasure).Before, 1)
	if err != nil {
		return fmt.Errorf("listing the traces of agent %v: %w", proved.agent, err)
	}
	if len(covered) == 0 || retention.Index >= proved.head.Tree().Size {
		return nil
	}
	logged, err := ledger.Read[*entry.Erasure](ctx, s.ledger, retention.Index)
	if err != nil {
		return err
	}
	proved.File["retention"], err = proved.head.Inclusion(ctx, retention.Index, logged.Leaf)
	return err
}

// recordPage is how many of a record's indexes are read at once. No iterator stays
// open in between, so a slow reader holds nothing up.
const recordPage = 1024

// Record hands visit each entry of an agent's record up to a proved score, in
// order, as an item of the "entries" that trustlog-verify agent checks.
func (s *Service) Record(ctx context.Context, proved *ProvedScore, visit func(entry.Object) error) error {
	var next uint64
	for {
		indexes, err := s.views.Record(proved.agent, entry.Kinds(), next, recordPage)
		if err != nil {
			return fmt.Errorf("listing the record of agent %v: %w", proved.agent, err)
		}
		count, _ := slices.BinarySearch(indexes, proved.root)
		if count == 0 {
			return nil
		}
		for e, err := range walk.Each(ctx, s.ledger, indexes[:count], walk.TextOfTraces) {
			if err != nil {
				return err
			}
			item, err := s.recordItem(proved, e)
			if err != nil {
				return err
			}
			if err := visit(item); err != nil {
				return err
			}
		}
		next = indexes[count-1] + 1
	}
}

func (s *Service) recordItem(proved *ProvedScore, e walk.Entry) (entry.Object, error) {
	item := entry.Object{"index": e.Index, "leaf": base64.StdEncoding.EncodeToString(e.Leaf)}
	if e.Body.Kind() != entry.KindTrace {
		return item, nil
	}
	trace, err := traces.FromEntry(e)
	if err != nil {
		return nil, err
	}
	if !trace.Erased {
		item["trace"] = trace.Hashed()
		return item, nil
	}
	if s.erasedSince(proved, e.Indexed) {
		return nil, refusal.Unavailable.Errorf("entry %d was erased while its agent's file was being written; ask again", e.Index)
	}
	return item, nil // without its text, the leaf still counts
}

// erasedSince reports whether a trace's erasure came too late for a file to prove it.
// The file would then make an honest log seem to withhold the text.
func (s *Service) erasedSince(proved *ProvedScore, trace entry.Indexed) bool {
	if proved.agentErased {
		return false
	}
	by, found := s.views.ErasureOf(trace)
	if !found {
		return s.views.Agent(proved.agent).Erased
	}
	if by.Body.(*entry.Erasure).Before != 0 {
		return by.Index > proved.retention
	}
	return by.Index > proved.newestErasure
}
