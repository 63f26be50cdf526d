package registry

import (
	"context"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

// A Caller is who an API key belongs to. The zero Caller gave no key.
type Caller struct {
	agent        entry.ID
	keyed, known bool

	// For an owner's credential, in place of an agent's.
	owner      *Owner
	credential Credential
}

// Agent returns the caller's agent, if it has one.
func (c Caller) Agent() (entry.ID, bool) { return c.agent, c.known }

// Is reports whether the caller is an agent.
func (c Caller) Is(id entry.ID) bool { return c.known && c.agent == id }

// Identify looks an API key up. A key that is nobody's is not an error until
// it is used for something.
func (r *Registry) Identify(ctx context.Context, apiKey string) (Caller, error) {
	if apiKey == "" {
		return Caller{}, nil
	}
	if isOwnersCredential(apiKey) {
		return r.identifyOwner(ctx, apiKey)
	}
	agent, known, err := vault.APIKeyOwner(ctx, r.private, apiKey)
	return Caller{agent: agent, keyed: true, known: known}, err
}

// Me returns the caller's own agent.
func (r *Registry) Me(ctx context.Context, caller Caller) (Agent, error) {
	switch {
	case !caller.keyed:
		return Agent{}, refuse(Unauthenticated, "an API key is required, in x-api-key")
	case !caller.known:
		return Agent{}, refuse(Forbidden, "the API key is not that of any agent")
	}
	return r.OwnedBy(ctx, caller, caller.agent)
}

// OwnedBy returns an agent if it is the caller's own, and is not deleted.
func (r *Registry) OwnedBy(ctx context.Context, caller Caller, id entry.ID) (Agent, error) {
	agent, err := r.everOwnedBy(ctx, caller, id)
	if err == nil && agent.Deleted {
		return Agent{}, refuse(Forbidden, "agent %v has been deleted", id)
	}
	return agent, err
}

func (r *Registry) everOwnedBy(ctx context.Context, caller Caller, id entry.ID) (Agent, error) {
	agent, err := r.AnyAgent(ctx, id)
	switch {
	case err != nil:
		return Agent{}, err
	case !caller.keyed:
		return Agent{}, refuse(Unauthenticated, "the agent's API key is required, in x-api-key")
	case !caller.Is(id):
		return Agent{}, refuse(Forbidden, "the API key is not that of agent %v", id)
	}
	return agent, nil
}

// IssueAPIKey gives an agent a new API key, and revokes any that it had. It is
// for the operator.
func (r *Registry) IssueAPIKey(ctx context.Context, id entry.ID) (string, error) {
	apiKey, records := vault.NewAPIKey(vault.GARLKey, id)
	return apiKey, r.store(ctx, records...)
}

// RotateAPIKey is [Registry.IssueAPIKey] for the holder of the current key.
func (r *Registry) RotateAPIKey(ctx context.Context, caller Caller, id entry.ID) (string, error) {
	if _, err := r.OwnedBy(ctx, caller, id); err != nil {
		return "", err
	}
	return r.IssueAPIKey(ctx, id)
}
