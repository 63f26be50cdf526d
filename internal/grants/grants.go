// Package grants keeps whom the operator lets in: the log's mode, and the roles that
// named keys and people hold. Every node has all of it in memory, as of its last commit.
package grants

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// grantPrefix goes before a grant's id, to name its private value.
const grantPrefix = "grant/"

// A Service holds the use cases of grants. It is safe for concurrent use.
type Service struct {
	ledger *ledger.Ledger
	vault  *vault.Vault
	table  *ledger.Table[*Grant]
	mode   atomic.Pointer[access.Mode] // nil while the log has always been open
}

// New returns the service.
func New(l *ledger.Ledger, keys *vault.Vault) *Service {
	s := &Service{ledger: l, vault: keys, table: ledger.NewTable[*Grant](l, grantPrefix)}
	l.Follow(modeKey, s.observeMode)
	return s
}

// A Grant gives a role to a named key, or to whoever signs in with an email address.
// It is one private value, sealed under a data key of its own.
type Grant struct {
	// ID follows from the name, so a recorder's next key has the agents of its last.
	ID      entry.ID    `json:"id"`
	Name    string      `json:"name"` // of the key, or an email address
	Role    access.Role `json:"role"`
	Granted entry.Time  `json:"granted"`
	KeyHash []byte      `json:"key_hash,omitempty"` // nil for an email address
}

// IsEmail reports whether the grant is a person's.
func (g *Grant) IsEmail() bool { return isEmail(g.Name) }

func isEmail(name string) bool { return strings.Contains(name, "@") }

var keyName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)

// readName returns the one spelling of a key's name or of an email address.
func readName(text string) (string, error) {
	if isEmail(text) {
		email, err := mail.Address(text)
		if err != nil {
			return "", refusal.Invalid.Errorf("%.100q has an @, and so %v", text, err)
		}
		return email, nil
	}
	name := strings.ToLower(strings.TrimSpace(text))
	if !keyName.MatchString(name) {
		return "", refusal.Invalid.Errorf("%.100q is no name for a key: that is up to 64 letters, digits, '.', '_' and '-', with a letter or digit first", text)
	}
	return name, nil
}

func (s *Service) idOf(name string) entry.ID {
	return entry.Digest(s.vault.Blind("grant", name)).ID()
}

// Issued is the outcome of [Service.Grant].
type Issued struct {
	Grant    *Grant
	Key      string // empty for an email address; it is not stored
	Replaced *Grant // nil if the name had none
}

// Grant gives a role to a name or an email address, in place of any that it had. A
// name gets a new key. It is for the operator.
func (s *Service) Grant(ctx context.Context, nameOrEmail string, role access.Role) (Issued, error) {
	name, err := readName(nameOrEmail)
	if err != nil {
		return Issued{}, err
	}
	if _, err := access.ParseRole(string(role)); err != nil {
		return Issued{}, refusal.Invalid.Errorf("%v", err)
	}
	id := s.idOf(name)
	return ledger.Locked(ctx, s.ledger, ledger.OwnerLock(id), func(ctx context.Context) (Issued, error) {
		if err := s.ensureDataKey(ctx, id); err != nil {
			return Issued{}, err
		}
		d := s.ledger.Draft()
		issued := Issued{
			Grant:    &Grant{ID: id, Name: name, Role: role, Granted: d.Time()},
			Replaced: s.table.Get(id),
		}
		if !isEmail(name) {
			issued.Key = newKey(id)
			issued.Grant.KeyHash = hashOf(issued.Key)
		}
		if err := s.table.Put(d, id, issued.Grant); err != nil {
			return Issued{}, err
		}
		if _, err := s.ledger.Commit(ctx, d); err != nil {
			return Issued{}, err
		}
		return issued, nil
	})
}

func (s *Service) ensureDataKey(ctx context.Context, id entry.ID) error {
	if err := s.ledger.Ready(); err != nil {
		return err
	}
	_, err := s.vault.DataKey(id)
	if errors.Is(err, vault.ErrNoDataKey) {
		_, err = s.vault.NewDataKey(ctx, id)
	}
	if err != nil {
		return fmt.Errorf("getting a grant's data key: %w", err)
	}
	return nil
}

// Remove ends the grant of a name or an email address, and destroys its data key. It
// returns the grant, or nil if there was none. The caller must hold no lock.
func (s *Service) Remove(ctx context.Context, nameOrEmail string) (*Grant, error) {
	name, err := readName(nameOrEmail)
	if err != nil {
		return nil, err
	}
	id := s.idOf(name)
	return ledger.Locked(ctx, s.ledger, ledger.OwnerLock(id), func(ctx context.Context) (*Grant, error) {
		removed := s.table.Get(id)
		if removed != nil {
			d := s.ledger.Draft()
			s.table.Delete(d, id)
			if _, err := s.ledger.Commit(ctx, d); err != nil {
				return nil, err
			}
		}
		// A crash may have left the data key of a grant that is gone.
		if _, err := s.vault.DataKey(id); errors.Is(err, vault.ErrNoDataKey) {
			return removed, nil
		}
		if err := s.vault.EraseDataKey(ctx, id); err != nil {
			return nil, fmt.Errorf("destroying a grant's data key: %w", err)
		}
		return removed, nil
	})
}

// List returns every grant, by name. The caller must not change them.
func (s *Service) List() []*Grant {
	byName := func(a, b *Grant) int { return cmp.Compare(a.Name, b.Name) }
	return slices.SortedFunc(maps.Values(s.table.All()), byName)
}

// OfEmail returns the grant of an address as [mail.Address] spells it, or nil.
func (s *Service) OfEmail(email string) *Grant { return s.table.Get(s.idOf(email)) }

// Stands reports whether a grant has been neither removed nor replaced.
func (s *Service) Stands(g *Grant) bool {
	current := s.table.Get(g.ID)
	return current != nil && current.Role == g.Role && slices.Equal(current.KeyHash, g.KeyHash)
}

// Revocations returns the private values that remove every grant. It takes no lock,
// so it is for the operator of a log that is on hold.
func (s *Service) Revocations() []log.Record {
	var values []log.Record
	for id := range s.table.All() {
		values = append(values, log.Record{Key: grantPrefix + string(id[:])})
	}
	return values
}
