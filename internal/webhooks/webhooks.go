// Package webhooks tells agents' owners of their events.
//
// There is no queue. Each webhook has a place in the log, and a goroutine of
// its own for as long as it is behind, so deliveries keep their order, survive
// a restart, and never wait for another receiver. A crash can repeat the
// events of one entry, with the same delivery ids.
package webhooks

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// Timeout bounds each attempt.
	Timeout = 5 * time.Second

	// MaxBacklog is how many entries a webhook may be behind. Older ones are
	// dropped.
	MaxBacklog = 1000
)

// A Gauge counts the entries that webhooks have yet to be told of.
type Gauge interface{ Add(float64) }

type dispatcher struct {
	registry *registry.Registry
	client   *retryablehttp.Client
	backlog  Gauge
	logger   *slog.Logger
	workers  sync.WaitGroup

	mu sync.Mutex
	// behind has a key for each webhook that has a worker, and says whether
	// there has been news since that worker last looked.
	behind map[entry.ID]bool
}

// Run delivers events through client, which must be guarded, until ctx ends.
func Run(ctx context.Context, r *registry.Registry, client *http.Client, backlog Gauge, logger *slog.Logger) error {
	d := &dispatcher{registry: r, client: retrying(client), backlog: backlog, logger: logger, behind: make(map[entry.ID]bool)}
	defer client.CloseIdleConnections()
	defer d.workers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	return r.TailEvents(ctx, func(agent entry.ID) {
		for _, w := range r.WebhooksOf(agent) {
			d.wake(ctx, w)
		}
	})
}

func (d *dispatcher) wake(ctx context.Context, w registry.Webhook) {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, working := d.behind[w.ID]
	if d.behind[w.ID] = true; working {
		return
	}
	d.workers.Go(func() {
		for d.takeNews(w.ID) {
			if err := d.catchUp(ctx, w); err != nil && ctx.Err() == nil {
				d.logger.Error("a webhook has stalled until its agent's next event", "webhook", w.ID, "err", err)
			}
		}
	})
}

func (d *dispatcher) takeNews(id entry.ID) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.behind[id] {
		delete(d.behind, id)
		return false
	}
	d.behind[id] = false
	return true
}

// current returns a webhook as it is now, if it is still there and active.
func (d *dispatcher) current(w registry.Webhook) (_ registry.Webhook, active bool) {
	hooks := d.registry.WebhooksOf(w.Agent)
	i := slices.IndexFunc(hooks, func(other registry.Webhook) bool { return other.ID == w.ID })
	if i < 0 {
		return w, false
	}
	return hooks[i], hooks[i].Active
}

// catchUp goes an entry at a time, looking at the webhook and the backlog anew
// for each, since a delivery can be slow.
func (d *dispatcher) catchUp(ctx context.Context, w registry.Webhook) error {
	progress, err := d.registry.Progress(ctx, w)
	for warned := false; err == nil; {
		var active bool
		if w, active = d.current(w); !active {
			return nil
		}
		backlog, dropped, err := d.registry.Backlog(w.Agent, max(progress.Next, w.Since), MaxBacklog)
		if err != nil || len(backlog) == 0 {
			return err
		}
		if dropped && !warned {
			warned = true
			d.logger.Warn("a webhook is too far behind, so its oldest events are dropped", "webhook", w.ID)
		}
		d.backlog.Add(float64(len(backlog)))
		called, err := d.announce(ctx, w, backlog[0])
		d.backlog.Add(-float64(len(backlog)))
		if progress.Next = backlog[0] + 1; called {
			progress.Triggered = d.registry.Now()
		}
		// What was sent is noted even during a stop, so as not to send it twice.
		if err == nil && (called || len(backlog) == 1) {
			err = d.registry.SaveProgress(context.WithoutCancel(ctx), w, progress)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return err
}

// announce sends the events of one entry that w wants. One that is not taken
// after its retries is given up.
func (d *dispatcher) announce(ctx context.Context, w registry.Webhook, index uint64) (called bool, err error) {
	events, err := d.registry.Events(ctx, index)
	for _, event := range events {
		if !slices.Contains(w.Events, event["event"].(string)) {
			continue
		}
		called = true
		if err := d.deliver(ctx, w, index, event); ctx.Err() != nil && err != nil {
			return false, ctx.Err()
		} else if err != nil {
			d.logger.Warn("a webhook was not delivered", "webhook", w.ID, "event", event["event"], "err", err)
		}
	}
	return called, err
}
