package log

import "sync"

// A tileCache holds what is known of full tiles that have been checked.
type tileCache struct {
	subtrees generations[subtree] // up to 16 MiB
	outlines generations[outline] // up to 32 MiB, which covers 16 million leaves
}

func newTileCache() *tileCache {
	return &tileCache{generations[subtree]{size: 512}, generations[outline]{size: 32768}}
}

func (c *tileCache) put(t Tile, s *subtree) {
	if c.subtrees.put(t, s); t.Level == 0 {
		c.outlines.put(t, new(outline(s[outlineWidth:])))
	}
}

// generations keep what has been used lately: at least size values, and at most twice that.
type generations[V any] struct {
	size       int
	mu         sync.Mutex
	young, old map[Tile]*V
}

func (g *generations[V]) get(t Tile) *V {
	g.mu.Lock()
	v, wasYoung := g.young[t]
	if !wasYoung {
		v = g.old[t]
	}
	g.mu.Unlock()
	if v != nil && !wasYoung {
		g.put(t, v)
	}
	return v
}

func (g *generations[V]) put(t Tile, v *V) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.young == nil || len(g.young) == g.size {
		g.old, g.young = g.young, make(map[Tile]*V)
	}
	g.young[t] = v
}
