// Package owners keeps the people who own agents, and their credentials.
package owners

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/grants"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// A Service holds the use cases of owners. It is safe for concurrent use.
type Service struct {
	ledger *ledger.Ledger
	vault  *vault.Vault
	agents *agents.Service
	grants *grants.Service
	mail   *mail.Server
	logger *slog.Logger

	ownsAny func(owner entry.ID) bool // another feature sets it
}

// New returns the service. Without a mail server, only the operator gives out
// sign-in links.
func New(l *ledger.Ledger, keys *vault.Vault, a *agents.Service, g *grants.Service, mailServer *mail.Server, logger *slog.Logger) *Service {
	return &Service{ledger: l, vault: keys, agents: a, grants: g, mail: mailServer, logger: logger}
}

// An Owner is a person with a verified email. All of it is one sealed private value.
type Owner struct {
	ID          entry.ID     `json:"id"`
	Email       string       `json:"email"`
	PlanName    string       `json:"plan,omitempty"`
	Credentials []Credential `json:"credentials"`
}

// IDOf returns the id that the owner of an email address has, or will have.
func (s *Service) IDOf(email string) entry.ID {
	return entry.Digest(s.vault.Blind("owner", email)).ID()
}

// IDOfAddress is [Service.IDOf] for an address as a person typed it.
func (s *Service) IDOfAddress(text string) (entry.ID, error) {
	email, err := readEmail(text)
	if err != nil {
		return entry.ID{}, err
	}
	return s.IDOf(email), nil
}

// Email returns an owner's address, or "" for one who has never signed in.
func (s *Service) Email(ctx context.Context, id entry.ID) (string, error) {
	o, err := s.load(ctx, id)
	if err != nil {
		return "", err
	}
	if o == nil {
		return "", nil
	}
	return o.Email, nil
}

func storedAt(id entry.ID) string { return ownerPrefix + string(id[:]) }

// load returns nil for one who has never signed in.
func (s *Service) load(ctx context.Context, id entry.ID) (*Owner, error) {
	sealed, err := s.ledger.Value(ctx, storedAt(id))
	if err != nil {
		return nil, err
	}
	key, err := s.ledger.DataKey(id)
	if errors.Is(err, ledger.ErrErased) || sealed == nil {
		return nil, nil
	}
	o := new(Owner)
	if err := ledger.OpenValue(key, log.Record{Key: storedAt(id), Value: sealed}, o); err != nil {
		return nil, err
	}
	return o, nil
}

// edit makes the owner if need be, and commits a change to it together with
// whatever apply drafts.
func (s *Service) edit(ctx context.Context, email string, apply func(*Owner, *ledger.Draft) error) (*Owner, error) {
	id := s.IDOf(email)
	return ledger.Locked(ctx, s.ledger, ledger.OwnerLock(id), func(ctx context.Context) (*Owner, error) {
		o, err := s.load(ctx, id)
		if err != nil {
			return nil, err
		}
		if o == nil {
			o = &Owner{ID: id, Email: email}
		}
		d := s.ledger.Draft()
		if err := apply(o, d); err != nil {
			return nil, err
		}
		key, err := s.vault.DataKey(id)
		if errors.Is(err, vault.ErrNoDataKey) {
			key, err = s.vault.NewDataKey(ctx, id)
		}
		if err != nil {
			return nil, fmt.Errorf("getting an owner's data key: %w", err)
		}
		sealed, err := ledger.SealValue(key, storedAt(id), o)
		if err != nil {
			return nil, err
		}
		d.Put(sealed)
		if _, err := s.ledger.Commit(ctx, d); err != nil {
			return nil, err
		}
		return o, nil
	})
}
