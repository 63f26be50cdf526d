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
		// There is nothing new to sync. This fails if dir is not a usable folder.
		return disk.MkdirAll(dir, mode)
	}
	if err := MkdirAll(disk, parent, mode); err != nil {
		return err
	}
	if err := disk.MkdirAll(dir, mode); err != nil {
		return err
	}
	return disk.SyncFolder(parent)
}
