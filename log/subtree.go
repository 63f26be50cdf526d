package log

import "sync"

// A subtree is a hash tile with the nodes above its hashes, laid out as a
// binary heap: the root at 1, the tile's own hashes from TileWidth.
//
// A node is written once. So the sequencer can fill the rightmost subtrees
// while snapshots read the nodes that their smaller trees cover.
type subtree [2 * TileWidth]Hash

func newSubtree(hashes []Hash) *subtree {
	s := new(subtree)
	for i, h := range hashes {
		s.set(i, h)
	}
	return s
}

// set adds the i'th hash, and every node that it completes.
func (s *subtree) set(i int, h Hash) {
	at := TileWidth + i
	s[at] = h
	for ; at > 1 && at%2 == 1; at /= 2 {
		s[at/2] = NodeHash(s[at-1], s[at])
	}
}

// node returns the hash at a height above the tile's own. The index counts
// from the left of the whole tree.
func (s *subtree) node(height uint, index uint64) Hash {
	width := uint64(TileWidth >> height)
	return s[width+index%width]
}

func (s *subtree) root() Hash { return s[1] }

// cacheGeneration bounds a subtreeCache to twice 512 subtrees of 16 KiB.
const cacheGeneration = 512

// A subtreeCache holds recently used full tiles that have been checked.
type subtreeCache struct {
	mu         sync.Mutex
	young, old map[Tile]*subtree
}

func (c *subtreeCache) get(t Tile) *subtree {
	c.mu.Lock()
	s, wasYoung := c.young[t]
	if !wasYoung {
		s = c.old[t]
	}
	c.mu.Unlock()
	if s != nil && !wasYoung {
		c.put(t, s)
	}
	return s
}

func (c *subtreeCache) put(t Tile, s *subtree) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.young == nil || len(c.young) == cacheGeneration {
		c.old, c.young = c.young, make(map[Tile]*subtree)
	}
	c.young[t] = s
}
