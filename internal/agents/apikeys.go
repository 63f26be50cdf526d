package agents

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

// Identify returns the caller who has an agent's API key. A key that is nobody's
// is not an error until it is used for something. It must follow [ledger.Ledger.Refresh].
func (s *Service) Identify(ctx context.Context, apiKey string) (access.Caller, error) {
	if apiKey == "" {
		return access.Caller{}, nil
	}
	agent, known, err := s.holders.Owner(ctx, s.apiKeys, apiKey)
	if err != nil {
		return access.Caller{}, fmt.Errorf("looking up an API key: %w", err)
	}
	if !known || s.isShutOut(agent) {
		return access.Caller{Credential: access.Unknown}, nil
	}
	return access.Caller{Credential: access.AgentKey, ID: agent}, nil
}

// isShutOut reports whether an agent's API key counts for nothing. On a private log
// it would otherwise go on reading of others after the agent was deleted.
func (s *Service) isShutOut(agent entry.ID) bool {
	if s.grants.Mode() != access.Private {
		return false
	}
	state := s.views.Agent(agent)
	return state == nil || state.Deleted
}

// PresumedHolder is [Service.Identify] from memory, for rate limits. It returns zero
// for a key that is nobody's. It comes before the node has caught up, so it admits nobody.
func (s *Service) PresumedHolder(apiKey string) entry.ID {
	if apiKey == "" {
		return entry.ID{}
	}
	return s.holders.Holder(apiKey)
}

// ReplaceAPIKey gives an agent a new API key with a prefix, and revokes any that
// it had. It is for another feature, which has checked who is asking.
func (s *Service) ReplaceAPIKey(ctx context.Context, id entry.ID, prefix string) (string, error) {
	d := s.ledger.Draft()
	d.Unrepeatable(ledger.Change("API key"))
	apiKey := s.AddAPIKey(d, id, prefix)
	if _, err := s.ledger.Commit(ctx, d); err != nil {
		return "", err
	}
	return apiKey, nil
}

// AddAPIKey is [Service.ReplaceAPIKey] as part of a draft.
func (s *Service) AddAPIKey(d *ledger.Draft, id entry.ID, prefix string) string {
	apiKey, values := vault.NewAPIKey(prefix, id)
	d.Put(values...)
	return apiKey
}

// IssueAPIKey is [Service.ReplaceAPIKey] for the operator.
func (s *Service) IssueAPIKey(ctx context.Context, id entry.ID) (string, error) {
	return s.ReplaceAPIKey(ctx, id, vault.GARLKey)
}

// RotateAPIKey is [Service.IssueAPIKey] for the holder of the current key.
func (s *Service) RotateAPIKey(ctx context.Context, caller access.Caller, id entry.ID) (string, error) {
	if err := s.May(caller, access.RotateKey, id); err != nil {
		return "", err
	}
	return s.IssueAPIKey(ctx, id)
}
