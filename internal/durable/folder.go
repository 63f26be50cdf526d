package durable

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
)

// ErrLocked means that another process has a folder open.
var ErrLocked = errors.New("is in use by another trustlog process")

// Lock makes a private folder if need be, and keeps other processes out of it
// until the lock is closed or this process ends. It refuses root another user's folder.
func Lock(disk FS, dir string) (io.Closer, error) {
	// The files say whose the folder is. Root may keep its own in a folder that it was lent.
	if err := CheckOwner(filepath.Join(dir, FormatFile), dir); err != nil {
		return nil, err
	}
	if err := MkdirAll(disk, dir, 0o700); err != nil {
		return nil, err
	}
	lock, err := disk.TryLock(filepath.Join(dir, "lock"))
	if errors.Is(err, ErrLocked) {
		return nil, fmt.Errorf("%s %w", dir, err)
	}
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	}
	return lock, nil
}

// A Folder keeps small private values, each in the file that its key names.
type Folder struct {
	disk FS
	dir  string
}

// NewFolder returns the folder at dir, which need not exist yet.
func NewFolder(disk FS, dir string) Folder { return Folder{disk: disk, dir: dir} }

// FormatFile names the file that says how a folder is laid out.
const FormatFile = "format"

// String returns the path of the folder.
func (f Folder) String() string { return f.dir }

func (f Folder) path(key string) string { return filepath.Join(f.dir, filepath.FromSlash(key)) }

// Load returns a key's value, or nil if it has none.
func (f Folder) Load(_ context.Context, key string) ([]byte, error) {
	data, err := f.disk.ReadFile(f.path(key))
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
	return WriteFile(f.disk, f.path(key), data, 0o600)
}

// HasFormat reports whether the folder has a file "format". It fails if that file
// names none of the known formats, of which the newest is last.
func (f Folder) HasFormat(known ...string) (bool, error) {
	text, err := f.Load(context.Background(), FormatFile)
	if err != nil {
		return false, err
	}
	if text == nil {
		return false, nil
	}
	if found := strings.TrimSpace(string(text)); !slices.Contains(known, found) {
		return false, fmt.Errorf("%s says %.60q, and this trustlog reads up to %q; it is damaged or needs a newer trustlog",
			f.path(FormatFile), found, known[len(known)-1])
	}
	return true, nil
}

// SetFormat writes the file that [Folder.HasFormat] reads.
func (f Folder) SetFormat(format string) error {
	return WriteIfChanged(f.disk, f.path(FormatFile), []byte(format+"\n"), 0o644)
}
