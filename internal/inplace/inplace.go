// Package inplace opens the small files whose parts are overwritten where they
// lie. It goes through Pebble's file system, so that tests can fail both alike.
package inplace

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Open opens a private file, and returns what it holds. One that is missing or
// empty is given initial, durably.
func Open(fs vfs.FS, path string, initial []byte) (_ vfs.File, data []byte, err error) {
	if err := makeFolder(fs, filepath.Dir(path)); err != nil {
		return nil, nil, err
	}
	file, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, nil, err
	}
	if data, err = io.ReadAll(file); err == nil && len(data) == 0 {
		data, err = initial, initialise(fs, file, path, initial)
	}
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, data, nil
}

func initialise(fs vfs.FS, file vfs.File, path string, data []byte) error {
	if file.Fd() != vfs.InvalidFd {
		if err := os.Chmod(path, 0o600); err != nil {
			return err
		}
	}
	if _, err := file.WriteAt(append([]byte{}, data...), 0); err != nil {
		return err
	}
	return errors.Join(file.Sync(), SyncFolder(fs, filepath.Dir(path)))
}

func makeFolder(fs vfs.FS, dir string) error {
	parent := filepath.Dir(dir)
	if _, err := fs.Stat(dir); !errors.Is(err, os.ErrNotExist) || parent == dir {
		return err
	}
	return errors.Join(makeFolder(fs, parent), fs.MkdirAll(dir, 0o700), SyncFolder(fs, parent))
}

// SyncFolder makes the names in a folder durable.
func SyncFolder(fs vfs.FS, dir string) error {
	folder, err := fs.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
