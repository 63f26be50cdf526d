package node

import (
	"context"
	"sync"
	"time"
)

// indexInterval is how often a server's indexes take in what has changed.
const indexInterval = 200 * time.Millisecond

// keepIndexes builds the indexes that are in memory, and keeps them nearly up to date until
// ctx ends. A request brings the one that it reads up to date, so this changes no reply. It
// sees to it that no request finds much to do. Every node has indexes of its own.
func keepIndexes(ctx context.Context, n *Node) {
	indexAgents := func(context.Context) error {
		n.Reputation.UpdateRankings()
		n.Listings.UpdateDirectory()
		_, err := n.Tokens.CountActive()
		return err
	}
	var running sync.WaitGroup
	for _, j := range []job{
		{name: "indexing agents", pause: indexInterval, run: indexAgents},
		{name: "indexing names and descriptions", pause: indexInterval, run: n.Reputation.UpdateSearch},
	} {
		running.Go(func() { j.repeat(ctx, n.config.Logger) })
	}
	n.PrepareStateRoot()
	running.Wait()
}
