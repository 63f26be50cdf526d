package webhooks

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"sync"

	"github.com/trustlog/trustlog/log/entry"
)

// These bound the attempts that are under way. Receivers that are failing have
// slots of their own, so however many of them hang, the others do not wait.
const (
	maxAttempts = 1024
	maxRetries  = 256
)

// A dispatcher keeps a worker for each webhook that is behind.
type dispatcher struct {
	service *Service
	client  *http.Client
	logger  *slog.Logger

	attemptSlots chan struct{}
	retrySlots   chan struct{}

	life    context.Context // of the workers
	running sync.WaitGroup

	mu      sync.Mutex
	workers map[entry.ID]*worker // by webhook
}

// Run delivers events through client, which must be guarded, until ctx ends. It starts
// by trying each webhook that is behind. Calls must not overlap.
func (s *Service) Run(ctx context.Context, client *http.Client, logger *slog.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	d := &dispatcher{
		service:      s,
		client:       client,
		logger:       logger,
		attemptSlots: make(chan struct{}, maxAttempts),
		retrySlots:   make(chan struct{}, maxRetries),
		life:         ctx,
		workers:      make(map[entry.ID]*worker),
	}
	s.dispatcher.Store(d)

	wakeAll := func() {
		for _, hooks := range s.table.All() {
			d.wake(hooks)
		}
	}
	err := s.ledger.Tail(ctx, wakeAll, func(body entry.Body) {
		switch body := body.(type) {
		case *entry.Trace:
			d.wake(s.Of(body.Agent))
		case *entry.Alert:
			d.wake(s.Of(body.Agent))
		}
	})

	// Under the lock, so that no worker starts once the wait has begun.
	d.mu.Lock()
	cancel()
	d.mu.Unlock()
	d.running.Wait()
	s.dispatcher.Store(nil)
	client.CloseIdleConnections()
	return err
}

// noticeChange tells the workers of a change to an agent's webhooks, whichever node made it.
func (s *Service) noticeChange(_ entry.ID, before, after []Webhook) {
	s.counters.stopped.Add(countStopped(after) - countStopped(before))
	if d := s.dispatcher.Load(); d != nil {
		d.wake(slices.Concat(before, after))
	}
}

// wake tells each webhook's worker that there is news, or starts one. It does not block.
func (d *dispatcher) wake(hooks []Webhook) {
	if len(hooks) == 0 {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, hook := range hooks {
		if w := d.workers[hook.ID]; w != nil {
			w.notify()
		} else if hook.Active && d.life.Err() == nil {
			w := newWorker(d, hook)
			d.workers[hook.ID] = w
			d.running.Go(func() { w.run(d.life) })
		}
	}
}

// retire forgets a worker that has caught up, unless there has been news meanwhile.
func (d *dispatcher) retire(w *worker) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	select {
	case <-w.news:
		return false
	default:
		delete(d.workers, w.hook.ID)
		return true
	}
}
