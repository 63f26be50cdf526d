package log

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/mod/sumdb/note"
)

var (
	// ErrStopped means that the log takes no more writes, because it was closed
	// or because a commit failed.
	ErrStopped = errors.New("the log has stopped taking writes")

	// ErrClaimed means that an earlier request holds a key.
	ErrClaimed = errors.New("already claimed")

	// ErrOvertaken means that a request's Index or Holding no longer holds.
	ErrOvertaken = errors.New("another writer came first")
)

// A Log orders requests, stores them and signs the trees that they make. It is
// safe for concurrent use.
//
// Several may share a [Storage]. Each learns of the others' entries when it next
// appends, if only an empty request.
type Log struct {
	storage Storage
	signer  note.Signer
	queue   chan *call
	latest  atomic.Pointer[published]

	close   func()
	closing chan struct{}
	stopped chan struct{}
	err     error // set before stopped is closed
}

// published is a head that is known to be durable.
type published struct {
	head     *Head
	replaced chan struct{}
}

// Open checks the right edge of the stored tree, down to its leaves, against
// the stored root, and starts the sequencer. The signer's name is the origin.
//
// Held are trees that the log is known to have signed. Open fails, having
// signed nothing, unless the stored tree extends them all.
func Open(ctx context.Context, storage Storage, signer note.Signer, held ...Tree) (*Log, error) {
	tree, err := storage.Tree(ctx)
	if err != nil {
		return nil, err
	}
	snapshot, err := OpenSnapshot(ctx, storage, tree)
	if err != nil {
		return nil, err
	}
	if _, err := snapshot.Leaves(ctx, tree.Size-min(tree.Size, TileWidth), tree.Size); err != nil {
		return nil, err
	}
	for _, old := range held {
		if err := snapshot.checkHeld(ctx, old); err != nil {
			return nil, err
		}
	}
	head, err := signHead(signer, snapshot)
	if err != nil {
		return nil, err
	}
	l := &Log{
		storage: storage,
		signer:  signer,
		queue:   make(chan *call, maxBatchLeaves),
		closing: make(chan struct{}),
		stopped: make(chan struct{}),
	}
	l.close = sync.OnceFunc(func() { close(l.closing) })
	l.latest.Store(&published{head, make(chan struct{})})
	go func() {
		l.err = l.sequence(context.WithoutCancel(ctx))
		close(l.stopped)
	}()
	return l, nil
}

// A RollbackError means that storage has lost or replaced signed history.
type RollbackError struct {
	Held, Stored Tree
	cause        error
}

func (e *RollbackError) Error() string {
	return fmt.Sprintf("the stored log of %d entries does not extend the signed tree of %d: %v",
		e.Stored.Size, e.Held.Size, e.cause)
}

func (e *RollbackError) Unwrap() error { return e.cause }

// Close waits for the commit in flight, and stops the sequencer. It does not
// close the storage.
func (l *Log) Close() {
	l.close()
	<-l.stopped
}

// Done is closed once the log has stopped taking writes. Reads still work.
func (l *Log) Done() <-chan struct{} { return l.stopped }

// Err returns nil while the log takes writes, and afterwards why it stopped.
func (l *Log) Err() error {
	select {
	case <-l.stopped:
		return l.err
	default:
		return nil
	}
}

// Head returns the newest durable tree.
func (l *Log) Head() *Head { return l.latest.Load().head }

// HeadAt returns the head of an earlier size.
func (l *Log) HeadAt(ctx context.Context, size uint64) (*Head, error) {
	head := l.Head()
	if size == head.tree.Size {
		return head, nil
	}
	prefix, err := head.Prefix(ctx, size)
	if err != nil {
		return nil, err
	}
	return signHead(l.signer, prefix)
}

// Await returns the newest head once it has at least size leaves.
func (l *Log) Await(ctx context.Context, size uint64) (*Head, error) {
	for {
		latest := l.latest.Load()
		if latest.head.tree.Size >= size {
			return latest.head, nil
		}
		select {
		case <-latest.replaced:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// A Request is stored whole or not at all, with its leaves side by side.
type Request struct {
	Leaves  []Leaf
	Claims  []Claim
	Records []Record

	// Unless lists keys that must be free. They are checked in order, before
	// the claims, and the request does not take them.
	Unless []string

	// Releases lists keys that become free again.
	Releases []string

	// Holding lists claims that must stand, with these values. It fences off a
	// writer who has lost a lock without knowing.
	Holding []Claim

	// Index, unless it is zero, is where the first leaf must go.
	Index uint64
}

// A Result is what became of one request.
type Result struct {
	// Index is that of the request's first leaf, and Head a tree that has it.
	Index uint64
	Head  *Head

	// Err is nil, a *ClaimError or ErrOvertaken.
	Err error
}

// A ClaimError fails the one request that met a taken key.
type ClaimError struct {
	Key    string
	Holder *Holder
}

func (e *ClaimError) Error() string { return fmt.Sprintf("%v by entry %d", ErrClaimed, e.Holder.Index) }
func (e *ClaimError) Unwrap() error { return ErrClaimed }

// Append commits requests in order, and returns once they are durable.
//
// If ctx ends first, or the error is [ErrStopped] or [ErrUnconfirmed], they may be
// stored or not; a claim makes it safe to try again. Other callers are unaffected
// by ctx.
func (l *Log) Append(ctx context.Context, requests ...Request) ([]Result, error) {
	c := &call{requests: requests, done: make(chan struct{})}
	for _, r := range requests {
		for _, leaf := range r.Leaves {
			if len(leaf.Data) > MaxLeafSize {
				return nil, fmt.Errorf("a leaf of %d bytes is over the limit of %d", len(leaf.Data), MaxLeafSize)
			}
			c.leaves++
			c.bytes += len(leaf.Data) + len(leaf.Annex)
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for queue := l.queue; ; queue = nil {
		select {
		case queue <- c:
		case <-c.done:
			return c.results, c.err
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-l.stopped:
			select {
			case <-c.done:
				return c.results, c.err
			default:
				return nil, l.err
			}
		}
	}
}
