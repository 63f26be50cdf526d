package pebblestore

import (
	"errors"
	"io/fs"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A tableRemover is a file system that remembers the tables that Pebble could not remove.
// Pebble tries only once until it is opened again, and such a table may hold erased text.
type tableRemover struct {
	vfs.FS
	failed sync.Map // of paths
}

func (r *tableRemover) Remove(path string) error {
	err := r.FS.Remove(path)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		r.failed.Delete(path)
	} else if strings.HasSuffix(path, ".sst") {
		r.failed.Store(path, nil)
	}
	return err
}

// retry tries each of those removals again.
func (r *tableRemover) retry() error {
	for path := range r.failed.Range {
		if err := r.Remove(path.(string)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
