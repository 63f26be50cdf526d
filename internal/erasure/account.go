package erasure

import (
	"context"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/owners"
)

// An Account is what the operator is shown of one before erasing it.
type Account struct {
	Email string

	// Known is set if the log holds anything of the address: an account, a role or an agent.
	Known bool

	// Keys counts its keys, and Agents the agents that will be left with no owner.
	Keys, Agents int
}

// FindAccount describes the account of an email address. It is for the operator.
func (s *Service) FindAccount(ctx context.Context, email string) (Account, error) {
	o, hasAccount, err := s.owners.Lookup(ctx, email)
	if err != nil {
		return Account{}, err
	}
	owned := len(s.listings.OwnedBy(o.ID))
	known := hasAccount || owned > 0 || s.grants.OfEmail(o.Email) != nil
	return Account{Email: o.Email, Known: known, Keys: len(o.Keys()), Agents: owned}, nil
}

// EraseOwnAccount is [Service.EraseAccount] for the caller, who must be signed in.
func (s *Service) EraseOwnAccount(ctx context.Context, who owners.Identity) error {
	o, err := who.SignedIn()
	if err != nil {
		return err
	}
	result, err := s.EraseAccount(ctx, o.Email)
	s.warnOf(result.Remains)
	return err
}

// EraseAccount destroys an owner's address, and ends its sessions, keys, sign-in links
// and role. Its agents may be a company's, so they keep their records and API keys, and
// lose only their owner. It is for the operator.
func (s *Service) EraseAccount(ctx context.Context, email string) (Result, error) {
	account, err := s.FindAccount(ctx, email)
	if err != nil {
		return Result{}, err
	}
	s.erasing.Lock()
	defer s.erasing.Unlock()
	if err := s.closeAccount(ctx, account.Email); err != nil {
		return Result{}, err
	}
	remains, err := s.scrub(context.WithoutCancel(ctx), span{keys: true})
	if err != nil {
		return Result{}, err
	}
	return Result{Repeat: !account.Known, Remains: remains}, nil
}

// closeAccount takes the quota's lock, so that the owner adopts no agent meanwhile. Each
// step can be repeated, and the account goes last, so a repeat after a crash finds it.
func (s *Service) closeAccount(ctx context.Context, email string) error {
	id := s.owners.IDOf(email)
	return s.ledger.WithLock(ctx, ledger.QuotaLock(id), func(ctx context.Context) error {
		if err := s.listings.Disown(ctx, id); err != nil {
			return err
		}
		if _, err := s.grants.Remove(ctx, email); err != nil {
			return err
		}
		return s.owners.Erase(ctx, id)
	})
}

func (s *Service) finishAccounts(ctx context.Context) error {
	found, err := s.owners.FinishErasures(ctx)
	if err != nil || !found {
		return err
	}
	remains, err := s.scrub(ctx, span{keys: true})
	s.warnOf(remains)
	return err
}
