package registry

import (
	"cmp"
	"context"
	"errors"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// An Agent is an agent's standing as of now, with its text.
type Agent struct {
	*scorer.Agent
	*Profile
}

// DID returns the agent's decentralised identifier.
func (a Agent) DID() string { return "did:garl:" + a.ID.String() }

// Register creates an agent for a member of the public. It returns the agent's
// API key, which is not stored and so cannot be shown again.
func (r *Registry) Register(ctx context.Context, reg Registration) (Agent, string, error) {
	if err := cmp.Or(CheckName(reg.Name), checkNotBrand(reg.Name)); err != nil {
		return Agent{}, "", err
	}
	id := entry.NewID()
	apiKey, records := vault.NewAPIKey(id)
	holder, err := r.claimName(ctx, id, reg, records)
	if err != nil {
		return Agent{}, "", err
	}
	if holder != id {
		return Agent{}, "", refuse(Conflict, "an agent named %q already exists", reg.Name)
	}
	agent, err := r.Agent(ctx, id)
	return agent, apiKey, err
}

// claimName registers id unless the name is taken, and returns whose it is.
func (r *Registry) claimName(ctx context.Context, id entry.ID, reg Registration, records []log.Record) (entry.ID, error) {
	// The claim decides. Looking first only spares a data key in the usual case.
	if holder, taken, err := r.nameHolder(ctx, reg.Name); taken || err != nil {
		return holder, err
	}
	if err := r.Ready(); err != nil {
		return entry.ID{}, err
	}
	reg.Framework = cmp.Or(reg.Framework, defaultFramework)
	text, err := newAnnex(reg.object())
	if err != nil {
		return entry.ID{}, err
	}
	dataKey, err := r.vault.NewDataKey(id)
	if err != nil {
		return entry.ID{}, err
	}
	sealed, commitment := text.seal(dataKey)

	d := r.newDraft()
	d.add(&entry.Registration{Agent: id, Category: reg.Category, Sandbox: reg.Sandbox, Profile: commitment}, sealed)
	d.Claims, d.Records = []log.Claim{{Key: r.nameClaim(reg.Name), Value: id[:]}}, records
	_, err = r.append(ctx, d)
	if holder := holderOf(d.Claims[0].Key, err); holder != nil {
		return entry.ID(holder.Value), r.vault.EraseDataKey(id)
	}
	return id, err
}

func (r *Registry) nameHolder(ctx context.Context, name string) (id entry.ID, taken bool, err error) {
	holder, err := r.private.Claim(ctx, r.nameClaim(name))
	if err != nil || holder == nil {
		return entry.ID{}, false, err
	}
	// Storage may show a claim that is not synced yet. The views never do.
	return entry.ID(holder.Value), true, r.views.Await(ctx, holder.Size)
}

// Agent returns an agent by its id.
func (r *Registry) Agent(ctx context.Context, id entry.ID) (Agent, error) {
	state := r.views.Agent(id)
	if state == nil {
		return Agent{}, refuse(NotFound, "there is no agent %v", id)
	}
	return r.withProfile(ctx, state.At(r.Now()))
}

func (r *Registry) withProfile(ctx context.Context, state *scorer.Agent) (Agent, error) {
	profile, err := r.profile(ctx, state)
	return Agent{state, profile}, err
}

// FindAgent returns an agent by its id or its name. No name looks like an id.
func (r *Registry) FindAgent(ctx context.Context, idOrName string) (Agent, error) {
	id, err := entry.ParseID(idOrName)
	if err != nil {
		var taken bool
		if id, taken, err = r.nameHolder(ctx, idOrName); err != nil {
			return Agent{}, err
		} else if !taken {
			return Agent{}, refuse(NotFound, "there is no agent named %.100q", idOrName)
		}
	}
	return r.Agent(ctx, id)
}

// IsRefusal reports whether err is a refusal of the given sort.
func IsRefusal(err error, refusal Refusal) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Refusal == refusal
}

// A Caller is who an API key belongs to. The zero Caller is nobody.
type Caller struct {
	agent entry.ID
	known bool
}

// Agent returns the caller's agent, if it has one.
func (c Caller) Agent() (entry.ID, bool) { return c.agent, c.known }

// Identify looks an API key up. A key that is nobody's is not an error until
// it is used for something.
func (r *Registry) Identify(ctx context.Context, apiKey string) (Caller, error) {
	if apiKey == "" {
		return Caller{}, nil
	}
	agent, known, err := vault.APIKeyOwner(ctx, r.private, apiKey)
	return Caller{agent, known}, err
}

// ownedBy returns an agent if it is the caller's own.
func (r *Registry) ownedBy(ctx context.Context, caller Caller, id entry.ID) (Agent, error) {
	agent, err := r.Agent(ctx, id)
	if err == nil && caller != (Caller{id, true}) {
		return Agent{}, refuse(Forbidden, "the API key is not that of agent %v", id)
	}
	return agent, err
}

// IssueAPIKey gives an agent a new API key, and revokes any that it had. It is
// for the operator.
func (r *Registry) IssueAPIKey(ctx context.Context, id entry.ID) (string, error) {
	apiKey, records := vault.NewAPIKey(id)
	d := r.newDraft()
	d.Records = records
	_, err := r.append(ctx, d)
	return apiKey, err
}

// A Page selects part of a list.
type Page struct{ Offset, Limit int }

// Leaderboard returns a page of the public agents that have a trace, best first,
// and how many there are in all. A nil category means every one.
func (r *Registry) Leaderboard(ctx context.Context, category *entry.Category, page Page) (agents []Agent, total int, err error) {
	for _, state := range r.views.Ranking(r.Now()) {
		if state.Traces == 0 || state.Sandbox || category != nil && state.Category != *category {
			continue
		}
		if total++; total > page.Offset && len(agents) < page.Limit {
			agent, err := r.withProfile(ctx, state)
			if err != nil {
				return nil, 0, err
			}
			agents = append(agents, agent)
		}
	}
	return agents, total, nil
}
