package registry

import (
	"cmp"
	"context"
	"slices"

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
	holders, err := r.claimNames(ctx, []entry.ID{id}, []Registration{reg}, func(d *draft) error {
		d.Records = records
		return more(d)
	})
	if err != nil {
		return Agent{}, "", err
	}
	if holders[0] != id {
		return Agent{}, "", refuse(Conflict, "an agent named %q already exists", reg.Name)
	}
	agent, err := r.Agent(ctx, id)
	return agent, apiKey, err
}

// claimNames registers each id unless its name is taken, all in one commit, and
// returns whose each name is.
func (r *Registry) claimNames(ctx context.Context, ids []entry.ID, regs []Registration, more func(*draft) error) ([]entry.ID, error) {
	// The claims decide. Looking first only spares data keys in the usual case.
	holders := slices.Clone(ids)
	var free []int
	var fresh []entry.ID
	for i, reg := range regs {
		if holder, taken, err := r.nameHolder(ctx, reg.Name); err != nil {
			return nil, err
		} else if taken {
			holders[i] = holder
		} else {
			free, fresh = append(free, i), append(fresh, ids[i])
		}
	}
	if len(free) == 0 {
		return holders, nil
	} else if err := r.Ready(); err != nil {
		return nil, err
	}
	keys, err := r.vault.NewDataKeys(ctx, fresh...)
	if err != nil {
		return nil, err
	}
	drafts := make([]*draft, len(free))
	for n, i := range free {
		if drafts[n], err = r.draftRegistration(ids[i], regs[i], keys[n]); err == nil {
			err = more(drafts[n])
		}
		if err != nil {
			return nil, err
		}
	}
	results, err := r.appendAll(ctx, drafts...)
	for n, result := range results {
		if holder := holderOf(drafts[n].Claims[0].Key, result.Err); holder != nil {
			holders[free[n]], result.Err = entry.ID(holder.Value), r.vault.EraseDataKey(ctx, fresh[n])
		}
		err = cmp.Or(err, result.Err)
	}
	return holders, err
}

func (r *Registry) draftRegistration(id entry.ID, reg Registration, key vault.DataKey) (*draft, error) {
	reg.Framework = cmp.Or(reg.Framework, defaultFramework)
	text, err := newAnnex(reg.object())
	if err != nil {
		return nil, err
	}
	sealed, commitment := text.seal(key)
	d := r.newDraft()
	d.add(&entry.Registration{Agent: id, Category: reg.Category, Sandbox: reg.Sandbox, Profile: commitment}, sealed)
	d.Claims = []log.Claim{{Key: r.nameClaim(reg.Name), Value: id[:]}}
	return d, nil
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
