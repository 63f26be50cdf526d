package ledger

import (
	"cmp"
	"context"
	"fmt"
	"iter"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// Entries yields the log's entries from start up to end. An error is the last thing yielded.
func Entries(ctx context.Context, l *Ledger, start, end uint64) iter.Seq2[entry.Indexed, error] {
	return func(yield func(entry.Indexed, error) bool) {
		for index := start; index < end; {
			bundleEnd := index - index%log.TileWidth + log.TileWidth
			leaves, err := l.Head().Leaves(ctx, index, min(bundleEnd, end))
			if err := cmp.Or(err, ctx.Err()); err != nil {
				yield(entry.Indexed{}, fmt.Errorf("reading entry %d: %w", index, err))
				return
			}
			for _, leaf := range leaves {
				e, err := entry.Parse(leaf)
				if err != nil {
					yield(entry.Indexed{}, fmt.Errorf("parsing entry %d: %w", index, err))
					return
				}
				if !yield(entry.Indexed{Index: index, Entry: e}, nil) {
					return
				}
				index++
			}
		}
	}
}
