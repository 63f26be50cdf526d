package reputation

import (
	"context"
	"runtime"

	"golang.org/x/sync/semaphore"
)

// A workshop bounds the memory and the cores that all comparisons take together.
type workshop struct {
	entries *semaphore.Weighted // of the comparisons that are under way
	cores   *semaphore.Weighted
}

// newWorkshop leaves half of the cores to everything else.
func newWorkshop() *workshop {
	return &workshop{
		entries: semaphore.NewWeighted(maxEntriesCompared),
		cores:   semaphore.NewWeighted(int64(max(runtime.GOMAXPROCS(0)/2, 1))),
	}
}

// admit waits until there is room for a comparison of some entries, which holds that
// room until it calls leave.
func (w *workshop) admit(ctx context.Context, entries int64) (leave func(), err error) {
	if err := w.entries.Acquire(ctx, entries); err != nil {
		return nil, err
	}
	return func() { w.entries.Release(entries) }, nil
}

// inTurn does one short step of a comparison once a core is free, unless ctx has ended.
// Steps queue in order, so a small comparison does not wait for all of a large one.
func (w *workshop) inTurn(ctx context.Context, step func() error) error {
	if err := w.cores.Acquire(ctx, 1); err != nil {
		return err
	}
	defer w.cores.Release(1)
	return step()
}
