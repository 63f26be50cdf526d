package durable

import (
	"errors"
	"io/fs"
	"path/filepath"
)

// MkdirAll is [os.MkdirAll], with each new folder synced into its parent.
func MkdirAll(disk Folders, dir string, mode fs.FileMode) error {
	parent := filepath.Dir(filepath.Clean(dir))
	if _, err := disk.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		// This fails if dir is not a usable folder.
		if err := disk.MkdirAll(dir, mode); err != nil {
			return err
		}
		return syncIfEmpty(disk, dir, parent)
	}
	if err := MkdirAll(disk, parent, mode); err != nil {
		return err
	}
	if err := disk.MkdirAll(dir, mode); err != nil {
		return err
	}
	return disk.SyncFolder(parent)
}

// syncIfEmpty finishes the work of a [MkdirAll] that was stopped before its sync. Nothing
// is put in a folder until that is done, so only an empty one can need it.
func syncIfEmpty(disk Folders, dir, parent string) error {
	if names, err := disk.List(dir); err != nil || len(names) > 0 {
		return nil
	}
	return Settle(disk, parent)
}
