// Package durable makes files and folders that survive a crash. A file that it
// replaces is afterwards the old one or the new one, whole.
package durable

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
)

// WriteFile replaces a file, making its folders as needed. Whoever may read the
// file may enter the new folders.
func WriteFile(disk FS, path string, data []byte, mode fs.FileMode) error {
	dir := filepath.Dir(path)
	enterBits := (mode & 0o444) >> 2 // an execute bit for each read bit
	if err := MkdirAll(disk, dir, mode|enterBits); err != nil {
		return err
	}
	if err := replace(disk, path, data, mode); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return disk.SyncFolder(dir)
}

// replace writes a temporary file beside path, and renames it into place.
func replace(disk FS, path string, data []byte, mode fs.FileMode) error {
	f, err := disk.CreateTemp(filepath.Dir(path), ".tmp-")
	if err != nil {
		return err
	}
	if err := fill(f, data, mode); err != nil {
		return errors.Join(err, f.Close(), disk.Remove(f.Name()))
	}
	if err := f.Close(); err != nil {
		return errors.Join(err, disk.Remove(f.Name()))
	}
	if err := disk.Rename(f.Name(), path); err != nil {
		return errors.Join(err, disk.Remove(f.Name()))
	}
	return nil
}

// fill gives a new file its content and its mode, durably.
func fill(f File, data []byte, mode fs.FileMode) error {
	if _, err := f.Write(data); err != nil {
		return err
	}
	if err := f.Chmod(mode); err != nil {
		return err
	}
	return f.Sync()
}

// WriteIfChanged is [WriteFile], unless the file holds data already.
func WriteIfChanged(disk FS, path string, data []byte, mode fs.FileMode) error {
	if old, err := disk.ReadFile(path); err == nil && bytes.Equal(old, data) {
		return Settle(disk, filepath.Dir(path))
	}
	return WriteFile(disk, path, data, mode)
}
