package export

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/pack"
	"github.com/trustlog/trustlog/log/plaintext"
)

// A PackFolder is a [Folder] that only its owner can read, and that also holds text.
type PackFolder struct{ Folder }

// ParsePack returns the folder that an audit pack is to go to, if one may go there.
func ParsePack(target string) (PackFolder, error) {
	if strings.Contains(target, "://") {
		return PackFolder{}, errors.New("a pack holds private text, so it goes only to a folder, never to a bucket or a URL")
	}
	f := PackFolder{NewFolder(durable.OS, target)}
	if err := durable.CheckOwner(f.path("checkpoint")); err != nil {
		return PackFolder{}, err
	}
	if err := f.checkHoldsNothingElse(); err != nil {
		return PackFolder{}, err
	}
	return f, nil
}

// harmless are the names that an export makes, and those that a system adds unasked.
var harmless = []string{"checkpoint", "tile", ".gitattributes", ".DS_Store", "Thumbs.db", "lost+found"}

// checkHoldsNothingElse keeps a pack from being handed over with other files, such as
// the report on a wider one.
func (f PackFolder) checkHoldsNothingElse() error {
	names, err := f.disk.List(f.String())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, name := range names {
		isOurs := slices.Contains(harmless, name) || strings.HasPrefix(name, ".tmp-") || name == pack.FileName && !f.hasOthersText()
		if !isOurs {
			return fmt.Errorf("%v holds %q, which is no part of a pack and would be handed over with it; move that, or choose a new folder", f, name)
		}
	}
	return nil
}

// WriteTile implements [Destination].
func (f PackFolder) WriteTile(_ context.Context, t log.Tile, data []byte) error {
	return durable.WriteIfChanged(f.disk, f.path(t.Path()), data, 0o600)
}

// Write makes the folder a pack of a signed checkpoint, with the text that text writes.
//
// The folder has no checkpoint from before its earlier text goes until its new text is
// whole. So whatever a crash leaves, no verifier calls it valid.
func (f PackFolder) Write(ctx context.Context, source Source, signed []byte, progress func(done, total uint64), text func(io.Writer) error) error {
	head, err := log.PeekCheckpoint(signed)
	if err != nil {
		return err
	}
	before, _, err := f.Checkpoint(ctx)
	if err != nil {
		return err
	}
	earlier, err := checkEarlier(ctx, source, before, head)
	if err != nil {
		return fmt.Errorf("%v holds an export that this log does not extend: %w", f, err)
	}
	if err := f.clear(); err != nil {
		return fmt.Errorf("preparing %v: %w", f, err)
	}
	if err := writeTiles(ctx, source, f, log.EmptyTree(), head.Tree, progress); err != nil {
		return err
	}
	if err := dropPartials(ctx, f, earlier, head.Tree); err != nil {
		return err
	}
	if err := f.guardLineEnds(); err != nil {
		return err
	}
	if err := durable.Stream(f.disk, f.path(pack.FileName), text); err != nil {
		return err
	}
	return durable.WriteFile(f.disk, f.path("checkpoint"), signed, 0o600)
}

// clear leaves a private folder with neither a checkpoint nor text.
func (f PackFolder) clear() error {
	if err := durable.MkdirAll(f.disk, f.String(), 0o700); err != nil {
		return err
	}
	if err := f.disk.Chmod(f.String(), 0o700); err != nil {
		return err
	}
	if err := durable.Remove(f.disk, f.path("checkpoint")); err != nil {
		return err
	}
	return f.dropText()
}

// HasText reports whether the folder holds the text of an audit pack.
func (f Folder) HasText() bool {
	_, err := f.disk.Lstat(f.path(pack.FileName))
	return err == nil && !f.hasOthersText()
}

// dropText removes the text of an audit pack, whole or unfinished.
func (f Folder) dropText() error {
	remove := durable.Remove
	if f.hasOthersText() {
		remove = durable.RemoveDrafts
	}
	if err := remove(f.disk, f.path(pack.FileName)); err != nil {
		return fmt.Errorf("removing an earlier pack's text: %w", err)
	}
	return nil
}

// maxHeaderSize is more than a header with the most agents takes.
const maxHeaderSize = 1 << 20

// hasOthersText reports whether a file that is not ours to remove has the name of a pack's text.
func (f Folder) hasOthersText() bool {
	info, err := f.disk.Lstat(f.path(pack.FileName))
	if err != nil {
		return false
	}
	if !info.Mode().IsRegular() {
		return true
	}
	file, err := f.disk.Open(f.path(pack.FileName))
	if err != nil {
		return false // a pack's text is what only its owner can read
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(plaintext.NewReader(file), maxHeaderSize)) // what was read will do
	return len(start) > 0 && !bytes.Contains(start, []byte(pack.HeaderType))
}
