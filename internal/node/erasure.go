package node

import (
	"context"
	"time"
)

// finishErasures completes whatever a crash has left of any. A failure to clear the store
// is only logged, since the text is shown to nobody by then, and a job tries again.
func (n *Node) finishErasures(ctx context.Context) error {
	if err := n.Agents.FinishErasures(ctx); err != nil {
		return err
	}
	if err := n.Erasure.Finish(ctx); err != nil {
		n.config.Logger.Error("the store may still hold erased text", "err", err)
	}
	return nil
}

// retentionJob returns the job that erases by age. Each term of a lease has its own.
func (n *Node) retentionJob() job {
	last := time.Now()
	retain := func(ctx context.Context) error {
		// The monotonic clock times this, so setting the date does not lengthen it.
		elapsed := time.Since(last)
		last = time.Now()
		return n.Erasure.Retain(ctx, n.config.Retain, elapsed)
	}
	return job{name: "erasing by age", pause: time.Hour, run: retain}
}
