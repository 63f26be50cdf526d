package disk

import (
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/durable"
)

// Memory is a disk in memory that knows what has been synced: a file's data by a sync of
// the file, and its name by a sync of its folder.
//
// Pebble has such a disk too. That one cannot be copied with its unsynced changes still
// unsynced, as a kill leaves them, and no unsynced removal outlasts its power cuts.
type Memory struct {
	// BeforeWrite, if set, is called before each change or sync, and its error fails that.
	// No other change happens meanwhile.
	BeforeWrite func(what string) error

	writing sync.Mutex // held for the whole of a change; take it before mu
	mu      sync.Mutex
	root    *inode
}

// An inode is a file or a folder. Its bytes are never overwritten, so copies share them.
type inode struct {
	data, syncedData []byte

	// These are nil in a file.
	names, syncedNames map[string]*inode
	unsynced           []link // in order
}

// A link is a change to a folder. It has no inode if it removes the name.
type link struct {
	name  string
	inode *inode
}

func newFolder() *inode { return &inode{names: map[string]*inode{}, syncedNames: map[string]*inode{}} }

func (n *inode) isFolder() bool { return n.names != nil }

func (l link) applyTo(names map[string]*inode) {
	if l.inode == nil {
		delete(names, l.name)
	} else {
		names[l.name] = l.inode
	}
}

func (n *inode) link(name string, to *inode) {
	change := link{name: name, inode: to}
	change.applyTo(n.names)
	n.unsynced = append(n.unsynced, change)
}

func (n *inode) sync() {
	n.syncedData = n.data
	n.syncedNames = maps.Clone(n.names)
	n.unsynced = nil
}

// NewMemory returns an empty disk.
func NewMemory() *Memory { return &Memory{root: newFolder()} }

// Pebble returns the disk as Pebble uses it.
func (m *Memory) Pebble() vfs.FS { return pebbleFS{m} }

// Durable returns the disk as package durable uses it.
func (m *Memory) Durable() durable.FS { return durableFS{m} }

// write makes one change, unless BeforeWrite fails it.
func (m *Memory) write(op, name string, change func() error) error {
	m.writing.Lock()
	defer m.writing.Unlock()
	if m.BeforeWrite != nil {
		if err := m.BeforeWrite(op + " " + name); err != nil {
			return &fs.PathError{Op: op, Path: name, Err: err}
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return change()
}

func parts(name string) []string {
	return strings.FieldsFunc(path.Clean("/"+name), func(r rune) bool { return r == '/' })
}

// find needs m.mu.
func (m *Memory) find(name string) (*inode, error) {
	n := m.root
	for _, part := range parts(name) {
		n = n.names[part]
		if n == nil {
			return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
		}
	}
	return n, nil
}

// link needs m.mu. It gives a name to an inode, or to none.
func (m *Memory) link(name string, to *inode) error {
	folder, err := m.find(path.Dir(name))
	if err != nil {
		return err
	}
	folder.link(path.Base(name), to)
	return nil
}

func (m *Memory) open(name string) (*file, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.find(name)
	if err != nil {
		return nil, err
	}
	return &file{disk: m, name: name, inode: n}, nil
}

func (m *Memory) create(name string) (*file, error) {
	n := new(inode)
	if err := m.write("create", name, func() error { return m.link(name, n) }); err != nil {
		return nil, err
	}
	return &file{disk: m, name: name, inode: n}, nil
}

func (m *Memory) stat(name string) (vfs.FileInfo, error) {
	f, err := m.open(name)
	if err != nil {
		return nil, err
	}
	return f.Stat()
}

// List returns the names in a folder, in order.
func (m *Memory) List(dir string) ([]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	folder, err := m.find(dir)
	if err != nil {
		return nil, err
	}
	return slices.Sorted(maps.Keys(folder.names)), nil
}

// ReadFile is [os.ReadFile].
func (m *Memory) ReadFile(name string) ([]byte, error) {
	f, err := m.open(name)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(f)
}

// MkdirAll is [os.MkdirAll].
func (m *Memory) MkdirAll(dir string, _ fs.FileMode) error {
	if _, err := m.open(dir); err == nil {
		return nil
	}
	return m.write("mkdir", dir, func() error {
		folder := m.root
		for _, part := range parts(dir) {
			if folder.names[part] == nil {
				folder.link(part, newFolder())
			}
			folder = folder.names[part]
		}
		return nil
	})
}

// Rename is [os.Rename].
func (m *Memory) Rename(from, to string) error {
	return m.write("rename to", to, func() error {
		n, err := m.find(from)
		if err != nil {
			return err
		}
		if err := m.link(to, n); err != nil {
			return err
		}
		return m.link(from, nil)
	})
}

// Remove is [os.Remove].
func (m *Memory) Remove(name string) error {
	if _, err := m.open(name); err != nil {
		return err
	}
	return m.write("remove", name, func() error {
		n, err := m.find(name)
		if err != nil {
			return err
		}
		if len(n.names) > 0 {
			return &fs.PathError{Op: "remove", Path: name, Err: syscall.ENOTEMPTY}
		}
		return m.link(name, nil)
	})
}

// RemoveAll is [os.RemoveAll]. Like that, it takes a step for each name.
func (m *Memory) RemoveAll(name string) error {
	names, err := m.List(name)
	if err != nil {
		return nil
	}
	for _, inside := range names {
		if err := m.RemoveAll(path.Join(name, inside)); err != nil {
			return err
		}
	}
	return m.Remove(name)
}
