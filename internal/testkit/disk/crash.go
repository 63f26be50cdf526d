package disk

import (
	"maps"
	"math/rand/v2"
	"path"
	"slices"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// pageSize is the unit in which unsynced data reaches the disk.
const pageSize = 4096

// AfterKill returns a copy of the disk. What was unsynced is there, and still unsynced.
func (m *Memory) AfterKill() *Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	return &Memory{root: copies{}.of(m.root)}
}

// copies keeps an inode that has several names one inode.
type copies map[*inode]*inode

func (c copies) of(n *inode) *inode {
	if n == nil || c[n] != nil {
		return c[n]
	}
	made := &inode{data: slices.Clip(n.data), syncedData: slices.Clip(n.syncedData)}
	c[n] = made
	made.names = c.ofEach(n.names)
	made.syncedNames = c.ofEach(n.syncedNames)
	for _, change := range n.unsynced {
		made.unsynced = append(made.unsynced, link{name: change.name, inode: c.of(change.inode)})
	}
	return made
}

func (c copies) ofEach(names map[string]*inode) map[string]*inode {
	made := maps.Clone(names)
	for name, n := range names {
		made[name] = c.of(n)
	}
	return made
}

// AfterPowerCut returns a disk with what was synced. Given luck, it also has about half
// of the rest.
func (m *Memory) AfterPowerCut(luck *rand.Rand) *Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	return &Memory{root: m.root.afterPowerCut(luck)}
}

func (n *inode) afterPowerCut(luck *rand.Rand) *inode {
	left := &inode{data: slices.Clip(n.dataLeft(luck)), names: n.namesLeft(luck)}
	for _, name := range slices.Sorted(maps.Keys(left.names)) {
		left.names[name] = left.names[name].afterPowerCut(luck)
	}
	left.sync()
	return left
}

// dataLeft keeps any of a file's unsynced pages. A gap before one reads as zeros.
func (n *inode) dataLeft(luck *rand.Rand) []byte {
	if luck == nil || slices.Equal(n.data, n.syncedData) {
		return n.syncedData
	}
	left := n.syncedData
	for start := 0; start < len(n.data); start += pageSize {
		if luck.IntN(2) == 0 {
			left = overwritten(slices.Clip(left), n.data[start:min(start+pageSize, len(n.data))], start)
		}
	}
	return left
}

// namesLeft keeps a folder's unsynced changes up to some point, and any later additions.
// So a removal never overtakes an earlier change, which is all that Pebble asks.
func (n *inode) namesLeft(luck *rand.Rand) map[string]*inode {
	left := maps.Clone(n.syncedNames)
	if luck == nil {
		return left
	}
	inOrder := luck.IntN(len(n.unsynced) + 1)
	for i, change := range n.unsynced {
		if i < inOrder || change.inode != nil && luck.IntN(2) == 0 {
			change.applyTo(left)
		}
	}
	return left
}

// Files returns all that can be read, by path. A folder's path ends in a slash.
func (m *Memory) Files() Files {
	m.mu.Lock()
	defer m.mu.Unlock()
	files := Files{}
	m.root.addTo(files, "/")
	return files
}

func (n *inode) addTo(files Files, dir string) {
	for name, inside := range n.names {
		name = path.Join(dir, name)
		if inside.isFolder() {
			files[name+"/"] = nil
			inside.addTo(files, name)
		} else {
			files[name] = slices.Clip(inside.data)
		}
	}
}

// MemoryOf is the inverse of [Memory.Files]. All of the new disk is synced.
func MemoryOf(files Files) *Memory {
	m := NewMemory()
	for name, data := range files {
		dir, base := path.Split(name)
		Must(0, m.MkdirAll(dir, 0o700))
		if base != "" {
			Must(0, m.link(name, &inode{data: slices.Clip(data)}))
		}
	}
	m.root.syncAll()
	return m
}

func (n *inode) syncAll() {
	n.sync()
	for _, inside := range n.names {
		inside.syncAll()
	}
}
