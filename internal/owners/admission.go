package owners

import (
	"context"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/log/entry"
)

// FindAgentsWith lets another feature say whether a person owns any agent. Call it
// before any use case.
func (s *Service) FindAgentsWith(ownsAny func(owner entry.ID) bool) { s.ownsAny = ownsAny }

// mayEnter reports whether a person may sign in, or stay signed in. On a private log
// that is only one who holds a role or owns an agent.
func (s *Service) mayEnter(email string) bool {
	return s.grants.Mode() != access.Private || s.grants.OfEmail(email) != nil || s.ownsAny(s.IDOf(email))
}

// identityOf returns who a person is when it shows one sort of credential. Its role
// goes with its sessions, and not with the keys that it has made for programs.
func (s *Service) identityOf(o *Owner, sort access.Credential) Identity {
	if !s.mayEnter(o.Email) {
		return nobody
	}
	who := Identity{Caller: access.Caller{Credential: sort, ID: o.ID}, owner: o}
	if sort != access.Session {
		return who
	}
	who.grant = s.grants.OfEmail(o.Email)
	if who.grant != nil {
		who.Caller.Role = who.grant.Role
	}
	return who
}

// IdentifyByEmail is [Service.Identify] for a person whom a trusted proxy has signed
// in. It stores nothing.
func (s *Service) IdentifyByEmail(ctx context.Context, address string) (Identity, error) {
	return s.identify(func() (Identity, error) {
		email, err := mail.Address(address)
		if err != nil {
			return nobody, nil //nolint:nilerr // What is no address is nobody's, like a wrong key.
		}
		id := s.IDOf(email)
		o, err := s.load(ctx, id)
		if err != nil {
			return Identity{}, err
		}
		if o == nil {
			o = &Owner{ID: id, Email: email}
		}
		return s.identityOf(o, access.Session), nil
	})
}

// Lapsed reports, from memory, whether the operator has taken away what let a caller
// in since it was identified: its role, or the log's being public.
func (s *Service) Lapsed(who Identity) bool {
	if who.grant != nil && !s.grants.Stands(who.grant) {
		return true
	}
	return who.Caller.Mode != access.Private && s.grants.Mode() == access.Private
}
