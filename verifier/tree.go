package verifier

import (
	"context"
	"errors"

	"github.com/trustlog/trustlog/log"
)

// A servedTree is the tree of a signed checkpoint, in a source's tiles. Whatever
// it returns has been hashed up to the signed root. All its methods but bundleOf
// and nextBundle try once, so call them under [reader.insist].
type servedTree struct {
	*Checkpoint
	reader   *reader
	snapshot *log.Snapshot // nil until a tile is needed

	// asked is the first bundle that [servedTree.nextBundle] has yet to ask for.
	asked uint64
}

func (r *reader) treeOf(c *Checkpoint) *servedTree { return &servedTree{Checkpoint: c, reader: r} }

// open reads the right edge of the tree, which shows that the source has it.
func (t *servedTree) open(ctx context.Context) error {
	if t.snapshot != nil {
		return nil
	}
	snapshot, err := log.OpenSnapshot(ctx, tiles{t.reader, t.Tree}, t.Tree)
	if err != nil {
		return t.reader.blame(err)
	}
	t.snapshot = snapshot
	return nil
}

// rootAt returns the root that the tree had at a smaller size.
func (t *servedTree) rootAt(ctx context.Context, size uint64) (log.Hash, error) {
	if err := t.open(ctx); err != nil {
		return log.Hash{}, err
	}
	prefix, err := t.snapshot.Prefix(ctx, size)
	if err != nil {
		return log.Hash{}, t.reader.blame(err)
	}
	return prefix.Tree().Root, nil
}

// A bundle is the leaves of one tile.
type bundle struct {
	start  uint64
	leaves [][]byte
}

func (b bundle) has(index uint64) bool {
	return b.start <= index && index < b.start+uint64(len(b.leaves))
}

func (b bundle) leaf(index uint64) []byte { return b.leaves[index-b.start] }

// bundleOf fetches and checks the bundle that has the leaf at index, trying again
// until any failure is final.
func (t *servedTree) bundleOf(ctx context.Context, index uint64) (bundle, error) {
	b := bundle{start: index - index%log.TileWidth}
	err := t.reader.insist(ctx, func() error {
		if err := t.open(ctx); err != nil {
			return err
		}
		leaves, err := t.snapshot.Leaves(ctx, b.start, min(b.start+log.TileWidth, t.Size))
		if malformed, ok := errors.AsType[*malformedTile](err); ok && malformed.Level == log.BundleLevel {
			return t.blameBundle(ctx, malformed)
		}
		if err != nil {
			return t.reader.blame(err)
		}
		b.leaves = leaves
		return nil
	})
	if err != nil {
		return bundle{}, err
	}
	return b, nil
}
