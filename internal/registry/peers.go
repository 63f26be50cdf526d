package registry

import (
	"context"
	"crypto/rand"
	"slices"
	"sync"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// Peers are the other nodes of a log. A lock among them only saves wasted work:
// it can be lost unnoticed, so each write under one is checked as it commits.
type Peers interface {
	// Behind reports whether a peer may have committed since this node last did.
	// If none has, size covers all that any node has acknowledged.
	Behind(ctx context.Context) (size uint64, behind bool, err error)

	// Lock waits for the peers to unlock a key.
	Lock(ctx context.Context, key string) (unlock func(), err error)

	// Exclude holds back the peers' commits.
	Exclude(ctx context.Context) (admit func(), err error)
}

// Refresh returns once this node shows all that any node had acknowledged when it
// was called. Every request starts with it.
func (r *Registry) Refresh(ctx context.Context) error {
	if r.peers == nil {
		return nil
	}
	if err := r.ready(); err != nil {
		return err
	}
	size, behind, err := r.peers.Behind(ctx)
	if err != nil {
		return err
	} else if !behind {
		return r.views.Await(ctx, size)
	}
	_, err = r.catchUp(ctx, log.Request{})
	return err
}

// catchUp commits requests that have no leaves. It returns the log's size, once
// the views show all that came before them.
func (r *Registry) catchUp(ctx context.Context, requests ...log.Request) (uint64, error) {
	results, err := r.log.Append(ctx, requests...)
	if err != nil {
		return 0, err
	}
	size := results[0].Head.Tree().Size
	return size, r.views.Await(ctx, size)
}

// lockAgent is lock for an agent, or an owner.
func (r *Registry) lockAgent(ctx context.Context, id entry.ID) (context.Context, func()) {
	return r.lock(ctx, &r.agentLocks[id[0]], "agent/"+string(id[:]))
}

// lock returns the context in which to read a state and write on the strength of
// it, and the way to unlock. The caller's giving up does not end that context,
// or it would unlock with its write still in the queue. It has ended already if
// the lock could not be had, so that nothing can be written.
func (r *Registry) lock(ctx context.Context, local *sync.Mutex, key string) (context.Context, func()) {
	local.Lock()
	if ctx = context.WithoutCancel(ctx); r.peers == nil {
		return ctx, local.Unlock
	}
	// Whoever locks next replaces this claim, and so fails our later writes.
	fence := log.Claim{Key: "lock/" + key, Value: []byte(rand.Text())}
	ctx, cancel := context.WithCancelCause(context.WithValue(ctx, fencesKey{}, append(fencesOf(ctx), fence)))
	unlock, err := r.peers.Lock(ctx, key)
	if err != nil {
		cancel(err)
		return ctx, local.Unlock
	}
	if _, err := r.catchUp(ctx, log.Request{Releases: []string{fence.Key}}, log.Request{Claims: []log.Claim{fence}}); err != nil {
		cancel(err)
	}
	return ctx, func() {
		cancel(nil)
		unlock()
		local.Unlock()
	}
}

type fencesKey struct{}

func fencesOf(ctx context.Context) []log.Claim {
	fences, _ := ctx.Value(fencesKey{}).([]log.Claim)
	return slices.Clip(fences)
}
