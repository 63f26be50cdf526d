package verifier

import (
	"context"

	"github.com/trustlog/trustlog/log"
)

// bundlesAhead is how many bundles a URL is asked for before their turn, and so the
// most requests that are under way for them.
const bundlesAhead = 4

// An earlyReply is what a URL gave for a tile before its turn. It stands for the first
// try at that tile, and is judged only when the turn comes.
type earlyReply struct {
	done chan struct{} // closed once data and err are set
	data []byte
	err  error
}

// nextBundle is [servedTree.bundleOf] for a caller that goes through the bundles in
// order. It leaves requests under way for those that follow, until ctx ends.
func (t *servedTree) nextBundle(ctx context.Context, index uint64) (bundle, error) {
	if t.reader.site != nil {
		current := index / log.TileWidth
		end := min(current+1+bundlesAhead, t.Size/log.TileWidth) // of the full ones
		for t.asked = max(t.asked, current+1); t.asked < end; t.asked++ {
			t.reader.askEarly(ctx, t.Tile(log.BundleLevel, t.asked), t.Tile(0, t.asked))
		}
	}
	return t.bundleOf(ctx, index)
}

// askEarly fetches some tiles, one after another, in the background.
func (r *reader) askEarly(ctx context.Context, tiles ...log.Tile) {
	replies := make([]*earlyReply, len(tiles))
	for i, tile := range tiles {
		replies[i] = &earlyReply{done: make(chan struct{})}
		r.early[tile.Path()] = replies[i]
	}
	go func() {
		for i, reply := range replies {
			reply.data, reply.err = r.fetch(ctx, tiles[i].Path(), sizeLimit(tiles[i]), false)
			close(reply.done)
		}
	}()
}

// takeEarly returns the early reply for a path, once it has come, or nil if there is
// none. A step that goes past caches wants a new one.
func (r *reader) takeEarly(path string) *earlyReply {
	reply := r.early[path]
	delete(r.early, path)
	if reply == nil || r.pastCaches {
		return nil
	}
	<-reply.done
	return reply
}
