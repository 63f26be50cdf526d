package durable

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// ErrLocked means that another process has a folder open.
var ErrLocked = errors.New("is in use by another trustlog process")

// Lock makes a private folder if need be, and keeps other processes out of it
// until the lock is closed or this process ends.
func Lock(dir string) (io.Closer, error) {
	if err := MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	locked, err := lock.TryLock()
	if err == nil && !locked {
		err = fmt.Errorf("%s %w", dir, ErrLocked)
	}
	return lock, err
}

// A Folder keeps small private values, each in the file that its key names.
type Folder string

// Load returns a key's value, or nil if it has none.
func (f Folder) Load(_ context.Context, key string) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(string(f), filepath.FromSlash(key)))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

// Save replaces a key's value, durably.
func (f Folder) Save(_ context.Context, key string, data []byte) error {
	return WriteFile(filepath.Join(string(f), filepath.FromSlash(key)), data, 0o600)
}

// HasFormat reports whether the folder has a file "format". It is an error for that
// to name any other.
func (f Folder) HasFormat(format string) (bool, error) {
	text, err := f.Load(context.Background(), "format")
	if found := strings.TrimSpace(string(text)); text != nil && found != format {
		return false, fmt.Errorf("%s says %.60q, and this trustlog reads only %q; it is damaged or needs a newer trustlog",
			filepath.Join(string(f), "format"), found, format)
	}
	return text != nil, err
}

// SetFormat writes that file.
func (f Folder) SetFormat(format string) error {
	return WriteIfChanged(filepath.Join(string(f), "format"), []byte(format+"\n"), 0o644)
}
