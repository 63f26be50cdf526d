package owners

import (
	"bytes"
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/grants"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
)

// An Identity is a caller, with the owner that it acts for if there is one.
type Identity struct {
	Caller access.Caller

	owner      *Owner
	credential entry.ID      // the owner's one that the caller showed; zero behind a proxy
	grant      *grants.Grant // of the caller's role, if it has one
}

// nobody is who shows a secret that is not valid.
var nobody = Identity{Caller: access.Caller{Credential: access.Unknown}}

// Owner returns the person whose agents the caller may manage.
func (who Identity) Owner() (*Owner, error) {
	if err := access.Admit(who.Caller, access.ReadAccount); err != nil {
		return nil, err
	}
	return who.owner, nil
}

// SignedIn is [Identity.Owner] for what only a session may do.
func (who Identity) SignedIn() (*Owner, error) {
	if err := access.Admit(who.Caller, access.ManageAccount); err != nil {
		return nil, err
	}
	return who.owner, nil
}

// Plan returns the plan that the caller's lookups are under, and whom they count
// against. Agents' keys are free to make, so they count as none. A role key has
// the default plan.
func (who Identity) Plan() (plan Plan, account string) {
	if who.Caller.Credential == access.RoleKey {
		return planNamed(""), who.Caller.ID.String()
	}
	if who.owner == nil {
		return Plans()[0], ""
	}
	return who.owner.Plan(), who.owner.ID.String()
}

// accessOf says what each kind of credential is worth.
var accessOf = map[string]access.Credential{
	OwnerKey:    access.OwnerKey,
	ConsumerKey: access.ConsumerKey,
	SessionKey:  access.Session,
}

// Identify looks up an owner's credential, a role key or an agent's API key. A secret
// that is nobody's is not an error until it is used for something.
//
// An old copy of the log cannot tell whether a secret has been revoked, or issued,
// since. It takes every caller for a stranger.
func (s *Service) Identify(ctx context.Context, secret string) (Identity, error) {
	if secret == "" {
		return Identity{Caller: access.Caller{Mode: s.grants.Mode()}}, nil
	}
	return s.identify(func() (Identity, error) {
		switch {
		case isOwnersCredential(secret):
			return s.identifyOwner(ctx, secret)
		case strings.HasPrefix(secret, grants.KeyPrefix):
			return s.identifyRoleKey(secret), nil
		}
		caller, err := s.agents.Identify(ctx, secret)
		if err != nil {
			return Identity{}, err
		}
		return Identity{Caller: caller}, nil
	})
}

// identify returns whom lookUp finds, with the log's mode.
func (s *Service) identify(lookUp func() (Identity, error)) (Identity, error) {
	mode := s.grants.Mode()
	if doubt := s.ledger.Current(); doubt != nil {
		return Identity{Caller: access.Caller{Mode: mode, Unchecked: doubt}}, nil
	}
	who, err := lookUp()
	if err != nil {
		return Identity{}, err
	}
	who.Caller.Mode = mode
	return who, nil
}

func (s *Service) identifyRoleKey(key string) Identity {
	grant := s.grants.OfKey(key)
	if grant == nil {
		return nobody
	}
	return Identity{Caller: access.Caller{Credential: access.RoleKey, ID: grant.ID, Role: grant.Role}, grant: grant}
}

func isOwnersCredential(secret string) bool {
	return slices.ContainsFunc([]string{OwnerKey, ConsumerKey, SessionKey}, func(kind string) bool { return strings.HasPrefix(secret, kind) })
}

func (s *Service) identifyOwner(ctx context.Context, secret string) (Identity, error) {
	hash := sha256.Sum256([]byte(secret))
	id, err := s.ledger.Value(ctx, credentialKey(hash[:]))
	if err != nil {
		return Identity{}, err
	}
	if len(id) != len(entry.ID{}) {
		return nobody, nil
	}
	o, err := s.load(ctx, entry.ID(id))
	if err != nil {
		return Identity{}, err
	}
	if o == nil {
		return nobody, nil
	}
	now := s.ledger.Now()
	for _, c := range o.Credentials {
		if !bytes.Equal(c.Hash, hash[:]) || c.Revoked != 0 || c.expired(now) {
			continue
		}
		usedLately := now <= c.Used.Add(time.Hour) && !ledger.Misdated(c.Used, now)
		if c.Kind != SessionKey && !usedLately && s.ledger.Ready() == nil {
			// A read is answered even if its use cannot be noted.
			_ = s.editCredential(ctx, o, c.ID, func(c *Credential) { c.Used = now })
		}
		who := s.identityOf(o, accessOf[c.Kind])
		who.credential = c.ID
		return who, nil
	}
	return nobody, nil
}

// expired reports whether c is a session that is too old, or whose age is unknown.
func (c Credential) expired(now entry.Time) bool {
	if c.Kind != SessionKey {
		return false
	}
	return now > c.Created.Add(SessionLifetime) || ledger.Misdated(c.Created, now)
}
