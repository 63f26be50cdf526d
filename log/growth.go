package log

import (
	"context"
	"errors"
)

// maxReplayed is the most leaves of other writers that are hashed one by one.
// Past it, reading the new right edge is quicker.
const maxReplayed = 4 * TileWidth

// A growth is a snapshot in the making. It writes only to nodes that its base
// does not cover, so the base stays valid, and can be grown again if this
// growth is never stored.
type growth struct {
	Snapshot
	filled map[Tile]*subtree
}

// growTo starts a growth at the stored tree, which must extend s.
func (s *Snapshot) growTo(ctx context.Context, stored Tree) (*growth, error) {
	g := &growth{*s, make(map[Tile]*subtree)}
	if stored == s.tree {
		return g, nil
	}
	if stored.Size > s.tree.Size && stored.Size-s.tree.Size <= maxReplayed {
		if err := g.replay(ctx, stored.Size); err != nil || g.tree == stored {
			return g, err
		}
	}
	whole, err := OpenSnapshot(ctx, s.source, stored)
	if err == nil {
		err = whole.checkHeld(ctx, s.tree)
	}
	if err != nil {
		return nil, err
	}
	return &growth{*whole, make(map[Tile]*subtree)}, nil
}

func (g *growth) replay(ctx context.Context, size uint64) error {
	for start := g.tree.Size; start < size; start = (start/TileWidth + 1) * TileWidth {
		leaves, err := g.source.Leaves(ctx, start, min(size, (start/TileWidth+1)*TileWidth))
		if err != nil {
			return err
		}
		for _, leaf := range leaves {
			g.add(nil, leaf)
		}
	}
	_, err := g.seal(ctx)
	return err
}

// add adds a leaf, and appends to hashes those that it puts in tiles.
func (g *growth) add(hashes []TileHash, leaf []byte) []TileHash {
	hash, index := LeafHash(leaf), g.tree.Size
	g.tree.Size++
	for level := 0; ; level++ {
		edge := g.edge[level]
		edge.set(int(index%TileWidth), hash)
		hashes = append(hashes, TileHash{level, index, hash})
		if index%TileWidth != TileWidth-1 {
			return hashes
		}
		g.filled[Tile{level, edge.index, TileWidth}] = edge.subtree
		g.edge[level] = edgeTile{edge.index + 1, new(subtree)}
		hash, index = edge.root(), edge.index
	}
}

// seal brings the root up to the leaves that were added.
func (g *growth) seal(ctx context.Context) (_ Tree, err error) {
	g.tree.Root, err = g.root(ctx, g.tree.Size)
	return g.tree, err
}

// keep returns the snapshot of a growth that has been stored.
func (g *growth) keep() *Snapshot {
	for tile, sub := range g.filled {
		g.cache.put(tile, sub)
	}
	return new(g.Snapshot)
}

// checkHeld is CheckExtends for a tree that the log has signed.
func (s *Snapshot) checkHeld(ctx context.Context, held Tree) error {
	err := s.CheckExtends(ctx, held)
	if errors.Is(err, ErrRange) || errors.Is(err, ErrMismatch) {
		return &RollbackError{Held: held, Stored: s.tree, cause: err}
	}
	return err
}
