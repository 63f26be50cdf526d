package parallel_test

import (
	"errors"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/trustlog/trustlog/internal/parallel"
	. "github.com/trustlog/trustlog/internal/testkit"
)

func TestAPipelineFinishesInOrderUpToItsFirstError(t *testing.T) {
	t.Parallel()
	errBad := errors.New("bad")
	const inputs, never = 100_000, -1
	for _, c := range []struct{ badToPrepare, badToFinish, wantFinished int }{
		{never, never, inputs}, {0, never, 0}, {100, never, 100}, {never, 100, 100}, {101, 100, 100}, {100, 101, 100},
	} {
		var running atomic.Int64
		read, finished := 0, 0
		numbers := func(yield func(int) bool) {
			for read < inputs && yield(read) {
				read++
			}
		}
		prepare := func(n int) (int, error) {
			running.Add(1)
			defer running.Add(-1)
			for range n % 3 {
				runtime.Gosched() // so that later inputs overtake it
			}
			if n == c.badToPrepare {
				return 0, errBad
			}
			return n, nil
		}
		err := parallel.Pipeline(numbers, prepare, func(n int) error {
			if n == c.badToFinish {
				return errBad
			}
			Equal(t, "the next result", n, finished)
			finished++
			return nil
		})
		Equal(t, "finished", finished, c.wantFinished)
		Equal(t, "it failed", errors.Is(err, errBad), c.wantFinished < inputs)
		Equal(t, "calls left running", running.Load(), 0)
		Equal(t, "it read to the end", read == inputs, c.wantFinished == inputs)
	}
}
