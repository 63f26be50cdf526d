package verifier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/trustlog/trustlog/log"
)

// tiles is the [log.Source] of one tree in a [Source].
type tiles struct {
	source Source
	tree   log.Tree
}

func openTree(ctx context.Context, source Source, tree log.Tree) (*log.Snapshot, error) {
	return log.OpenSnapshot(ctx, tiles{source, tree}, tree)
}

func (t tiles) Hashes(ctx context.Context, tile log.Tile) ([]log.Hash, error) {
	return readTile(ctx, t.source, tile, len(log.Hash{}), log.Tile.ParseHashes)
}

func (t tiles) Leaves(ctx context.Context, start, end uint64) ([][]byte, error) {
	bundle := t.tree.Tile(log.BundleLevel, start/log.TileWidth)
	leaves, err := readTile(ctx, t.source, bundle, 2+log.MaxLeafSize, log.Tile.ParseLeaves)
	if err != nil {
		return nil, err
	}
	return leaves[start-bundle.Start() : end-bundle.Start()], nil
}

// readTile falls back on the full tile, which may replace a partial one.
func readTile[T any](ctx context.Context, source Source, want log.Tile, maxItemSize int, parse func(log.Tile, []byte) ([]T, error)) ([]T, error) {
	found := want
	data, err := read(ctx, source, found.Path(), found.Width*maxItemSize)
	if errors.Is(err, fs.ErrNotExist) && want.Width < log.TileWidth {
		found.Width = log.TileWidth
		if full, fullErr := read(ctx, source, found.Path(), found.Width*maxItemSize); fullErr == nil {
			data, err = full, nil
		}
	}
	if err != nil {
		return nil, err
	}
	items, err := parse(found, data)
	if err != nil {
		return nil, err
	}
	return items[:want.Width], nil
}

// latest returns the checkpoint that a source publishes, verified.
func (v *Verifier) latest(ctx context.Context, source Source) (*Checkpoint, error) {
	signed, err := read(ctx, source, "checkpoint", MaxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; give a URL that ends in /log, or a folder from trustlog export", err)
	} else if err != nil {
		return nil, err
	}
	return v.Checkpoint(signed)
}
