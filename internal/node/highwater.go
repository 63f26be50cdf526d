package node

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/inplace"
	"github.com/trustlog/trustlog/log"
)

// highWater notes each committed tree in files outside the database, before it
// is signed. Pebble cannot tell a log that has lost its tail, or an older copy
// of itself, from one that never grew further. These files can.
//
// They are not synced with each commit. After a power cut they may be behind,
// which is safe; they are never ahead.
type highWater struct {
	log.Storage
	files  []vfs.File
	marked log.Tree
}

// A mark has a fixed length, within one disk sector, so it is never torn.
func formatMark(t log.Tree) string { return fmt.Sprintf("%020d %v\n", t.Size, t.Root) }

func parseMark(text string) (t log.Tree, ok bool) {
	size, root, _ := strings.Cut(strings.TrimSpace(text), " ")
	t.Size, _ = strconv.ParseUint(size, 10, 64)
	t.Root, _ = log.ParseHash(root)
	return t, formatMark(t) == text
}

// openHighWater returns the trees that the files hold. Empty paths are skipped.
func openHighWater(fs vfs.FS, storage log.Storage, paths ...string) (*highWater, []log.Tree, error) {
	h := &highWater{Storage: storage}
	var held []log.Tree
	for _, path := range paths {
		if path == "" {
			continue
		}
		tree, file, err := openMark(fs, path)
		if err != nil {
			return nil, nil, errors.Join(err, h.Close())
		}
		held, h.files = append(held, tree), append(h.files, file)
	}
	return h, held, nil
}

func openMark(fs vfs.FS, path string) (log.Tree, vfs.File, error) {
	file, text, err := inplace.Open(fs, path, []byte(formatMark(log.EmptyTree())))
	if err != nil {
		return log.Tree{}, nil, err
	}
	tree, ok := parseMark(string(text))
	if !ok {
		return log.Tree{}, nil, errors.Join(fmt.Errorf("%s is damaged, or is not a high-water file", path), file.Close())
	}
	return tree, file, nil
}

func (h *highWater) Update(ctx context.Context, keys []string, stage log.Stage) error {
	c, err := update(ctx, h.Storage, keys, stage)
	if err != nil {
		return err
	}
	return h.mark(c.Tree)
}

func (h *highWater) mark(tree log.Tree) error {
	if tree == h.marked {
		return nil
	}
	for _, file := range h.files {
		if _, err := file.WriteAt([]byte(formatMark(tree)), 0); err != nil {
			return err
		}
	}
	h.marked = tree
	return nil
}

func (h *highWater) Close() (err error) {
	for _, file := range h.files {
		err = errors.Join(err, file.Sync(), file.Close())
	}
	return err
}
