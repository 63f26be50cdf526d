package log

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
)

// A batch takes no further calls once it is this large.
const (
	maxBatchLeaves = 4096
	maxBatchBytes  = 8 << 20
)

// A call is one use of Append.
type call struct {
	requests      []Request
	leaves, bytes int

	results []Result
	err     error
	done    chan struct{}
}

// sequence is the log's one writer. It never waits for a batch to fill: calls
// gather only while the previous commit is in flight.
func (l *Log) sequence(ctx context.Context) error {
	for {
		var batch []*call
		select {
		case first := <-l.queue:
			// The scheduler runs a woken goroutine next. Yielding lets callers that
			// are ready to run join this batch, and costs nothing if none is.
			runtime.Gosched()
			batch = l.gather(first)
		case <-l.closing:
			return ErrStopped
		}

		err := l.commit(ctx, batch)
		if err != nil && !errors.Is(err, ErrNotStored) && !errors.Is(err, ErrUnconfirmed) {
			// The batch may be on disk or not, so any tree built on either
			// guess could fork the log. Only a restart can tell.
			return fmt.Errorf("%w: %w", ErrStopped, err)
		}
		for _, c := range batch {
			if err != nil {
				c.results, c.err = nil, err
			}
			close(c.done)
		}
	}
}

func (l *Log) gather(first *call) []*call {
	batch, leaves, size := []*call{first}, first.leaves, first.bytes
	for leaves < maxBatchLeaves && size < maxBatchBytes {
		select {
		case c := <-l.queue:
			batch, leaves, size = append(batch, c), leaves+c.leaves, size+c.bytes
		default:
			return batch
		}
	}
	return batch
}

// commit stages, stores, signs and publishes, in that order. A crash before
// the store leaves nothing. A crash after it leaves entries that nobody was
// told of, which the next start signs. No signature precedes its entries.
func (l *Log) commit(ctx context.Context, batch []*call) error {
	previous := l.latest.Load()
	head := previous.head
	var next *growth
	err := l.storage.Update(ctx, keysOf(batch), func(last Tree, holders map[string]*Holder) (_ *Commit, err error) {
		if next, err = head.growTo(ctx, last); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNotStored, err)
		}
		commit := stage(last.Size, batch, holders)
		for _, leaf := range commit.Leaves {
			commit.Hashes = next.add(commit.Hashes, leaf.Data)
		}
		commit.Tree, err = next.seal(ctx)
		return commit, err
	})
	if err != nil {
		return err
	}
	if next.tree != head.tree {
		if head, err = signHead(l.signer, next.keep()); err != nil {
			return err
		}
		l.latest.Store(&published{head, make(chan struct{})})
		close(previous.replaced)
	}

	for _, c := range batch {
		for i := range c.results {
			c.results[i].Head = head
		}
	}
	return nil
}

// keysOf returns, once each, the keys whose holders decide a batch.
func keysOf(batch []*call) (keys []string) {
	for _, c := range batch {
		for _, r := range c.requests {
			keys = append(keys, r.Unless...)
			for _, claim := range slices.Concat(r.Claims, r.Holding) {
				keys = append(keys, claim.Key)
			}
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// stage gives each request its place, or fails it.
func stage(start uint64, batch []*call, holders map[string]*Holder) *Commit {
	commit := &Commit{Start: start, Claims: make(map[string]*Holder)}
	for _, c := range batch {
		c.results = make([]Result, len(c.requests))
		for i, r := range c.requests {
			index := start + uint64(len(commit.Leaves))
			if c.results[i].Err = r.conflict(index, holders); c.results[i].Err != nil {
				continue
			}
			c.results[i].Index = index
			commit.Leaves = append(commit.Leaves, r.Leaves...)
			commit.Records = append(commit.Records, r.Records...)
			for _, key := range r.Releases {
				commit.Claims[key], holders[key] = nil, nil
			}
			for _, claim := range r.Claims {
				holder := &Holder{Index: index, Value: claim.Value}
				commit.Claims[claim.Key], holders[claim.Key] = holder, holder
			}
		}
	}
	for _, holder := range commit.Claims {
		if holder != nil {
			holder.Size = start + uint64(len(commit.Leaves))
		}
	}
	return commit
}

// conflict returns why a request cannot go at an index, or nil.
func (r *Request) conflict(index uint64, holders map[string]*Holder) error {
	if r.Index != 0 && r.Index != index {
		return ErrOvertaken
	}
	for _, claim := range r.Holding {
		if holder := holders[claim.Key]; holder == nil || !bytes.Equal(holder.Value, claim.Value) {
			return ErrOvertaken
		}
	}
	for _, key := range r.Unless {
		if holder := holders[key]; holder != nil {
			return &ClaimError{Key: key, Holder: holder}
		}
	}
	for _, claim := range r.Claims {
		if holder := holders[claim.Key]; holder != nil {
			return &ClaimError{Key: claim.Key, Holder: holder}
		}
	}
	return nil
}
