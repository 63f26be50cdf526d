package log

import (
	"context"
	"fmt"
)

const outlineWidth = 1 << (tileHeight / 2)

// An outline is the row of nodes halfway up a tile. It is small enough to keep for
// every tile of a large log, and with it a proof takes 30 hashes, not 255.
type outline [outlineWidth]Hash

// climb returns the siblings above one of the nodes, and the root of them all.
func (o outline) climb(path []Hash, at uint64) ([]Hash, Hash) {
	for width := len(o); width > 1; width, at = width/2, at/2 {
		path = append(path, o[at^1])
		for i := range width / 2 {
			o[i] = NodeHash(o[2*i], o[2*i+1])
		}
	}
	return path, o[0]
}

// pathInTile returns the start of a leaf's inclusion proof, if its tile is full and
// is known only in outline.
func (s *Snapshot) pathInTile(ctx context.Context, index uint64) ([]Hash, error) {
	tile := s.tree.Tile(0, index/TileWidth)
	known := s.cache.outlines.get(tile)
	if known == nil || s.cache.subtrees.get(tile) != nil {
		return nil, nil
	}
	hashes, err := s.readHashes(ctx, tile)
	if err != nil {
		return nil, err
	}
	group := index % TileWidth / outlineWidth
	path, root := outline(hashes[group*outlineWidth:]).climb(nil, index%outlineWidth)
	if root != known[group] {
		return nil, fmt.Errorf("%s %w", tile.Path(), ErrMismatch)
	}
	path, _ = known.climb(path, group)
	return path, nil
}
