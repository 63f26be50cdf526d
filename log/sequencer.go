package log

import (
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
		if err != nil && !errors.Is(err, ErrNotStored) {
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
	batch, leaves, bytes := []*call{first}, first.leaves, first.bytes
	for leaves < maxBatchLeaves && bytes < maxBatchBytes {
		select {
		case c := <-l.queue:
			batch, leaves, bytes = append(batch, c), leaves+c.leaves, bytes+c.bytes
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
	commit, err := l.stage(ctx, head.tree.Size, batch)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotStored, err)
	}

	if len(commit.Leaves)+len(commit.Claims)+len(commit.Records) > 0 {
		next, filled, err := head.grow(ctx, commit)
		if err != nil {
			return err
		}
		if err := l.storage.Commit(ctx, commit); err != nil {
			return err
		}
		for tile, sub := range filled {
			next.cache.put(tile, sub)
		}
		if head, err = signHead(l.signer, next); err != nil {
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

// stage gives each request its place, or fails it for a taken key.
func (l *Log) stage(ctx context.Context, start uint64, batch []*call) (*Commit, error) {
	commit := &Commit{Start: start, Claims: make(map[string]*Holder)}
	holders := make(map[string]*Holder) // every key that the batch has met; nil if free
	for _, c := range batch {
		c.results = make([]Result, len(c.requests))
		for i, r := range c.requests {
			conflict, err := l.conflict(ctx, r, holders)
			if err != nil {
				return nil, err
			}
			if conflict != nil {
				c.results[i].Err = conflict
				continue
			}
			index := start + uint64(len(commit.Leaves))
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
	return commit, nil
}

func (l *Log) conflict(ctx context.Context, r Request, holders map[string]*Holder) (*ClaimError, error) {
	keys := slices.Clone(r.Unless)
	for _, claim := range r.Claims {
		keys = append(keys, claim.Key)
	}
	for _, key := range keys {
		holder, known := holders[key]
		if !known {
			var err error
			if holder, err = l.storage.Claim(ctx, key); err != nil {
				return nil, err
			}
			holders[key] = holder
		}
		if holder != nil {
			return &ClaimError{Key: key, Holder: holder}, nil
		}
	}
	return nil, nil
}

// grow fills in the commit's hashes and tree. It returns the snapshot that the
// commit will make, and the tiles that it fills. It writes only to nodes that
// s does not cover, so s stays valid, and can be grown again if the commit is
// declined.
func (s *Snapshot) grow(ctx context.Context, commit *Commit) (*Snapshot, map[Tile]*subtree, error) {
	next := *s
	filled := make(map[Tile]*subtree)
	for _, leaf := range commit.Leaves {
		hash, index := LeafHash(leaf.Data), next.tree.Size
		for level := 0; ; level++ {
			edge := next.edge[level]
			edge.set(int(index%TileWidth), hash)
			commit.Hashes = append(commit.Hashes, TileHash{level, index, hash})
			if index%TileWidth != TileWidth-1 {
				break
			}
			filled[Tile{level, edge.index, TileWidth}] = edge.subtree
			next.edge[level] = edgeTile{edge.index + 1, new(subtree)}
			hash, index = edge.root(), edge.index
		}
		next.tree.Size++
	}
	root, err := next.root(ctx, next.tree.Size)
	next.tree.Root = root
	commit.Tree = next.tree
	return &next, filled, err
}
