package owners

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// erasedPrefix goes before an owner's id, to name the private value that says when its
// account was erased. That ends the sign-in links from before, and shows after a crash
// that a data key may be left to destroy.
const erasedPrefix = "erased-owner/"

func erasedAt(id entry.ID) string { return erasedPrefix + string(id[:]) }

// Lookup returns the owner of an address as a person typed it, and whether that has an
// account. It is for the operator.
func (s *Service) Lookup(ctx context.Context, address string) (o *Owner, hasAccount bool, err error) {
	email, err := readEmail(address)
	if err != nil {
		return nil, false, err
	}
	id := s.IDOf(email)
	o, err = s.load(ctx, id)
	if err != nil {
		return nil, false, err
	}
	if o == nil {
		return &Owner{ID: id, Email: email}, false, nil
	}
	return o, true, nil
}

// Erase removes an owner's account with its credentials, ends its sign-in links, and
// destroys its data key. It is for another feature, which has checked who is asking.
func (s *Service) Erase(ctx context.Context, id entry.ID) error {
	return s.ledger.WithLock(ctx, ledger.OwnerLock(id), func(ctx context.Context) error {
		o, err := s.load(ctx, id)
		if err != nil {
			return err
		}
		values := []log.Record{{Key: erasedAt(id), Value: fmt.Appendf(nil, "%d", s.ledger.Now())}}
		if o != nil {
			values = append(values, log.Record{Key: storedAt(id)})
			for _, c := range o.Credentials {
				values = append(values, log.Record{Key: credentialKey(c.Hash)})
			}
		}
		if err := s.ledger.Store(ctx, values...); err != nil {
			return err
		}
		return s.destroyDataKey(ctx, id)
	})
}

func (s *Service) destroyDataKey(ctx context.Context, id entry.ID) error {
	if err := s.vault.EraseDataKey(ctx, id); err != nil {
		return fmt.Errorf("destroying an owner's data key: %w", err)
	}
	return nil
}

// FinishErasures completes those that a crash cut short, and reports whether there were any.
func (s *Service) FinishErasures(ctx context.Context) (found bool, err error) {
	erased, err := s.ledger.Values(ctx, erasedPrefix)
	if err != nil {
		return false, err
	}
	for _, value := range erased {
		id := entry.ID([]byte(value.Key[len(erasedPrefix):]))
		stray, err := s.hasStrayDataKey(ctx, id)
		if err != nil {
			return false, err
		}
		if !stray {
			continue
		}
		found = true
		// Look again under the lock, since the owner may be signing up anew.
		err = s.ledger.WithLock(ctx, ledger.OwnerLock(id), func(ctx context.Context) error {
			stray, err := s.hasStrayDataKey(ctx, id)
			if err != nil || !stray {
				return err
			}
			return s.destroyDataKey(ctx, id)
		})
		if err != nil {
			return false, err
		}
	}
	return found, nil
}

// hasStrayDataKey reports whether an owner has a data key but no account.
func (s *Service) hasStrayDataKey(ctx context.Context, id entry.ID) (bool, error) {
	if _, err := s.vault.DataKey(id); errors.Is(err, vault.ErrNoDataKey) {
		return false, nil
	}
	account, err := s.ledger.Value(ctx, storedAt(id))
	if err != nil {
		return false, err
	}
	return account == nil, nil
}

// checkNotErasedSince refuses a sign-in link that was made before its account was erased.
func (s *Service) checkNotErasedSince(ctx context.Context, id entry.ID, made entry.Time) error {
	stored, err := s.ledger.Value(ctx, erasedAt(id))
	if err != nil || stored == nil {
		return err
	}
	number, _ := strconv.ParseUint(string(stored), 10, 64) // only Erase writes it
	erased := entry.Time(number)
	if made <= erased && !ledger.Misdated(erased, s.ledger.Now()) {
		return refusal.Unauthenticated.Errorf("the link is not valid, or has expired; ask for another")
	}
	return nil
}
