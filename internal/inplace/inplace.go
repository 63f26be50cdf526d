// Package inplace opens the small files whose parts are overwritten where they
// lie. It goes through Pebble's file system interface, so that a test can inject
// faults into these files and the database alike.
package inplace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/durable"
)

// Open opens a private file, and returns it with what it holds. A file that is
// missing or empty is first given initial. What it returns is durable.
func Open(fs vfs.FS, path string, initial []byte) (vfs.File, []byte, error) {
	if err := durable.MkdirAll(durableFS{fs}, filepath.Dir(path), 0o700); err != nil {
		return nil, nil, fmt.Errorf("making the folder of %s: %w", path, err)
	}
	file, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, nil, err
	}
	data, err := io.ReadAll(file)
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("reading %s: %w", path, err), file.Close())
	}
	if len(data) == 0 {
		if err := initialise(file, path, initial); err != nil {
			return nil, nil, errors.Join(fmt.Errorf("writing %s: %w", path, err), file.Close())
		}
		data = initial
	}
	// Sync an old file too. Its last writer may have been killed between a write and its sync.
	if err := errors.Join(file.Sync(), durable.Settle(durableFS{fs}, filepath.Dir(path))); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("syncing %s: %w", path, err), file.Close())
	}
	return file, data, nil
}

// initialise makes a new file private, and puts data in it.
func initialise(file vfs.File, path string, data []byte) error {
	// A file with no descriptor is in memory, and has no mode to set.
	if file.Fd() != vfs.InvalidFd {
		if err := os.Chmod(path, 0o600); err != nil {
			return err
		}
	}
	// Write a copy, because a vfs.File may change the bytes that it is given.
	_, err := file.WriteAt(bytes.Clone(data), 0)
	return err
}

// SyncFolder makes the names in a folder durable.
func SyncFolder(fs vfs.FS, dir string) error {
	folder, err := fs.OpenDir(dir)
	if err != nil {
		return err
	}
	if err := folder.Sync(); err != nil {
		return errors.Join(err, folder.Close())
	}
	return folder.Close()
}

// durableFS is Pebble's file system as [durable.Folders].
type durableFS struct{ vfs.FS }

func (d durableFS) Stat(name string) (os.FileInfo, error) { return d.FS.Stat(name) }

func (d durableFS) SyncFolder(dir string) error { return SyncFolder(d.FS, dir) }
