package ledger

import (
	"context"
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

// maxSkipped is how many unwanted leaves cost less to read through than to seek past.
const maxSkipped = 32

// ReadBatch returns the entries at some indexes, which must be in order. It reads
// neighbours together, so it asks the store far less often than [Read] would.
func ReadBatch(ctx context.Context, l *Ledger, indexes []uint64) ([]entry.Indexed, error) {
	entries := make([]entry.Indexed, 0, len(indexes))
	for len(indexes) > 0 {
		n := 1
		for n < len(indexes) && indexes[n]-indexes[n-1] <= maxSkipped {
			n++
		}
		first := indexes[0]
		leaves, err := l.log.Head().Leaves(ctx, first, indexes[n-1]+1)
		if err != nil {
			return nil, fmt.Errorf("reading the entries from %d: %w", first, err)
		}
		for _, index := range indexes[:n] {
			parsed, err := entry.Parse(leaves[index-first])
			if err != nil {
				return nil, fmt.Errorf("parsing entry %d: %w", index, err)
			}
			entries = append(entries, entry.Indexed{Index: index, Entry: parsed})
		}
		indexes = indexes[n:]
	}
	return entries, nil
}

// OpenBatch is [Ledger.Open] for entries that have text, in order of index, with one
// request to the store. The annex of an entry whose text is erased is nil.
func OpenBatch(ctx context.Context, l *Ledger, entries []entry.Indexed) ([]*Annex, error) {
	indexes := make([]uint64, len(entries))
	for i, e := range entries {
		indexes[i] = e.Index
	}
	sealed, err := l.private.Annexes(ctx, indexes)
	if err != nil {
		return nil, err
	}
	annexes := make([]*Annex, len(entries))
	ciphers := map[vault.DataKey]vault.Cipher{}
	for i, e := range entries {
		annex, err := openFetched(ctx, l, e, sealed[e.Index], ciphers)
		if err != nil && !errors.Is(err, ErrErased) {
			return nil, err
		}
		annexes[i] = annex
	}
	return annexes, nil
}

// openFetched opens an annex that has been read from the store. It keeps the cipher
// for the next annex under the same key.
func openFetched(ctx context.Context, l *Ledger, e entry.Indexed, sealed []byte, ciphers map[vault.DataKey]vault.Cipher) (*Annex, error) {
	if _, erased := l.views.ErasureOf(e); erased {
		return nil, ErrErased
	}
	agent, commitment, _ := entry.TextOf(e.Body)
	if len(sealed) == 0 {
		return l.Open(ctx, agent, e.Index, commitment) // which finds out why
	}
	key, err := l.DataKey(agent)
	if err != nil {
		return nil, err
	}
	cipher, found := ciphers[key]
	if !found {
		cipher = key.Cipher()
		ciphers[key] = cipher
	}
	return openAnnex(cipher, e.Index, sealed, commitment)
}
