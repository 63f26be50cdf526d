package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"

	"github.com/gofrs/flock"
)

// An FS is a file system. Its methods are those of package os, so what they change is
// not durable until it is synced. Programs use [OS]. Tests use a disk that can fail.
type FS interface {
	Folders

	Open(name string) (io.ReadCloser, error)
	ReadFile(name string) ([]byte, error)
	Lstat(name string) (fs.FileInfo, error)

	// CreateTemp makes a private file in dir, whose name starts with prefix.
	CreateTemp(dir, prefix string) (File, error)

	Chmod(name string, mode fs.FileMode) error
	Rename(from, to string) error
	Remove(name string) error
	RemoveAll(name string) error

	// TryLock returns [ErrLocked] if another process holds the lock.
	TryLock(name string) (io.Closer, error)
}

// Folders is what [MkdirAll] needs of a file system.
type Folders interface {
	Stat(name string) (fs.FileInfo, error)
	MkdirAll(dir string, mode fs.FileMode) error

	// List returns the names in a folder.
	List(dir string) ([]string, error)

	// SyncFolder makes the names in a folder durable.
	SyncFolder(dir string) error
}

// A File is one that is open for writing.
type File interface {
	io.WriteCloser
	Name() string
	Chmod(mode fs.FileMode) error
	Sync() error
}

// OS is the operating system's [FS].
var OS FS = osFS{}

type osFS struct{}

func (osFS) Open(name string) (io.ReadCloser, error)     { return os.Open(name) }
func (osFS) ReadFile(name string) ([]byte, error)        { return os.ReadFile(name) }
func (osFS) Stat(name string) (fs.FileInfo, error)       { return os.Stat(name) }
func (osFS) Lstat(name string) (fs.FileInfo, error)      { return os.Lstat(name) }
func (osFS) CreateTemp(dir, prefix string) (File, error) { return os.CreateTemp(dir, prefix+"*") }
func (osFS) MkdirAll(dir string, mode fs.FileMode) error { return os.MkdirAll(dir, mode) }
func (osFS) Chmod(name string, mode fs.FileMode) error   { return os.Chmod(name, mode) }
func (osFS) Rename(from, to string) error                { return os.Rename(from, to) }
func (osFS) Remove(name string) error                    { return os.Remove(name) }
func (osFS) RemoveAll(name string) error                 { return os.RemoveAll(name) }

func (osFS) List(dir string) ([]string, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	names, err := f.Readdirnames(0)
	if err != nil {
		return nil, err
	}
	slices.Sort(names)
	return names, nil
}

func (osFS) SyncFolder(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return errors.Join(err, f.Close())
	}
	return f.Close()
}

func (osFS) TryLock(name string) (io.Closer, error) {
	lock := flock.New(name)
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, ErrLocked
	}
	return lock, nil
}
