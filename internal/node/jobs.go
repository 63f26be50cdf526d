package node

import (
	"context"
	"sync"
	"time"

	"github.com/trustlog/trustlog/internal/probes"
	"github.com/trustlog/trustlog/internal/webhooks"
)

// startJobs runs the node's background work until it is closed.
func (n *Node) startJobs(c Config) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	n.closers = append(n.closers, func() error { cancel(); running.Wait(); return nil })

	// A job runs after a first wait, and again a pause after each time that it returns.
	start := func(name string, first, pause time.Duration, job func(context.Context) error) {
		running.Go(func() {
			for wait := first; ; wait = pause {
				select {
				case <-ctx.Done():
					return
				case <-time.After(wait):
				}
				if err := job(ctx); err != nil && ctx.Err() == nil {
					c.Logger.Error(name+" failed", "err", err)
				}
			}
		})
	}
	if c.RootInterval > 0 {
		start("logging a state root", c.RootInterval, c.RootInterval, n.LogStateRoot)
	}
	if c.GitHub.Token != "" {
		start("reading GitHub's checks", 0, c.GitHubInterval, func(ctx context.Context) error { return n.AssessCheckRuns(ctx, c.GitHub) })
	}
	if c.Serving {
		start("the daily scan", time.Minute, time.Hour, n.ScanAll)
		start("expiring registrations", time.Minute, time.Minute, n.ExpireEnrolments)
		start("probing", 0, time.Minute, func(ctx context.Context) error {
			return probes.Run(ctx, n.Registry, c.Targets.Client(probes.Timeout), c.Logger)
		})
		start("delivering webhooks", 0, time.Minute, func(ctx context.Context) error {
			return webhooks.Run(ctx, n.Registry, c.Targets.Client(webhooks.Timeout), c.Logger)
		})
	}
}
