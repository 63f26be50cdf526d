package logapi

import (
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// agentOfToken is the [rest.Subject] of a path that has a token's hash.
func (f face) agentOfToken(r *rest.Request) (entry.ID, error) {
	token, err := entry.ParseDigest(r.Var("hash"))
	if err != nil {
		return entry.ID{}, refusal.Invalid.Errorf("%v", err)
	}
	chain, err := f.registry.Tokens.Chain(r.Context(), token)
	if err != nil || len(chain) == 0 {
		return entry.ID{}, err
	}
	return chain[0].Agent, nil
}
