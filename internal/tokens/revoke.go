package tokens

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// maxCascade bounds the entries of one revocation. Tokens beyond it get none of
// their own, but fail all the same, since their ancestor is revoked.
const maxCascade = 1000

// revokedClaim is taken by a token's revocation, and bars what rests on it.
func revokedClaim(token entry.Digest) string { return "revoked/" + string(token[:]) }

var (
	errRevokedAlready    = errors.New("the token has been revoked already")
	refuseRevokedAlready = ledger.RefuseWith(errRevokedAlready)
)

// Revoke logs the revocation of a token of the caller's, or of one below
// such a token, and with cascade of its descendants, breadth first. It returns
// those that were not revoked already.
func (s *Service) Revoke(ctx context.Context, caller access.Caller, token entry.Digest, reason string, cascade bool) ([]entry.Digest, error) {
	me, err := s.agents.Me(ctx, caller, access.Report)
	if err != nil {
		return nil, err
	}
	chain, err := s.Chain(ctx, token)
	if err != nil {
		return nil, err
	}
	isMine := slices.ContainsFunc(chain, func(g *Grant) bool { return g.Agent == me.ID })
	switch {
	case !isMine && caller.Mode == access.Private:
		return nil, access.ErrNotYours
	case len(chain) == 0:
		return nil, refusal.NotFound.Errorf("there is no token %v", token)
	case !isMine:
		return nil, refusal.Forbidden.Errorf("the token is another agent's")
	}

	// A repeat goes through every step too, since a crash may have cut the first try short.
	first, err := s.ledger.FirstTry(ctx, entry.KindRevocation)
	if err != nil {
		return nil, err
	}

	// The token itself goes first, so that no child can join while they are listed.
	family := []entry.Digest{token}
	revoked, err := s.revokeEach(ctx, me.ID, reason, family)
	if err != nil {
		return nil, err
	}
	if cascade {
		descendants, err := s.descendants(ctx, token)
		if err != nil {
			return nil, err
		}
		below, err := s.revokeEach(ctx, me.ID, reason, descendants)
		if err != nil {
			return nil, err
		}
		family = append(family, descendants...)
		revoked = append(revoked, below...)
	}
	if first != nil {
		return s.revokedSince(family, first.Index)
	}
	return revoked, nil
}

// revokedSince returns those of some tokens that were revoked at an index or later.
func (s *Service) revokedSince(hashes []entry.Digest, start uint64) ([]entry.Digest, error) {
	var revoked []entry.Digest
	for _, token := range hashes {
		index, found, err := s.views.Revocation(token)
		if err != nil {
			return nil, fmt.Errorf("looking up the revocation of token %v: %w", token, err)
		}
		if found && index >= start {
			revoked = append(revoked, token)
		}
	}
	return revoked, nil
}

// descendants lists the tokens below one, breadth first.
func (s *Service) descendants(ctx context.Context, token entry.Digest) ([]entry.Digest, error) {
	family := []entry.Digest{token}
	for i := 0; i < len(family) && len(family) < maxCascade; i++ {
		children, err := s.views.Children(family[i]).From(0, maxCascade-len(family))
		if err != nil {
			return nil, fmt.Errorf("listing the children of token %v: %w", family[i], err)
		}
		for _, index := range children {
			child, err := ledger.Read[*entry.Grant](ctx, s.ledger, index)
			if err != nil {
				return nil, err
			}
			family = append(family, child.Body.Token)
		}
	}
	return family[1:], nil
}

// revokeEach returns the tokens whose revocations it logged.
func (s *Service) revokeEach(ctx context.Context, by entry.ID, reason string, hashes []entry.Digest) ([]entry.Digest, error) {
	drafts := make([]*ledger.Draft, len(hashes))
	for i, token := range hashes {
		d := s.ledger.Draft()
		d.Claim(revokedClaim(token), nil, refuseRevokedAlready)
		err := d.SealText(by, entry.Object{"reason": reason}, func(commitment entry.Digest) entry.Body {
			return &entry.Revocation{Agent: by, Token: token, Reason: commitment}
		})
		if err != nil {
			return nil, err
		}
		drafts[i] = d
	}
	results, err := s.ledger.CommitAll(ctx, drafts...)
	if err != nil {
		return nil, err
	}
	var revoked []entry.Digest
	for i, result := range results {
		if errors.Is(result.Err, errRevokedAlready) {
			continue
		}
		if result.Err != nil {
			return nil, result.Err
		}
		revoked = append(revoked, hashes[i])
	}
	return revoked, nil
}
