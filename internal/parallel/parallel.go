// Package parallel spreads work over the cores.
package parallel

import (
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Each calls do with each number below count, and returns one of any errors.
func Each(count int, do func(i int) error) error {
	var next atomic.Int64
	work := func() (err error) {
		for i := int(next.Add(1)) - 1; i < count && err == nil; i = int(next.Add(1)) - 1 {
			if err = do(i); err != nil {
				next.Store(int64(count))
			}
		}
		return err
	}
	if count <= 1 {
		return work()
	}
	var workers errgroup.Group
	for range min(count, runtime.GOMAXPROCS(0)) {
		workers.Go(work)
	}
	return workers.Wait()
}
