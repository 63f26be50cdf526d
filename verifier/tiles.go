package verifier

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/trustlog/trustlog/log"
)

// tiles is the [log.Source] of one tree. It returns only well-formed tiles, and
// leaves their hashes to [log.Snapshot].
type tiles struct {
	reader *reader
	tree   log.Tree
}

func (t tiles) Hashes(ctx context.Context, tile log.Tile) ([]log.Hash, error) {
	data, err := t.reader.readTile(ctx, tile)
	if err != nil {
		return nil, err
	}
	return tile.ParseHashes(data)
}

func (t tiles) Leaves(ctx context.Context, start, end uint64) ([][]byte, error) {
	tile := t.tree.Tile(log.BundleLevel, start/log.TileWidth)
	data, err := t.reader.readTile(ctx, tile)
	if err != nil {
		return nil, err
	}
	leaves, err := tile.ParseLeaves(data)
	if err != nil {
		return nil, err
	}
	return leaves[start-tile.Start() : end-tile.Start()], nil
}

// nodesInTurn is how many times in a row a tile that is not there is asked for.
// Where nodes take turns, each request goes to another.
const nodesInTurn = 4

// readTile returns a well-formed tile. A log may replace a partial tile with the
// full one, so that is read in its place if need be.
func (r *reader) readTile(ctx context.Context, want log.Tile) ([]byte, error) {
	data, err := r.readFirstOf(ctx, want, want.Width)
	for asked := 1; isAbsent(err) && r.pastCaches && asked < nodesInTurn; asked++ {
		data, err = r.readFirstOf(ctx, want, want.Width)
	}
	if err != nil && want.Width < log.TileWidth && !errors.Is(err, errSilence) {
		full := log.Tile{Level: want.Level, Index: want.Index, Width: log.TileWidth}
		if fromFull, fullErr := r.readFirstOf(ctx, full, want.Width); fullErr == nil {
			data = fromFull
			err = nil
		}
	}
	if isAbsent(err) {
		return nil, lagError{err}
	}
	if err != nil {
		return nil, err
	}
	r.files[want.Path()] = data
	return data, nil
}

// isAbsent reports whether an error may mean that a file is not there.
func isAbsent(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, errForbidden) }

// readFirstOf reads a tile, and returns the bytes of its first count items.
func (r *reader) readFirstOf(ctx context.Context, tile log.Tile, count int) ([]byte, error) {
	data, err := r.read(ctx, tile.Path(), sizeLimit(tile))
	if err != nil {
		return nil, err
	}
	if first, ok := firstOf(tile, data, count); ok {
		return first, nil
	}
	// Git takes some short tiles for text, and converts their line ends.
	if first, ok := firstOf(tile, bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), count); ok {
		return first, nil
	}
	return nil, &malformedTile{Tile: tile, data: data}
}

// sizeLimit returns the most bytes that are read of a tile.
func sizeLimit(tile log.Tile) int {
	if tile.Level == log.BundleLevel {
		return tile.Width * (2 + log.MaxLeafSize)
	}
	return 2 * tile.Width * len(log.Hash{}) // with room for converted line ends
}

// A malformedTile is a reply that does not have the shape of the tile asked for.
type malformedTile struct {
	log.Tile
	data []byte
}

func (m *malformedTile) Error() string {
	return fmt.Sprintf("%s is not a whole tile: it has %d bytes, and starts %.40q", m.Path(), len(m.data), m.data)
}

// firstOf returns the bytes of a tile's first count items, if it is well formed.
func firstOf(tile log.Tile, data []byte, count int) (first []byte, wellFormed bool) {
	if tile.Level != log.BundleLevel {
		if _, err := tile.ParseHashes(data); err != nil {
			return nil, false
		}
		return data[:count*len(log.Hash{})], true
	}
	leaves, err := tile.ParseLeaves(data)
	if err != nil {
		return nil, false
	}
	size := 0
	for _, leaf := range leaves[:count] {
		size += 2 + len(leaf) // after its length
	}
	return data[:size], true
}
