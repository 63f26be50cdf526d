package ledger

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/log/entry"
)

// sealedAnnex returns an entry's annex as it is stored. Once an erasure of it is
// logged it returns [ErrErased], even if the store has yet to drop it.
func sealedAnnex(ctx context.Context, l *Ledger, agent entry.ID, index uint64) ([]byte, error) {
	sealed, err := l.private.Annex(ctx, index)
	if err != nil {
		return nil, fmt.Errorf("reading the annex of entry %d: %w", index, err)
	}
	if len(sealed) == 0 {
		// Another node may have erased it since this one last looked.
		if err := l.Refresh(ctx); err != nil {
			return nil, err
		}
		if a := l.views.Agent(agent); a != nil && a.Erased {
			return nil, ErrErased
		}
	}
	if err := checkNotErased(ctx, l, index); err != nil {
		return nil, err
	}
	if len(sealed) == 0 {
		return nil, fmt.Errorf("the annex of entry %d is missing, and the log shows no erasure of it", index)
	}
	return sealed, nil
}

func checkNotErased(ctx context.Context, l *Ledger, index uint64) error {
	if l.views.NewestErasure() <= index {
		return nil
	}
	logged, err := Read[entry.Body](ctx, l, index)
	if err != nil {
		return err
	}
	if _, erased := l.views.ErasureOf(entry.Indexed{Index: index, Entry: logged.Entry}); erased {
		return ErrErased
	}
	return nil
}
