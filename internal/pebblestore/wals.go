package pebblestore

import (
	"errors"
	"io/fs"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A recycler is a file system that can keep Pebble from reusing old write-ahead logs.
// Reuse makes each sync cheaper, but the far end of a reused file still holds what was
// once written there.
type recycler struct {
	vfs.FS

	mu     sync.Mutex
	paused bool
}

// pause returns once no log is being reused, and none will be until resume is called.
func (r *recycler) pause() (resume func()) {
	r.setPaused(true)
	return func() { r.setPaused(false) }
}

func (r *recycler) setPaused(paused bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.paused = paused
}

// ReuseForWrite makes a new file while reuse is paused, or if the old one has been
// removed behind Pebble's back.
func (r *recycler) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.paused {
		if err := r.removeIfPresent(old); err != nil {
			return nil, err
		}
		return r.Create(name, category)
	}
	if _, err := r.Stat(old); errors.Is(err, fs.ErrNotExist) {
		return r.Create(name, category)
	}
	return r.FS.ReuseForWrite(old, name, category)
}

func (r *recycler) removeIfPresent(path string) error {
	if err := r.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
