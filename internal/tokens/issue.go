package tokens

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/alerts"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	defaultSeconds = 3600
	maxSeconds     = int(MaxLife / time.Second)
)

// A Request asks for a capability token.
type Request struct {
	Capability
	Agent    entry.ID
	Seconds  int // 0 for an hour; a child ends with its parent at the latest
	Delegate string

	// Parent is the hash of the token to narrow, or zero. Unless the agent is its
	// subject, ParentToken must be that token.
	Parent      entry.Digest
	ParentToken string
}

// ReadRequest reads a request, whose scope is in the named field.
func ReadRequest(in *schema.Reader, scopeField string) (Request, error) {
	in.Require("agent_id", "side_effect_class")
	req := Request{
		Capability:  readCapability(in, scopeField),
		Delegate:    in.String("human_delegate", 200),
		Seconds:     in.IntOr("expires_in_seconds", math.MinInt32, math.MaxInt32, 0),
		Parent:      schema.Enum(in, "parent_token_hash", entry.ParseDigest, entry.Digest{}),
		ParentToken: in.String("parent_token", maxTokenBytes),
	}
	in.Objects("caveats", 100) // each must be an object
	class := in.String("side_effect_class", 100)
	agent, err := refusal.ReadID(in, "agent_id")
	if err != nil {
		return Request{}, err
	}
	req.Agent = agent
	if _, err := entry.ParseSideEffect(class); err != nil {
		return Request{}, refusal.Invalid.Errorf("side_effect_class %v", err)
	}
	if in.Has("expires_in_seconds") && (req.Seconds < 1 || req.Seconds > maxSeconds) {
		return Request{}, refusal.Invalid.Errorf("expires_in_seconds must be from 1 to %d", maxSeconds)
	}
	if req.ParentToken != "" && !req.hasParent() {
		req.Parent = tokenHash(req.ParentToken)
	}
	return req, nil
}

func (req Request) hasParent() bool { return req.Parent != entry.Digest{} }

// Issue logs a grant to the caller, and returns the token. That is not stored. A
// repeat of this very request gets it too, and see [Service.Show].
func (s *Service) Issue(ctx context.Context, caller access.Caller, req Request) (string, *Grant, error) {
	if err := s.agents.May(caller, access.Report, req.Agent); err != nil {
		return "", nil, err
	}
	if req.Scope == "" {
		return "", nil, refusal.Invalid.Errorf("the scope must not be empty")
	}
	result, err := ledger.Once(ctx, s.ledger, entry.KindGrant,
		func() (issued, error) { return s.issue(ctx, req) },
		func(first *log.Holder) (issued, error) { return s.issuedAt(ctx, first.Index) },
	)
	if err != nil {
		return "", nil, err
	}
	return result.token, result.grant, nil
}

// issued is a token with its grant.
type issued struct {
	token string
	grant *Grant
}

func (s *Service) issue(ctx context.Context, req Request) (issued, error) {
	d := s.ledger.Draft()
	start := d.Time().Time().Truncate(time.Second)
	life := time.Duration(cmp.Or(req.Seconds, defaultSeconds)) * time.Second
	body := &entry.Grant{Agent: req.Agent, Parent: req.Parent, SideEffect: req.SideEffect, Expires: entry.TimeOf(start.Add(life))}
	if req.hasParent() {
		if err := s.narrow(ctx, d, req, body); err != nil {
			return issued{}, err
		}
	}

	fields := req.fields(s.ledger.URL(), start, body.Expires.Time())
	key, err := s.ledger.ActiveKey()
	if err != nil {
		return issued{}, err
	}
	token, err := signToken(key, fields)
	if err != nil {
		return issued{}, err
	}
	if len(token) > maxTokenBytes {
		return issued{}, refusal.Invalid.Errorf("the token would be over the limit of %d KiB", maxTokenBytes>>10)
	}

	body.Token = tokenHash(token)
	err = d.SealText(req.Agent, fields, func(commitment entry.Digest) entry.Body {
		body.Claims = commitment
		return body
	})
	if err != nil {
		return issued{}, err
	}
	index, err := s.ledger.CommitAt(ctx, d)
	if err != nil {
		return issued{}, err
	}
	return issued{token: token, grant: &Grant{Grant: body, Index: index, Issued: d.Time(), Fields: fields}}, nil
}

// issuedAt returns what the request that logged a grant was given.
func (s *Service) issuedAt(ctx context.Context, index uint64) (issued, error) {
	grant, err := s.grantAt(ctx, index)
	if err != nil {
		return issued{}, err
	}
	if grant.Fields == nil {
		return issued{}, ledger.ErrErased
	}
	token, err := s.remake(grant)
	if err != nil {
		return issued{}, err
	}
	return issued{token: token, grant: grant}, nil
}

// fields returns what the requested token says.
func (req Request) fields(issuer string, issued, expires time.Time) entry.Object {
	fields := entry.Object{
		"iss":               issuer,
		"sub":               req.Agent.DID(),
		"jti":               entry.NewID().String(),
		"iat":               issued.Unix(),
		"exp":               expires.Unix(),
		"scope":             req.Scope,
		"side_effect_class": req.SideEffect.String(),
		"caveats":           req.Caveats,
	}
	if len(req.Merchants) > 0 {
		fields["merchant_allowlist"] = req.Merchants
	}
	if req.Delegate != "" {
		fields["delegate"] = req.Delegate
	}
	if req.SpendLimit != nil {
		fields["spend_limit_usd"] = req.SpendLimit
	}
	if req.hasParent() {
		fields["parent"] = req.Parent.String()
	}
	return fields
}

var refuseParentRevoked = ledger.RefuseWith(refusal.Invalid.Errorf("the parent token has just been revoked"))

// narrow checks a child against its parent, and makes the draft depend on their
// chain. A child that would be wider is refused, and raises an alert.
func (s *Service) narrow(ctx context.Context, d *ledger.Draft, req Request, child *entry.Grant) error {
	chain, why, err := s.LiveChain(ctx, req.Parent)
	if err != nil {
		return err
	}
	switch {
	case why != "":
		return refusal.Invalid.Errorf("the parent token %s", why)
	case chain[0].Agent != req.Agent && tokenHash(req.ParentToken) != req.Parent:
		return refusal.Forbidden.Errorf("the parent token is another agent's; show that you hold it in parent_token")
	case len(chain) == MaxChain:
		return refusal.Invalid.Errorf("a chain has at most %d tokens", MaxChain)
	}
	chain.UnlessRevoked(d, refuseParentRevoked)

	// Clients ask for a lifetime, and cannot know how much of the parent's will be left.
	parent := chain[0]
	child.Expires = min(child.Expires, parent.Expires)
	why = req.widens(parent.Capability())
	if why == "" {
		return nil
	}
	_, err = s.alerts.Raise(ctx, req.Agent, alerts.Finding{
		Rule:     entry.ScopeEscalation,
		Critical: true,
		Summary:  "A token wider than its parent was refused: " + why,
		Evidence: entry.Object{"parent_token_hash": req.Parent.String(), "requested_scope": req.Scope},
	})
	if err != nil {
		return err
	}
	return refusal.Invalid.Errorf("the token would be wider than its parent: %s", why)
}
