// Package export writes a log as static files, laid out as c2sp.org/tlog-tiles.
// They hold only what is public: no annex, name or key.
package export

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/log"
)

// Run brings dir up to the log's published checkpoint, which it returns. The checkpoint is
// written last, so dir can be served all the while.
func Run(ctx context.Context, conn *operator.Conn, dir string, progress func(done, total uint64)) (operator.Head, error) {
	head, err := operator.Publish.Do(ctx, conn, operator.None{})
	if err != nil {
		return head, err
	}
	if err := checkEarlierExport(ctx, conn, dir, head); err != nil {
		return head, err
	}
	for tile := range head.Tiles() {
		data, err := operator.ReadTile.Do(ctx, conn, tile)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return head, err
		}
		if err := writeTile(dir, tile, data); err != nil {
			return head, err
		}
		if tile.Level == log.BundleLevel {
			progress(tile.Start()+uint64(tile.Width), head.Size)
		}
	}
	return head, durable.WriteIfChanged(filepath.Join(dir, "checkpoint"), head.Note, 0o644)
}

// writeTile writes one tile. A full tile replaces its partial ones.
func writeTile(dir string, tile log.Tile, data []byte) error {
	path := filepath.Join(dir, filepath.FromSlash(tile.Path()))
	if err := durable.WriteIfChanged(path, data, 0o644); err != nil || tile.Width < log.TileWidth {
		return err
	}
	return os.RemoveAll(path + ".p")
}

// checkEarlierExport keeps an export from overwriting another log's, or from
// taking its own back in time.
func checkEarlierExport(ctx context.Context, conn *operator.Conn, dir string, head operator.Head) error {
	signed, err := os.ReadFile(filepath.Join(dir, "checkpoint"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	earlier, err := log.PeekCheckpoint(signed)
	switch {
	case err != nil:
	case earlier.Origin != head.Origin:
		err = fmt.Errorf("it is of %q", earlier.Origin)
	case earlier.Size > head.Size:
		err = fmt.Errorf("it has %d entries, and this would have %d", earlier.Size, head.Size)
	default:
		_, err = operator.CheckExtends.Do(ctx, conn, earlier.Tree)
	}
	if err != nil {
		return fmt.Errorf("%s holds an export that this log does not extend: %w", dir, err)
	}
	return nil
}
