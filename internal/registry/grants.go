package registry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"time"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	defaultTokenSeconds = 3600
	maxTokenSeconds     = 7 * 24 * 3600
	maxChain            = 32
)

// A TokenRequest asks for a capability token.
type TokenRequest struct {
	Capability
	Agent    entry.ID
	Seconds  int // 0 for an hour, or less if the parent ends sooner
	Delegate string

	// Parent is the hash of the token to narrow, or zero. Unless the agent is its
	// subject, ParentToken must be that token.
	Parent      entry.Digest
	ParentToken string
}

// ReadTokenRequest reads a request, whose scope is in the named field.
func ReadTokenRequest(in *schema.Reader, scopeField string) (TokenRequest, error) {
	in.Require("agent_id", "side_effect_class")
	req := TokenRequest{
		Capability: readCapability(in, scopeField), Delegate: in.String("human_delegate", 200),
		Seconds: in.IntOr("expires_in_seconds", math.MinInt32, math.MaxInt32, 0),
		Parent:  schema.Enum(in, "parent_token_hash", entry.ParseDigest, entry.Digest{}), ParentToken: in.String("parent_token", maxTokenBytes),
	}
	in.Objects("caveats", 100)
	class := in.String("side_effect_class", 100)
	var err error
	if req.Agent, err = ReadID(in, "agent_id"); err != nil {
		return req, err
	}
	if _, err := entry.ParseSideEffect(class); err != nil {
		return req, refuse(Invalid, "side_effect_class %v", err)
	}
	if in.Has("expires_in_seconds") && (req.Seconds < 1 || req.Seconds > maxTokenSeconds) {
		return req, refuse(Invalid, "expires_in_seconds must be from 1 to %d", maxTokenSeconds)
	}
	if req.ParentToken != "" && req.Parent == (entry.Digest{}) {
		req.Parent = tokenHash(req.ParentToken)
	}
	return req, nil
}

// A Grant is a token as the log has it. It is not the token, and cannot be used.
type Grant struct {
	*entry.Grant
	Index   uint64
	Issued  entry.Time
	Claims  entry.Object // nil if erased
	Revoked *entry.Time
}

func (g *Grant) capability() Capability { return readCapability(schema.Read(g.Claims), "scope") }

// revokedClaim is taken by a token's revocation, and bars what rests on it.
func revokedClaim(token entry.Digest) string { return "revoked/" + string(token[:]) }

// IssueToken logs a grant to the caller, and returns the token, this once.
func (r *Registry) IssueToken(ctx context.Context, caller Caller, req TokenRequest) (token string, _ *Grant, err error) {
	if _, err := r.OwnedBy(ctx, caller, req.Agent); err != nil {
		return "", nil, err
	}
	if req.Scope == "" {
		return "", nil, refuse(Invalid, "the scope must not be empty")
	}
	d := r.newDraft()
	issued := d.at.Time().Truncate(time.Second)
	grant := &entry.Grant{Agent: req.Agent, Parent: req.Parent, SideEffect: req.SideEffect}
	grant.Expires = entry.TimeOf(issued.Add(time.Duration(cmp.Or(req.Seconds, defaultTokenSeconds)) * time.Second))
	if req.Parent != (entry.Digest{}) {
		if err := r.narrow(ctx, d, req, grant); err != nil {
			return "", nil, err
		}
	}

	claims := withoutEmpty(entry.Object{"merchant_allowlist": req.Merchants, "delegate": req.Delegate})
	maps.Copy(claims, entry.Object{
		"iss": r.url, "sub": req.Agent.DID(), "jti": entry.NewID().String(), "iat": issued.Unix(), "exp": grant.Expires.Time().Unix(),
		"scope": req.Scope, "side_effect_class": req.SideEffect.String(), "caveats": req.Caveats,
	})
	if req.SpendLimit != nil {
		claims["spend_limit_usd"] = req.SpendLimit
	}
	if req.Parent != (entry.Digest{}) {
		claims["parent"] = req.Parent.String()
	}
	key, err := r.activeKey()
	if err == nil {
		token, err = signToken(key, claims)
	}
	if err != nil {
		return "", nil, err
	}
	if len(token) > maxTokenBytes {
		return "", nil, refuse(Invalid, "the token would be over the limit of %d KiB", maxTokenBytes>>10)
	}
	grant.Token = tokenHash(token)
	err = r.addSealed(d, req.Agent, claims, func(commitment entry.Digest) entry.Body { grant.Claims = commitment; return grant })
	if err != nil {
		return "", nil, err
	}
	result, err := r.append(ctx, d)
	if errors.Is(err, log.ErrClaimed) {
		return "", nil, refuse(Invalid, "the parent token has just been revoked")
	}
	return token, &Grant{Grant: grant, Index: result.Index, Issued: d.at, Claims: claims}, err
}

