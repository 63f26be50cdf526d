package durable

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
)

// draftPrefix starts the name of a file that [Stream] has not finished.
func draftPrefix(path string) string { return ".tmp-" + filepath.Base(path) + "-" }

// Stream replaces a file with what write writes, which may be of any length. Only its
// owner can read the file. Its folder must exist.
func Stream(disk FS, path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	f, err := disk.CreateTemp(dir, draftPrefix(path))
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	if err := errors.Join(fillFrom(f, write), f.Close()); err != nil {
		return errors.Join(err, disk.Remove(f.Name()))
	}
	if err := disk.Rename(f.Name(), path); err != nil {
		return errors.Join(err, disk.Remove(f.Name()))
	}
	return disk.SyncFolder(dir)
}

func fillFrom(f File, write func(io.Writer) error) error {
	out := bufio.NewWriterSize(f, 64<<10)
	if err := write(out); err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return f.Sync()
}

// Remove removes a file for good, if it is there, and its drafts.
func Remove(disk FS, path string) error {
	if err := RemoveDrafts(disk, path); err != nil {
		return err
	}
	return remove(disk, path)
}

// RemoveDrafts removes whatever crashes have left of a [Stream] to a file.
func RemoveDrafts(disk FS, path string) error {
	dir := filepath.Dir(path)
	names, err := disk.List(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, name := range names {
		if !strings.HasPrefix(name, draftPrefix(path)) {
			continue
		}
		if err := remove(disk, filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func remove(disk FS, path string) error {
	err := disk.Remove(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Settle(disk, filepath.Dir(path))
	}
	if err != nil {
		return err
	}
	return disk.SyncFolder(filepath.Dir(path))
}
