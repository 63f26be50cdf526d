package registry

import (
	"context"
	"time"

	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const (
	endorsementsPerDay = 5

	// MaxEndorsementsListed bounds each of an agent's two lists.
	MaxEndorsementsListed = 1000
)

// An Endorsement is one that counted.
type Endorsement struct {
	*scorer.Endorsed
	ID      entry.ID
	Time    entry.Time
	Context string
}

// Endorse logs that the caller vouches for another agent.
func (r *Registry) Endorse(ctx context.Context, caller Caller, target entry.ID, text string) (*Endorsement, error) {
	me, err := r.Me(ctx, caller)
	if err != nil {
		return nil, err
	}
	ctx, unlock := r.lockAgent(ctx, me.ID)
	defer unlock()
	recent, err := r.endorsements(ctx, r.views.Given(me.ID), endorsementsPerDay)
	if err != nil {
		return nil, err
	}
	switch other := r.views.Agent(target); {
	case target == me.ID:
		return nil, refuse(Invalid, "an agent cannot endorse itself")
	case other == nil || other.Deleted:
		return nil, refuse(Invalid, "there is no agent %v to endorse", target)
	case r.views.HasEndorsed(scorer.Pair{Endorser: me.ID, Target: target}):
		return nil, refuse(Invalid, "this agent has endorsed %v already", target)
	case len(recent) == endorsementsPerDay && r.Now() < recent[len(recent)-1].Time.Add(24*time.Hour):
		return nil, refuse(Invalid, "an agent may give %d endorsements in 24 hours", endorsementsPerDay)
	}

	d := r.newDraft()
	d.Unless = []string{deletedClaim(target)}
	err = r.addSealed(d, me.ID, entry.Object{"context": text}, func(commitment entry.Digest) entry.Body {
		return &entry.Endorsement{Endorser: me.ID, Target: target, Context: commitment}
	})
	if err != nil {
		return nil, err
	}
	result, err := r.append(ctx, d)
	if err != nil {
		return nil, err
	}
	return r.endorsement(ctx, result.Index)
}

// Endorsements returns the latest that an agent has received and given.
func (r *Registry) Endorsements(ctx context.Context, id entry.ID) (received, given []*Endorsement, err error) {
	if received, err = r.endorsements(ctx, r.views.Entries(id, entry.KindEndorsement), MaxEndorsementsListed); err != nil {
		return nil, nil, err
	}
	given, err = r.endorsements(ctx, r.views.Given(id), MaxEndorsementsListed)
	return received, given, err
}

func (r *Registry) endorsements(ctx context.Context, list views.List, limit int) ([]*Endorsement, error) {
	return readNewest(ctx, list, Page{Limit: limit}, r.endorsement)
}

func (r *Registry) endorsement(ctx context.Context, index uint64) (*Endorsement, error) {
	_, e, body, err := readEntry[*entry.Endorsement](ctx, r, index)
	if err != nil {
		return nil, err
	}
	text, err := r.readText(ctx, body.Endorser, index, body.Context)
	if err != nil {
		return nil, err
	}
	endorsement := &Endorsement{ID: body.Context.ID(), Time: e.Time}
	endorsement.Context, _ = text["context"].(string)
	endorsement.Endorsed, err = r.views.Endorsed(body.Target, index)
	return endorsement, err
}
