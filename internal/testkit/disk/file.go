package disk

import (
	"io"
	"io/fs"
	"path"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A file is an open file or folder of a [Memory].
type file struct {
	disk     *Memory
	name     string
	inode    *inode
	position int64
}

func (f *file) data() []byte {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	return f.inode.data
}

func (f *file) ReadAt(into []byte, offset int64) (int, error) {
	data := f.data()
	count := copy(into, data[min(int(offset), len(data)):])
	if count < len(into) {
		return count, io.EOF
	}
	return count, nil
}

func (f *file) Read(into []byte) (int, error) {
	count, err := f.ReadAt(into, f.position)
	f.position += int64(count)
	if count > 0 {
		return count, nil
	}
	return 0, err
}

func (f *file) WriteAt(part []byte, offset int64) (int, error) {
	err := f.disk.write("write", f.name, func() error {
		f.inode.data = overwritten(f.inode.data, part, int(offset))
		return nil
	})
	if err != nil {
		return 0, err
	}
	return len(part), nil
}

// overwritten returns data with a part at an offset. It may append to data, but leaves
// its bytes as they are.
func overwritten(data, part []byte, offset int) []byte {
	if offset >= len(data) {
		data = append(data, make([]byte, offset-len(data))...)
		return append(data, part...)
	}
	return slices.Concat(data[:offset], part, data[min(offset+len(part), len(data)):])
}

func (f *file) Write(part []byte) (int, error) {
	count, err := f.WriteAt(part, f.position)
	f.position += int64(count)
	return count, err
}

func (f *file) Sync() error {
	return f.disk.write("sync", f.name, func() error {
		f.inode.sync()
		return nil
	})
}

func (f *file) Stat() (vfs.FileInfo, error) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	return info{name: path.Base(f.name), size: int64(len(f.inode.data)), isFolder: f.inode.isFolder()}, nil
}

func (f *file) Name() string               { return f.name }
func (f *file) SyncData() error            { return f.Sync() }
func (*file) SyncTo(int64) (bool, error)   { return false, nil } // it promises nothing
func (*file) Preallocate(_, _ int64) error { return nil }
func (*file) Prefetch(_, _ int64) error    { return nil }
func (*file) Chmod(fs.FileMode) error      { return nil }
func (*file) Fd() uintptr                  { return vfs.InvalidFd }
func (*file) Close() error                 { return nil }

type info struct {
	name     string
	size     int64
	isFolder bool
}

func (i info) Name() string         { return i.name }
func (i info) Size() int64          { return i.size }
func (i info) IsDir() bool          { return i.isFolder }
func (info) ModTime() time.Time     { return time.Time{} }
func (info) Sys() any               { return nil }
func (info) DeviceID() vfs.DeviceID { return vfs.DeviceID{} }

func (i info) Mode() fs.FileMode {
	if i.isFolder {
		return fs.ModeDir | 0o700
	}
	return 0o600
}
