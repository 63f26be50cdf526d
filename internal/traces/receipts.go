package traces

import (
	"context"

	"github.com/trustlog/trustlog/internal/ledger"
)

// Certificate signs a trace's certificate with the key that its leaf names.
// Signing is deterministic, so it is the same each time and is never stored.
func (s *Service) Certificate(ctx context.Context, t *Logged) (*Certificate, error) {
	if t.Erased {
		return nil, ledger.ErrErased
	}
	key, err := s.ledger.SigningKey(t.Entry.KeyHash)
	if err != nil {
		return nil, err
	}
	profile, err := s.agents.Profile(ctx, s.views.Agent(t.Agent))
	if err != nil {
		return nil, err
	}
	return t.certify(key, s.ledger.URL(), profile.Name)
}

// ListedCertificate is [Service.Certificate] for a trace in a list, which an erased one
// must not spoil. That one has none.
func (s *Service) ListedCertificate(ctx context.Context, t *Logged) (*Certificate, error) {
	if t.Erased {
		return nil, nil
	}
	return s.Certificate(ctx, t)
}

// A Receipt is all that proves a trace offline.
type Receipt struct {
	Certificate *Certificate     `json:"certificate"`
	Log         ledger.Inclusion `json:"log"`
}

// Receipt returns a trace's certificate, with its proof under head.
func (s *Service) Receipt(ctx context.Context, t *Logged, head ledger.Head) (Receipt, error) {
	certificate, err := s.Certificate(ctx, t)
	if err != nil {
		return Receipt{}, err
	}
	inclusion, err := head.Inclusion(ctx, t.Index, t.Leaf)
	if err != nil {
		return Receipt{}, err
	}
	return Receipt{Certificate: certificate, Log: inclusion}, nil
}
