package registry

import (
	"context"
	"slices"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const deletedPrefix = "deleted/"

// deletedClaim is taken by an agent's first deletion, and bars its later entries.
func deletedClaim(agent entry.ID) string { return deletedPrefix + string(agent[:]) }

// Delete closes the caller's record and frees its name. Its entries stay public.
// With erase, its data key is destroyed, and with it all of its text; that can
// follow an earlier deletion. It returns the agent as it is left, and when.
func (r *Registry) Delete(ctx context.Context, caller Caller, id entry.ID, erase bool) (Agent, entry.Time, error) {
	ctx, unlock := r.lockAgent(ctx, id)
	defer unlock()
	agent, err := r.everOwnedBy(ctx, caller, id)
	if err != nil {
		return Agent{}, 0, err
	}
	if agent.Deleted && !erase {
		return Agent{}, 0, refuse(NotFound, "agent %v has been deleted already", id)
	}
	at, err := r.remove(ctx, agent, erase)
	if err != nil {
		return Agent{}, 0, err
	}
	agent, err = r.AnyAgent(ctx, id)
	return agent, at, err
}

// remove needs the agent's lock.
func (r *Registry) remove(ctx context.Context, agent Agent, erase bool) (entry.Time, error) {
	id, d := agent.ID, r.newDraft()
	if !agent.Deleted {
		d.Claims, d.Releases = []log.Claim{{Key: deletedClaim(id)}}, []string{r.nameClaim(agent.Name)}
		d.Records = slices.Concat(webhookRemovals(id, r.WebhooksOf(id)), tieRemovals(id), []log.Record{{Key: listingsPrefix + string(id[:])}})
	}
	if !agent.Erased {
		d.add(&entry.Deletion{Agent: id, Erased: erase}, nil)
		if _, err := r.append(ctx, d); err != nil {
			return 0, err
		}
	}
	if erase {
		return d.at, r.erase(ctx, id)
	}
	return d.at, nil
}

// erase destroys the data key last, so that while it is there the job is not done.
func (r *Registry) erase(ctx context.Context, id entry.ID) error {
	if _, err := r.destroyHashKeys(ctx, id); err != nil {
		return err
	}
	return r.vault.EraseDataKey(ctx, id)
}

// Erasures grows whenever text is erased. Whoever keeps replies must then drop them.
func (r *Registry) Erasures() uint64 { return r.erasures.Load() }

// FinishErasures completes those that a crash cut short after their entry.
func (r *Registry) FinishErasures(ctx context.Context) error {
	for _, a := range r.views.Agents() {
		if !a.Erased {
			continue
		}
		if _, err := r.vault.DataKey(a.ID); err == nil {
			if err := r.erase(ctx, a.ID); err != nil {
				return err
			}
		}
	}
	return nil
}

// Review logs that the operator has looked into an agent's critical flags, and
// clears them. It returns how many there were.
func (r *Registry) Review(ctx context.Context, id entry.ID, note string) (uint64, error) {
	agent, err := r.Agent(ctx, id)
	if err != nil {
		return 0, err
	}
	if agent.CriticalFlags == 0 {
		return 0, refuse(Conflict, "%q has no critical flag to review", agent.Name)
	}
	_, err = r.appendSealed(ctx, id, entry.Object{"note": note}, func(note entry.Digest) entry.Body {
		return &entry.Review{Agent: id, Note: note}
	})
	return agent.CriticalFlags, err
}
