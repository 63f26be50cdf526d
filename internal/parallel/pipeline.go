package parallel

import (
	"iter"
	"runtime"
	"sync/atomic"
)

// Pipeline calls prepare on each input, on all the cores, and hands the results to finish
// in the inputs' order. Reading, preparing and finishing all overlap, but only a few inputs
// are read ahead. It stops at the first error in that order, and leaves no call running.
func Pipeline[In, Out any](inputs iter.Seq[In], prepare func(In) (Out, error), finish func(Out) error) error {
	type task struct {
		done chan struct{} // closed once the rest is set
		out  Out
		err  error
	}
	tasks := make(chan *task, 4*runtime.GOMAXPROCS(0))
	var failed atomic.Bool
	go func() {
		defer close(tasks)
		for in := range inputs {
			if failed.Load() {
				return
			}
			t := &task{done: make(chan struct{})}
			tasks <- t
			go func() {
				defer close(t.done)
				t.out, t.err = prepare(in)
			}()
		}
	}()

	for t := range tasks {
		<-t.done
		err := t.err
		if err == nil {
			err = finish(t.out)
		}
		if err != nil {
			failed.Store(true)
			for t := range tasks {
				<-t.done
			}
			return err
		}
	}
	return nil
}
