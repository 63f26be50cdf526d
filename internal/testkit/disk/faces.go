package disk

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"path"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/durable"
)

// noLock stands for a lock that ends with its process, which no copy of a disk has.
var noLock = io.NopCloser(nil)

// pebbleFS is a [Memory] as a [vfs.FS].
type pebbleFS struct{ *Memory }

// forPebble keeps a nil file from becoming an interface that is not nil.
func forPebble(f *file, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (p pebbleFS) Create(name string, _ vfs.DiskWriteCategory) (vfs.File, error) {
	return forPebble(p.create(name))
}

func (p pebbleFS) Open(name string, _ ...vfs.OpenOption) (vfs.File, error) {
	return forPebble(p.open(name))
}

func (p pebbleFS) OpenReadWrite(name string, _ vfs.DiskWriteCategory, _ ...vfs.OpenOption) (vfs.File, error) {
	if f, err := p.open(name); err == nil {
		return f, nil
	}
	return forPebble(p.create(name))
}

func (p pebbleFS) ReuseForWrite(old, name string, _ vfs.DiskWriteCategory) (vfs.File, error) {
	if err := p.Rename(old, name); err != nil {
		return nil, err
	}
	return p.Open(name)
}

func (p pebbleFS) OpenDir(name string) (vfs.File, error)  { return p.Open(name) }
func (p pebbleFS) Stat(name string) (vfs.FileInfo, error) { return p.stat(name) }
func (pebbleFS) Link(_, _ string) error                   { return errors.ErrUnsupported }
func (pebbleFS) Lock(string) (io.Closer, error)           { return noLock, nil }
func (pebbleFS) PathBase(name string) string              { return path.Base(name) }
func (pebbleFS) PathDir(name string) string               { return path.Dir(name) }
func (pebbleFS) PathJoin(parts ...string) string          { return path.Join(parts...) }
func (pebbleFS) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{}, vfs.ErrUnsupported
}
func (pebbleFS) Unwrap() vfs.FS { return nil }

// durableFS is a [Memory] as a [durable.FS].
type durableFS struct{ *Memory }

func (d durableFS) CreateTemp(dir, prefix string) (durable.File, error) {
	f, err := d.create(path.Join(dir, prefix+rand.Text()))
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (d durableFS) SyncFolder(dir string) error {
	folder, err := d.open(dir)
	if err != nil {
		return err
	}
	return folder.Sync()
}

func (d durableFS) Open(name string) (io.ReadCloser, error) { return forPebble(d.open(name)) }
func (d durableFS) Stat(name string) (fs.FileInfo, error)   { return d.stat(name) }
func (d durableFS) Lstat(name string) (fs.FileInfo, error)  { return d.stat(name) }
func (durableFS) Chmod(string, fs.FileMode) error           { return nil }
func (durableFS) TryLock(string) (io.Closer, error)         { return noLock, nil }