// narrow checks a child against its parent, and ties the draft to their chain.
func (r *Registry) narrow(ctx context.Context, d *draft, req TokenRequest, child *entry.Grant) error {
	chain, why, err := r.liveChain(ctx, req.Parent, d)
	switch {
	case err != nil:
		return err
	case why != "":
		return refuse(Invalid, "the parent token %s", why)
	case chain[0].Agent != req.Agent && tokenHash(req.ParentToken) != req.Parent:
		return refuse(Forbidden, "the parent token is another agent's; show that you hold it in parent_token")
	case len(chain) == maxChain:
		return refuse(Invalid, "a chain has at most %d tokens", maxChain)
	}
	parent := chain[0]
	if req.Seconds == 0 {
		child.Expires = min(child.Expires, parent.Expires)
	}
	if why = req.widens(parent.capability()); why == "" && child.Expires > parent.Expires {
		why = "it would outlive the parent"
	}
	if why == "" {
		return nil
	}
	_, err = r.raise(ctx, req.Agent, finding{entry.ScopeEscalation, true, "A token wider than its parent was refused: " + why, entry.Object{
		"parent_token_hash": req.Parent.String(), "requested_scope": req.Scope,
	}})
	return cmp.Or(err, refuse(Invalid, "the token would be wider than its parent: %s", why))
}

// grant returns a token's grant, or nil.
func (r *Registry) grant(ctx context.Context, token entry.Digest) (*Grant, error) {
	index, found, err := r.views.Grant(token)
	if err != nil || !found {
		return nil, err
	}
	return r.grantAt(ctx, index)
}

func (r *Registry) grantAt(ctx context.Context, index uint64) (*Grant, error) {
	_, e, body, err := readEntry[*entry.Grant](ctx, r, index)
	if err != nil {
		return nil, err
	}
	g := &Grant{Grant: body, Index: index, Issued: e.Time}
	if g.Claims, err = r.readText(ctx, body.Agent, index, body.Claims); err != nil {
		return nil, err
	}
	revocation, revoked, err := r.views.Revocation(body.Token)
	if err != nil || !revoked {
		return g, err
	}
	if _, e, _, err = readEntry[*entry.Revocation](ctx, r, revocation); err != nil {
		return nil, err
	}
	g.Revoked = &e.Time
	return g, nil
}

// chain returns a token's grant and its ancestors', or none for an unknown token.
func (r *Registry) chain(ctx context.Context, token entry.Digest) (chain []*Grant, err error) {
	for len(chain) < maxChain {
		g, err := r.grant(ctx, token)
		if err != nil || g == nil {
			return chain, err
		}
		chain, token = append(chain, g), g.Parent
	}
	return chain, nil
}

// liveChain is chain, or why the token cannot be used now. A draft, if there is
// one, will fail if any of the chain is revoked before it commits.
func (r *Registry) liveChain(ctx context.Context, token entry.Digest, d *draft) (chain []*Grant, why string, err error) {
	if chain, err = r.chain(ctx, token); err != nil || len(chain) == 0 {
		return nil, "is unknown", err
	}
	if chain[0].Expires <= r.Now() {
		return nil, "has expired", nil
	}
	for _, g := range chain {
		if g.Revoked != nil {
			return nil, fmt.Sprintf("has been revoked, with %v", g.Token), nil
		}
		if g.Claims == nil || r.views.Agent(g.Agent).Deleted {
			return nil, "comes from an agent that has been deleted", nil
		}
		if d != nil {
			d.Unless = append(d.Unless, revokedClaim(g.Token))
		}
	}
	return chain, "", nil
}

// VerifyToken returns a token's claims, or else why it is not valid. Without
// checkLog it looks only at the signature and the dates.
func (r *Registry) VerifyToken(ctx context.Context, token string, checkLog bool) (claims entry.Object, why string, err error) {
	if claims, err = openToken(token, r.Keys()); err != nil {
		return nil, err.Error(), nil
	}
	in, now := schema.Read(claims), r.clock().Unix()
	switch {
	case in.Int("exp", 0, schema.MaxInt) <= now:
		why = "has expired"
	case in.Int("iat", 0, schema.MaxInt) > now+60:
		why = "is dated in the future"
	case checkLog:
		_, why, err = r.liveChain(ctx, tokenHash(token), nil)
	}
	if why != "" {
		return nil, "the token " + why, err
	}
	return claims, "", err
}
