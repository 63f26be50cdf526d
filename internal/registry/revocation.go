package registry

import (
	"context"
	"slices"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// maxCascade bounds the entries of one revocation. Tokens beyond it get none of
// their own, but fail all the same, since their ancestor is revoked.
const maxCascade = 1000

// RevokeToken logs the revocation of a token of the caller's, or of one below
// such a token, and with cascade of its descendants, breadth first. It returns
// those that were not revoked already.
func (r *Registry) RevokeToken(ctx context.Context, caller Caller, token entry.Digest, reason string, cascade bool) ([]entry.Digest, error) {
	me, err := r.Me(ctx, caller)
	if err != nil {
		return nil, err
	}
	chain, err := r.chain(ctx, token)
	switch {
	case err != nil:
		return nil, err
	case len(chain) == 0:
		return nil, refuse(NotFound, "there is no token %v", token)
	case !slices.ContainsFunc(chain, func(g *Grant) bool { return g.Agent == me.ID }):
		return nil, refuse(Forbidden, "the token is another agent's")
	}

	// Once the token itself is revoked, no child can join while they are listed.
	revoked, err := r.revoke(ctx, me.ID, reason, []entry.Digest{token})
	if err != nil || !cascade {
		return revoked, err
	}
	family := []entry.Digest{token}
	for i := 0; i < len(family) && len(family) < maxCascade; i++ {
		children, err := r.views.Children(family[i]).From(0, maxCascade-len(family))
		if err != nil {
			return nil, err
		}
		for _, index := range children {
			_, _, child, err := readEntry[*entry.Grant](ctx, r, index)
			if err != nil {
				return nil, err
			}
			family = append(family, child.Token)
		}
	}
	below, err := r.revoke(ctx, me.ID, reason, family[1:])
	return append(revoked, below...), err
}

func (r *Registry) revoke(ctx context.Context, by entry.ID, reason string, tokens []entry.Digest) (revoked []entry.Digest, err error) {
	drafts := make([]*draft, len(tokens))
	for i, token := range tokens {
		drafts[i] = r.newDraft()
		drafts[i].Claims = []log.Claim{{Key: revokedClaim(token)}}
		err := r.addSealed(drafts[i], by, entry.Object{"reason": reason}, func(commitment entry.Digest) entry.Body {
			return &entry.Revocation{Agent: by, Token: token, Reason: commitment}
		})
		if err != nil {
			return nil, err
		}
	}
	results, err := r.appendAll(ctx, drafts...)
	for i, result := range results {
		if result.Err == nil {
			revoked = append(revoked, tokens[i])
		}
	}
	return revoked, err
}

// ProveToken returns the file that proves a token's latest entry: its revocation
// if it has one, and otherwise its grant. With grant, it is the grant regardless.
func (r *Registry) ProveToken(ctx context.Context, token entry.Digest, grant bool) (entry.Object, error) {
	kind := entry.KindRevocation
	index, found, err := r.views.Revocation(token)
	if err == nil && (grant || !found) {
		kind = entry.KindGrant
		index, found, err = r.views.Grant(token)
	}
	if err != nil {
		return nil, err
	} else if !found {
		return nil, refuse(NotFound, "there is no token %v", token)
	}
	logged, err := r.InclusionOf(ctx, index)
	return entry.Object{"token_hash": token.String(), "kind": kind.String(), "log": logged}, err
}
