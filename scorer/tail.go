package scorer

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// A Batch is a run of consecutive entries, from one bundle.
type Batch struct {
	Start   uint64
	Leaves  [][]byte
	Entries []*entry.Entry
}

// An EntryError is a leaf that is in the tree but does not parse.
type EntryError struct {
	Index uint64
	Err   error
}

func (e *EntryError) Error() string { return fmt.Sprintf("entry %d: %v", e.Index, e.Err) }
func (e *EntryError) Unwrap() error { return e.Err }

// Replay hands apply the entries of a tree from index from, in order. It stops
// at an entry that it cannot parse, since skipping one would change the scores.
func Replay(ctx context.Context, tree *log.Snapshot, from uint64, apply func(Batch) error) error {
	for size := tree.Tree().Size; from < size; {
		if err := ctx.Err(); err != nil {
			return err
		}
		end := min(size, (from/log.TileWidth+1)*log.TileWidth)
		leaves, err := tree.Leaves(ctx, from, end)
		if err != nil {
			return err
		}
		batch := Batch{Start: from, Leaves: leaves, Entries: make([]*entry.Entry, len(leaves))}
		for i, leaf := range leaves {
			if batch.Entries[i], err = entry.Parse(leaf); err != nil {
				return &EntryError{Index: from + uint64(i), Err: err}
			}
		}
		if err := apply(batch); err != nil {
			return err
		}
		from = end
	}
	return nil
}

// A Feed is a log that grows.
type Feed interface {
	// Await returns the newest durable head once it has at least size leaves.
	Await(ctx context.Context, size uint64) (*log.Head, error)
}

// Tail is [Replay] for as long as the feed grows. It returns only an error.
func Tail(ctx context.Context, feed Feed, from uint64, apply func(Batch) error) error {
	for {
		head, err := feed.Await(ctx, from+1)
		if err != nil {
			return err
		}
		if err := Replay(ctx, head.Snapshot, from, apply); err != nil {
			return err
		}
		from = head.Tree().Size
	}
}
