package export

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log"
)

// A Folder is a [Destination] for one writer at a time.
type Folder struct {
	disk durable.FS
	dir  string
}

// NewFolder returns the folder at dir, which need not exist yet.
func NewFolder(disk durable.FS, dir string) Folder { return Folder{disk: disk, dir: dir} }

func (f Folder) String() string { return f.dir }

func (f Folder) path(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

// Checkpoint implements [Destination].
func (f Folder) Checkpoint(ctx context.Context) ([]byte, func([]byte) error, error) {
	signed, err := durable.NewFolder(f.disk, f.dir).Load(ctx, "checkpoint")
	if err != nil {
		return nil, nil, fmt.Errorf("reading the checkpoint in %v: %w", f, err)
	}
	return signed, f.replaceCheckpoint, nil
}

func (f Folder) replaceCheckpoint(signed []byte) error {
	if err := f.guardLineEnds(); err != nil {
		return err
	}
	return durable.WriteIfChanged(f.disk, f.path("checkpoint"), signed, 0o644)
}

// gitAttributes keeps git from converting line ends. It takes the checkpoint for
// text, and now and then a short tile.
const gitAttributes = `# These files are signed or hashed, so git must not convert their line ends.
/checkpoint -text
/tile/** -text
/.gitattributes -text
`

// guardLineEnds writes a .gitattributes, unless the folder has one of its own.
func (f Folder) guardLineEnds() error {
	path := f.path(".gitattributes")
	_, err := f.disk.Lstat(path)
	if err == nil {
		return nil
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("looking for a .gitattributes: %w", err)
	}
	return durable.WriteFile(f.disk, path, []byte(gitAttributes), 0o644)
}

// WriteTile implements [Destination].
func (f Folder) WriteTile(_ context.Context, t log.Tile, data []byte) error {
	return durable.WriteIfChanged(f.disk, f.path(t.Path()), data, 0o644)
}

// DropPartials implements [Destination].
func (f Folder) DropPartials(_ context.Context, t log.Tile) error {
	return f.disk.RemoveAll(f.path(t.Path() + ".p"))
}
