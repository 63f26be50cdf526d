package export

import (
	"context"
	"os"
	"path/filepath"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log"
)

// A Folder is a [Destination] for one writer at a time.
type Folder string

func (f Folder) String() string { return string(f) }

func (f Folder) path(name string) string { return filepath.Join(string(f), filepath.FromSlash(name)) }

// Checkpoint implements [Destination].
func (f Folder) Checkpoint(ctx context.Context) ([]byte, func([]byte) error, error) {
	signed, err := durable.Folder(f).Load(ctx, "checkpoint")
	return signed, func(signed []byte) error { return durable.WriteFile(f.path("checkpoint"), signed, 0o644) }, err
}

// WriteTile implements [Destination].
func (f Folder) WriteTile(_ context.Context, t log.Tile, data []byte) error {
	return durable.WriteIfChanged(f.path(t.Path()), data, 0o644)
}

// DropPartials implements [Destination].
func (f Folder) DropPartials(_ context.Context, t log.Tile) error {
	return os.RemoveAll(f.path(t.Path() + ".p"))
}
