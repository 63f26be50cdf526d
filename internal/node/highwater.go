package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/trustlog/trustlog/internal/durable"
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
	files []*os.File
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
func openHighWater(storage log.Storage, paths ...string) (*highWater, []log.Tree, error) {
	h := &highWater{Storage: storage}
	var held []log.Tree
	for _, path := range paths {
		if path == "" {
			continue
		}
		tree, file, err := openMark(path)
		if err != nil {
			return nil, nil, errors.Join(err, h.Close())
		}
		held, h.files = append(held, tree), append(h.files, file)
	}
	return h, held, nil
}

func openMark(path string) (log.Tree, *os.File, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		text = []byte(formatMark(log.EmptyTree()))
		err = durable.WriteFile(path, text, 0o600)
	}
	if err != nil {
		return log.Tree{}, nil, err
	}
	tree, ok := parseMark(string(text))
	if !ok {
		return log.Tree{}, nil, fmt.Errorf("%s is damaged, or is not a high-water file", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	return tree, file, err
}

func (h *highWater) Commit(ctx context.Context, c *log.Commit) error {
	if err := h.Storage.Commit(ctx, c); err != nil {
		return err
	}
	return h.mark(c.Tree)
}

func (h *highWater) mark(tree log.Tree) error {
	for _, file := range h.files {
		if _, err := file.WriteAt([]byte(formatMark(tree)), 0); err != nil {
			return err
		}
	}
	return nil
}

func (h *highWater) Close() (err error) {
	for _, file := range h.files {
		err = errors.Join(err, file.Sync(), file.Close())
	}
	return err
}
