package ledger

import "context"

// CatchUp is [Ledger.Refresh] for a reader of the log's head. It also waits for the views
// to show entries that are durable, but that no writer has been told of yet.
func CatchUp(ctx context.Context, l *Ledger) error {
	if err := l.Refresh(ctx); err != nil {
		return err
	}
	return l.awaitViews(ctx, l.Size())
}
