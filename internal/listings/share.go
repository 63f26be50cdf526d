package listings

import (
	"context"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// Share notes that an adopted agent's profile was shared. Anyone can say so, so it
// is logged only while it still adds to the score.
func (s *Service) Share(ctx context.Context, caller access.Caller, id entry.ID) (counted bool, err error) {
	share := func(_ *Listing, d *ledger.Draft) error {
		if err := s.agents.May(caller, access.Share, id); err != nil {
			return err
		}
		if s.views.Agent(id).Activity().Shares >= scorer.MaxShares {
			return ErrUnchanged
		}
		counted = true
		d.Add(&entry.Share{Agent: id})
		return nil
	}
	repeat, err := ledger.OnceOnly(ctx, s.ledger, entry.KindShare, func() error { return s.Update(ctx, id, share) })
	if err != nil {
		return false, err
	}
	return counted || repeat, nil
}
