// Package tokens issues, checks and revokes capability tokens, which say what an
// agent may do. The log holds each token's grant, and never the token.
package tokens

import (
	"context"
	"fmt"
	"time"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/alerts"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// MaxChain is how many tokens may lead from a root down to a leaf.
	MaxChain = 32

	// MaxLife is the longest that a token lasts.
	MaxLife = 7 * 24 * time.Hour

	// clockSlack is how far in the future a token may be dated, in seconds.
	clockSlack = 60
)

// A Service holds the use cases of tokens. It is safe for concurrent use.
type Service struct {
	ledger *ledger.Ledger
	views  *views.Views
	agents *agents.Service
	alerts *alerts.Service
}

// New returns the service.
func New(l *ledger.Ledger, v *views.Views, a *agents.Service, alerter *alerts.Service) *Service {
	return &Service{ledger: l, views: v, agents: a, alerts: alerter}
}

// Verify returns a token's fields, or else why it is not valid. Without checkLog
// it looks only at the signature and the dates.
func (s *Service) Verify(ctx context.Context, token string, checkLog bool) (fields entry.Object, why string, err error) {
	fields, err = openToken(token, s.ledger.Keys())
	if err != nil {
		return nil, err.Error(), nil
	}
	in := schema.Read(fields)
	now := s.ledger.Now().Time().Unix()
	if in.Int("exp", 0, schema.MaxInt) <= now {
		return nil, "the token has expired", nil
	}
	if in.Int("iat", 0, schema.MaxInt) > now+clockSlack {
		return nil, "the token is dated in the future", nil
	}
	if !checkLog {
		return fields, "", nil
	}
	// An old copy of the log may lack the token's revocation.
	if err := s.ledger.Current(); err != nil {
		return nil, "", err
	}
	_, why, err = s.LiveChain(ctx, tokenHash(token))
	if err != nil {
		return nil, "", err
	}
	if why != "" {
		return nil, "the token " + why, nil
	}
	return fields, "", nil
}

// CountActive counts the public tokens that are neither expired nor revoked.
func (s *Service) CountActive() (int, error) {
	count, err := s.views.ActiveTokens(s.ledger.Now)
	if err != nil {
		return 0, fmt.Errorf("counting active tokens: %w", err)
	}
	return count, nil
}

// A Proof is the file that proves a token's grant, or its revocation, offline.
type Proof struct {
	Token entry.Digest     `json:"token_hash"`
	Kind  entry.Kind       `json:"kind"`
	Log   ledger.Inclusion `json:"log"`
}

// Prove returns the file that proves a token's latest entry: its revocation if it
// has one, and otherwise its grant. With wantGrant, it is the grant regardless.
// With wait, it first gives the witnesses time to cosign that entry.
func (s *Service) Prove(ctx context.Context, token entry.Digest, wantGrant, wait bool) (Proof, error) {
	kind := entry.KindRevocation
	index, found, err := s.views.Revocation(token)
	if err != nil {
		return Proof{}, fmt.Errorf("looking up the revocation of token %v: %w", token, err)
	}
	if wantGrant || !found {
		kind = entry.KindGrant
		index, found, err = s.views.Grant(token)
		if err != nil {
			return Proof{}, fmt.Errorf("looking up the grant of token %v: %w", token, err)
		}
	}
	if !found {
		return Proof{}, refusal.NotFound.Errorf("there is no token %v", token)
	}
	if wait {
		s.ledger.AwaitWitnesses(ctx, index)
	}
	inclusion, err := s.ledger.InclusionOf(ctx, index)
	if err != nil {
		return Proof{}, err
	}
	return Proof{Token: token, Kind: kind, Log: inclusion}, nil
}
