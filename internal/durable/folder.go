package durable

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"
)

// ErrLocked means that another process has a folder open.
var ErrLocked = errors.New("is in use by another trustlog process")

// Lock makes a private folder if need be, and keeps other processes out of it
// until the lock is closed or this process ends. It refuses root another user's folder.
func Lock(dir string) (io.Closer, error) {
	// The files say whose the folder is. Root may keep its own in a folder that it was lent.
	if err := CheckOwner(Folder(dir).path(formatKey), dir); err != nil {
		return nil, err
	}
	if err := MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	}
	if !locked {
		return nil, fmt.Errorf("%s %w", dir, ErrLocked)
	}
	return lock, nil
}

// A Folder keeps small private values, each in the file that its key names.
type Folder string

// formatKey names the file that says how a folder is laid out.
const formatKey = "format"

func (f Folder) path(key string) string { return filepath.Join(string(f), filepath.FromSlash(key)) }

// Load returns a key's value, or nil if it has none.
func (f Folder) Load(_ context.Context, key string) ([]byte, error) {
	data, err := os.ReadFile(f.path(key))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return data, nil
}

// Save replaces a key's value, durably.
func (f Folder) Save(_ context.Context, key string, data []byte) error {
	return WriteFile(f.path(key), data, 0o600)
}

// HasFormat reports whether the folder has a file "format". It fails if that file
// names none of the known formats, of which the newest is last.
func (f Folder) HasFormat(known ...string) (bool, error) {
	text, err := f.Load(context.Background(), formatKey)
	if err != nil {
		return false, err
	}
	if text == nil {
		return false, nil
	}
	if found := strings.TrimSpace(string(text)); !slices.Contains(known, found) {
		return false, fmt.Errorf("%s says %.60q, and this trustlog reads up to %q; it is damaged or needs a newer trustlog",
			f.path(formatKey), found, known[len(known)-1])
	}
	return true, nil
}

// SetFormat writes the file that [Folder.HasFormat] reads.
func (f Folder) SetFormat(format string) error {
	return WriteIfChanged(f.path(formatKey), []byte(format+"\n"), 0o644)
}
