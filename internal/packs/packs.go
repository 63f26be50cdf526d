// Package packs gives the operator the text of an audit pack, a piece at a time.
//
// A pack is of one checkpoint, and the log goes on while it is written. So its writer
// calls [Service.Plan], then [Service.Lines] to the end, then [Service.Overtaken].
package packs

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
)

// A Service holds the use cases of audit packs. They are for the operator.
type Service struct {
	ledger *ledger.Ledger
	views  *views.Views
	agents *agents.Service
}

// New returns the service.
func New(l *ledger.Ledger, v *views.Views, a *agents.Service) *Service {
	return &Service{ledger: l, views: v, agents: a}
}

// A Request asks for a pack of one of the log's trees.
type Request struct {
	Tree         log.Tree
	Agents       []string // ids or names; none for every agent
	Since, Until entry.Time
}

// A Plan is what a pack is to hold.
type Plan struct {
	Header pack.Header
	Line   []byte // the header, signed

	// Names are those of the header's agents, in its order.
	Names []string
}

// Plan settles a pack's scope, and signs it.
func (s *Service) Plan(ctx context.Context, req Request) (Plan, error) {
	if err := cmp.Or(s.ledger.Current(), s.ledger.CheckClock()); err != nil {
		return Plan{}, fmt.Errorf("this copy of the log cannot sign that a pack is complete: %w", err)
	}
	now := s.ledger.Now()
	if err := ledger.CatchUp(ctx, s.ledger); err != nil {
		return Plan{}, err
	}
	if err := s.ledger.Head().CheckExtends(ctx, req.Tree); err != nil {
		return Plan{}, err
	}
	names, err := s.find(ctx, req)
	if err != nil {
		return Plan{}, err
	}
	asOf, err := s.completeUntil(ctx, req.Tree.Size, now)
	if err != nil {
		return Plan{}, err
	}
	plan := Plan{Header: pack.Header{
		Scope:      pack.NewScope(slices.Collect(maps.Keys(names)), req.Since, req.Until),
		Checkpoint: log.Checkpoint{Origin: s.ledger.Origin(), Tree: req.Tree},
		AsOf:       asOf,
	}}
	for _, id := range plan.Header.Agents {
		plan.Names = append(plan.Names, names[id])
	}
	key, err := s.keyAt(req.Tree.Size)
	if err != nil {
		return Plan{}, err
	}
	plan.Line, err = plan.Header.Sign(key)
	if err != nil {
		return Plan{}, fmt.Errorf("signing the pack's scope: %w", err)
	}
	return plan, nil
}

// find returns the names of the agents that a request lists. Deleting an agent frees its
// name, so a name stands for every agent that has had it, unless that was erased.
func (s *Service) find(ctx context.Context, req Request) (map[entry.ID]string, error) {
	if len(req.Agents) == 0 {
		return nil, nil
	}
	unmatched := make(map[string]bool)
	for _, idOrName := range req.Agents {
		unmatched[spelling(idOrName)] = true
	}
	wanted := maps.Clone(unmatched)
	names := make(map[entry.ID]string)
	for _, a := range s.views.Agents() {
		profile, err := s.agents.Profile(ctx, a)
		if err != nil {
			return nil, err
		}
		id := a.ID.String()
		name := agents.NormalName(profile.Name)
		if !wanted[id] && !wanted[name] {
			continue
		}
		if a.Registration >= req.Tree.Size {
			return nil, refusal.Unavailable.Errorf("the witnesses have not cosigned the registration of %q yet; try again once they have", name)
		}
		names[a.ID] = name
		delete(unmatched, id)
		delete(unmatched, name)
	}
	if len(unmatched) > 0 {
		return nil, refusal.NotFound.Errorf("no agent has the id or name %.100q; one that was erased has only its id", slices.Sorted(maps.Keys(unmatched))[0])
	}
	if len(names) > pack.MaxAgents {
		return nil, refusal.Invalid.Errorf("a scope lists at most %d agents", pack.MaxAgents)
	}
	return names, nil
}

// spelling returns the one way to write an id or a name.
func spelling(idOrName string) string {
	if id, err := entry.ParseID(idOrName); err == nil {
		return id.String()
	}
	return agents.NormalName(idOrName)
}

// completeUntil returns the time before which a tree has every entry that a pack could
// hold. That is earlier than now if the witnesses lag.
func (s *Service) completeUntil(ctx context.Context, size uint64, now entry.Time) (entry.Time, error) {
	until := now
	for e, err := range ledger.Entries(ctx, s.ledger, size, s.ledger.Size()) {
		if err != nil {
			return 0, err
		}
		if (pack.Scope{}).Includes(e.Entry) {
			until = min(until, e.Time)
		}
	}
	return until, nil
}

// keyAt returns the signing key that is in force at the end of a tree. A verifier of
// that tree knows of no later one.
func (s *Service) keyAt(size uint64) (*entry.PrivateKey, error) {
	var inForce entry.Digest
	for _, key := range s.views.Keys() {
		if key.Index < size {
			inForce = key.Hash
		}
	}
	return s.ledger.SigningKey(inForce)
}
