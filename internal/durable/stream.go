package durable

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// draftPrefix starts the name of a file that [Stream] has not finished.
func draftPrefix(path string) string { return ".tmp-" + filepath.Base(path) + "-" }

// Stream replaces a file with what write writes, which may be of any length. Only its
// owner can read the file. Its folder must exist.
func Stream(path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, draftPrefix(path))
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	if err := errors.Join(fillFrom(f, write), f.Close()); err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return osFS{}.SyncFolder(dir)
}

func fillFrom(f *os.File, write func(io.Writer) error) error {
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
func Remove(path string) error {
	if err := RemoveDrafts(path); err != nil {
		return err
	}
	return remove(path)
}

// RemoveDrafts removes whatever crashes have left of a [Stream] to a file.
func RemoveDrafts(path string) error {
	dir := filepath.Dir(path)
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, file := range files {
		if !strings.HasPrefix(file.Name(), draftPrefix(path)) {
			continue
		}
		if err := remove(filepath.Join(dir, file.Name())); err != nil {
			return err
		}
	}
	return nil
}

func remove(path string) error {
	err := os.Remove(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return osFS{}.SyncFolder(filepath.Dir(path))
}
