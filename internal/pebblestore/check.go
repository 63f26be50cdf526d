package pebblestore

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/log"
)

// A head is the tree of a commit, under the commit's number. Each commit deletes
// the head before it, so if Pebble loses a stretch of commits, two are left.
type head struct {
	commit uint64
	tree   log.Tree
}

func (h head) key() []byte { return Indexed([]byte(headPrefix), h.commit) }

func (h head) value() []byte { return append(Indexed(nil, h.tree.Size), h.tree.Root[:]...) }

func readHead(db pebble.Reader) (head, error) {
	h := head{tree: log.EmptyTree()}
	err := Scan(db, []byte(headPrefix), After([]byte(headPrefix)), func(key, value []byte) error {
		if h.commit != 0 {
			return fmt.Errorf("the commits after entry %d are missing, though later ones are not", h.tree.Size)
		} else if len(key) != len(h.key()) || len(value) != len(h.value()) {
			return errors.New("the stored tree head is damaged")
		}
		h = head{IndexOf(key), log.Tree{Size: IndexOf(value[:8]), Root: log.Hash(value[8:])}}
		return nil
	})
	if err != nil || h.tree.Size == 0 {
		return h, err
	}
	first, err := Get(db, Indexed([]byte(leafPrefix), 0))
	if err == nil && first == nil {
		err = errors.New("the first commits are missing")
	}
	return h, err
}

// Peek returns the tree of a store without writing to it. Opening a damaged store
// would have Pebble delete whatever it could not make sense of.
func Peek(fs vfs.FS, dir string, logger *slog.Logger) (log.Tree, error) {
	options := Options(fs, logger)
	options.ReadOnly = true
	db, err := pebble.Open(dir, options)
	if err != nil {
		return log.Tree{}, fmt.Errorf("opening %s: %w; %s", dir, err, Suspects(fs, dir))
	}
	h, err := readHead(db)
	if err = errors.Join(err, db.Close()); err != nil {
		return log.Tree{}, fmt.Errorf("reading %s: %w; %s", dir, err, Suspects(fs, dir))
	}
	return h.tree, nil
}

// Suspects names the files whose damage Pebble can take for their end.
func Suspects(fs vfs.FS, dir string) string {
	names, _ := fs.List(dir)
	names = slices.DeleteFunc(names, func(name string) bool {
		return !strings.HasSuffix(name, ".log") && !strings.HasPrefix(name, "MANIFEST-") && !strings.HasPrefix(name, "OPTIONS-")
	})
	slices.Sort(names)
	return fmt.Sprintf("a file may be missing from %s, or one of these damaged: %s", dir, strings.Join(names, ", "))
}
