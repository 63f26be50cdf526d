// Package walk reads many of the log's entries, with their text, in bounded batches.
package walk

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
)

// An Entry is one that has been read.
type Entry struct {
	entry.Indexed
	Leaf []byte

	// Annex is nil if the entry's text was not wanted, or is erased.
	Annex *ledger.Annex
}

// NoText is for a walk through leaves alone.
func NoText(entry.Indexed) bool { return false }

// TextOfTraces is for a walk that opens the text of each trace.
func TextOfTraces(e entry.Indexed) bool { return e.Body.Kind() == entry.KindTrace }

// Each yields the entries at some indexes, in their order, with the text of those for
// which it is wanted. An error is the last thing yielded.
//
// It holds one batch at a time. It opens each text only in its turn, so a slow caller
// is given none that has been erased meanwhile.
func Each(ctx context.Context, l *ledger.Ledger, indexes []uint64, wantsText func(entry.Indexed) bool) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for part := range slices.Chunk(indexes, ledger.BatchSize) {
			b, err := fetch(ctx, l, part, wantsText)
			if err != nil {
				yield(Entry{}, err)
				return
			}
			for i := range part {
				e, err := b.open(ctx, i)
				if !yield(e, err) || err != nil {
					return
				}
			}
		}
	}
}

// A batch is what has been fetched of some entries.
type batch struct {
	entries []Entry
	wanted  []bool          // whether each one's text is to be opened
	annexes *ledger.Annexes // nil if none is
}

func fetch(ctx context.Context, l *ledger.Ledger, indexes []uint64, wantsText func(entry.Indexed) bool) (*batch, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	logged, err := ledger.ReadBatch(ctx, l, indexes)
	if err != nil {
		return nil, err
	}
	b := &batch{entries: make([]Entry, len(indexes)), wanted: make([]bool, len(indexes))}
	var withText []uint64
	for i, index := range indexes {
		e := entry.Indexed{Index: index, Entry: logged[index].Entry}
		b.entries[i] = Entry{Indexed: e, Leaf: logged[index].Leaf}
		b.wanted[i] = wantsText(e)
		if b.wanted[i] {
			withText = append(withText, index)
		}
	}
	if len(withText) == 0 {
		return b, nil
	}
	b.annexes, err = ledger.FetchAnnexes(ctx, l, withText)
	if err != nil {
		return nil, err
	}
	return b, nil
}

// open returns the batch's i'th entry, with its text if that is wanted.
func (b *batch) open(ctx context.Context, i int) (Entry, error) {
	e := b.entries[i]
	if !b.wanted[i] {
		return e, nil
	}
	annex, err := b.annexes.Open(ctx, e.Indexed)
	if err != nil && !errors.Is(err, ledger.ErrErased) {
		return Entry{}, err
	}
	e.Annex = annex
	return e, nil
}
