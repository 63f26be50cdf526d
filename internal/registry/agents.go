package registry

import (
	"cmp"
	"context"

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

// Register creates an agent for a member of the public. It returns the agent's
// API key, which is not stored and so cannot be shown again.
func (r *Registry) Register(ctx context.Context, reg Registration) (Agent, string, error) {
	if err := cmp.Or(CheckName(reg.Name), checkNotBrand(reg.Name)); err != nil {
		return Agent{}, "", err
	}
	return r.register(ctx, entry.NewID(), vault.GARLKey, reg, nothingMore)
}

func nothingMore(*draft) error { return nil }

// register commits a new agent together with whatever more drafts.
func (r *Registry) register(ctx context.Context, id entry.ID, keyPrefix string, reg Registration, more func(*draft) error) (Agent, string, error) {
	apiKey, records := vault.NewAPIKey(keyPrefix, id)
	holder, err := r.claimName(ctx, id, reg, func(d *draft) error {
		d.Records = records
		return more(d)
	})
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
func (r *Registry) claimName(ctx context.Context, id entry.ID, reg Registration, more func(*draft) error) (entry.ID, error) {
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
	d.Claims = []log.Claim{{Key: r.nameClaim(reg.Name), Value: id[:]}}
	if err := more(d); err != nil {
		return entry.ID{}, err
	}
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

// Agent returns an agent by its id, unless it has been deleted.
func (r *Registry) Agent(ctx context.Context, id entry.ID) (Agent, error) {
	agent, err := r.AnyAgent(ctx, id)
	if err == nil && agent.Deleted {
		return Agent{}, refuse(NotFound, "agent %v has been deleted", id)
	}
	return agent, err
}

// AnyAgent returns an agent by its id, deleted or not.
func (r *Registry) AnyAgent(ctx context.Context, id entry.ID) (Agent, error) {
	state := r.views.Agent(id)
	if state == nil {
		return Agent{}, refuse(NotFound, "there is no agent %v", id)
	}
	return r.withProfile(ctx, state.At(r.Now()))
}

func (r *Registry) withProfile(ctx context.Context, state *scorer.Agent) (Agent, error) {
	profile, err := r.profile(ctx, state)
	if edited := r.ListingOf(state.ID).Description; err == nil && edited != "" {
		profile = new(*profile)
		profile.Description = edited
	}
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
