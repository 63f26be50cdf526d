package webhooks

import (
	"sync/atomic"
	"time"
)

// Stats sum up the webhooks, for the operator. All but Stopped are of this node's own deliveries.
type Stats struct {
	Backlog uint64        // entries that active webhooks have yet to be told of
	Lag     time.Duration // the age of the oldest of those
	Failing int           // active webhooks whose last attempt failed
	Stopped int           // webhooks that the server has turned off

	// These count from the node's start.
	Delivered, Failures, GivenUp uint64
}

type counters struct {
	delivered, failures, givenUp atomic.Uint64
	stopped                      atomic.Int64
}

func countStopped(hooks []Webhook) (count int64) {
	for _, w := range hooks {
		if w.Stopped != "" {
			count++
		}
	}
	return count
}

// A standing is what a worker last knew of its webhook.
type standing struct {
	backlog Backlog
	failing bool
}

// Stats reads only memory.
func (s *Service) Stats() Stats {
	stats := Stats{
		Stopped:   int(s.counters.stopped.Load()),
		Delivered: s.counters.delivered.Load(),
		Failures:  s.counters.failures.Load(),
		GivenUp:   s.counters.givenUp.Load(),
	}
	now := s.ledger.Now().Time()
	for _, known := range s.standings() {
		if known.failing {
			stats.Failing++
		}
		if known.backlog.Entries > 0 {
			stats.Backlog += known.backlog.Entries
			stats.Lag = max(stats.Lag, now.Sub(known.backlog.Oldest.Time()))
		}
	}
	return stats
}

func (s *Service) standings() []*standing {
	d := s.dispatcher.Load()
	if d == nil {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	var all []*standing
	for _, w := range d.workers {
		if known := w.standing.Load(); known != nil {
			all = append(all, known)
		}
	}
	return all
}
