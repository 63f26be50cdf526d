// Package export writes a log as static files, laid out as c2sp.org/tlog-tiles.
// They hold only what is public: no annex, name or key. A [PackFolder] adds text.
package export

import (
	"bytes"
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/plaintext"
)

const parallelWrites = 8

// A Source reads the log, as far as the checkpoint in hand or further.
type Source interface {
	ReadTile(ctx context.Context, t log.Tile) ([]byte, error)
	CheckExtends(ctx context.Context, old log.Tree) error
}

// A Destination is a folder or a bucket. Its String names it.
type Destination interface {
	fmt.Stringer

	// Checkpoint returns the one that is there, or nil, and the way to replace it.
	Checkpoint(ctx context.Context) (signed []byte, replace func(signed []byte) error, err error)

	// WriteTile returns once the tile can be read.
	WriteTile(ctx context.Context, t log.Tile, data []byte) error

	// DropPartials removes the narrower forms of a full tile.
	DropPartials(ctx context.Context, t log.Tile) error
}

// Options change how [Run] works.
type Options struct {
	// Repair also writes the files that an earlier export should have left, and the
	// partial tiles of every earlier size, which may have had a checkpoint.
	Repair bool

	// Progress, if set, is told how many entries have been started on.
	Progress func(done, total uint64)
}

// Run brings a destination up to a signed checkpoint. That is written last, so
// the destination can be served all the while.
func Run(ctx context.Context, source Source, signed []byte, to Destination, options Options) error {
	head, err := log.PeekCheckpoint(signed)
	if err != nil {
		return err
	}
	before, replace, err := to.Checkpoint(ctx)
	if err != nil {
		return err
	}
	earlier, err := checkEarlier(ctx, source, before, head)
	if err != nil {
		return fmt.Errorf("%v holds an export that this log does not extend: %w", to, err)
	}
	// Text that stayed would not be of this checkpoint, and the folder may be served.
	folder, isFolder := to.(Folder)
	if isFolder {
		if err := folder.dropText(); err != nil {
			return err
		}
	}
	from := earlier
	if options.Repair {
		from = log.EmptyTree()
	}
	if err := writeTiles(ctx, source, to, from, head.Tree, options.Progress); err != nil {
		return err
	}
	if options.Repair {
		if err := writeNarrower(ctx, source, to, head.Tree); err != nil {
			return err
		}
	}
	// A folder may show a checkpoint that was never synced.
	if options.Repair || isFolder || !bytes.Equal(before, signed) {
		if err := replace(signed); err != nil {
			return err
		}
	}
	return dropPartials(ctx, to, earlier, head.Tree)
}

// dropPartials removes the partial tiles that have filled up since an earlier tree.
// Readers of an older checkpoint fall back on the full tile.
func dropPartials(ctx context.Context, to Destination, earlier, tree log.Tree) error {
	for tile := range tree.TilesSince(earlier) {
		isFull := tile.Width == log.TileWidth
		wasPartial := earlier.Tile(tile.Level, tile.Index).Width > 0
		if !isFull || !wasPartial {
			continue
		}
		if err := to.DropPartials(ctx, tile); err != nil {
			return err
		}
	}
	return nil
}

// writeTiles writes the tiles that tree has and from lacks, several at a time.
func writeTiles(ctx context.Context, source Source, to Destination, from, tree log.Tree, progress func(done, total uint64)) error {
	writes, writing := errgroup.WithContext(ctx)
	writes.SetLimit(parallelWrites)
	for tile := range tree.TilesSince(from) {
		if writing.Err() != nil {
			break
		}
		writes.Go(func() error { return copyTile(writing, source, to, tile) })
		if tile.Level == log.BundleLevel && progress != nil {
			progress(tile.Start()+uint64(tile.Width), tree.Size)
		}
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// writeNarrower writes every narrower form of a tree's partial tiles. A reader of an older
// checkpoint needs those until there is a full tile to fall back on.
func writeNarrower(ctx context.Context, source Source, to Destination, tree log.Tree) error {
	writes, writing := errgroup.WithContext(ctx)
	writes.SetLimit(parallelWrites)
	for widest := range tree.TilesSince(log.EmptyTree()) {
		if widest.Width == log.TileWidth {
			continue
		}
		for width := 1; width < widest.Width && writing.Err() == nil; width++ {
			tile := log.Tile{Level: widest.Level, Index: widest.Index, Width: width}
			writes.Go(func() error { return copyTile(writing, source, to, tile) })
		}
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

func copyTile(ctx context.Context, source Source, to Destination, tile log.Tile) error {
	data, err := source.ReadTile(ctx, tile)
	if err != nil {
		return err
	}
	return to.WriteTile(ctx, tile, data)
}

// checkEarlier returns the tree that a destination holds already. It keeps an export
// from overwriting another log's, or from taking its own back in time.
func checkEarlier(ctx context.Context, source Source, signed []byte, head log.Checkpoint) (log.Tree, error) {
	if signed == nil {
		return log.EmptyTree(), nil
	}
	// A checkout may have converted its line ends.
	text, _, err := plaintext.Decode(signed)
	if err != nil {
		return log.Tree{}, err
	}
	earlier, err := log.PeekCheckpoint(text)
	if err != nil {
		return log.Tree{}, err
	}
	if earlier.Origin != head.Origin {
		return log.Tree{}, fmt.Errorf("it is of %q", earlier.Origin)
	}
	if earlier.Size > head.Size {
		return log.Tree{}, fmt.Errorf("it has %d entries, and this would have %d", earlier.Size, head.Size)
	}
	if err := source.CheckExtends(ctx, earlier.Tree); err != nil {
		return log.Tree{}, err
	}
	return earlier.Tree, nil
}

// A Publisher has a newest checkpoint that the public may see.
type Publisher interface {
	Published() (*log.Head, error)
}

// Follow returns a job that brings a destination up to date, if it is not.
func Follow(publisher Publisher, to Destination) func(context.Context) error {
	var last []byte
	return func(ctx context.Context) error {
		head, err := publisher.Published()
		if err != nil {
			return err
		}
		if bytes.Equal(head.Note, last) {
			return nil
		}
		if err := Run(ctx, head, head.Note, to, Options{}); err != nil {
			return err
		}
		last = head.Note
		return nil
	}
}
