package ledger

import (
	"context"
	"fmt"
	"slices"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// BatchSize is the most entries that should be read at once.
	BatchSize = 256

	// maxSkipped is how many unwanted leaves cost less to read through than to seek past.
	maxSkipped = 32

	// maxBatchedAnnex bounds a batch's memory. A larger annex is read in its turn, alone.
	maxBatchedAnnex = 16 << 10
)

// ReadBatch returns the entries at some indexes, by index. It reads neighbours
// together, so it asks the store far less often than [Read] would.
func ReadBatch(ctx context.Context, l *Ledger, indexes []uint64) (map[uint64]Logged[entry.Body], error) {
	entries := make(map[uint64]Logged[entry.Body], len(indexes))
	indexes = slices.Sorted(slices.Values(indexes))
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
			entries[index] = Logged[entry.Body]{Leaf: leaves[index-first], Entry: parsed, Body: parsed.Body}
		}
		indexes = indexes[n:]
	}
	return entries, nil
}

// Annexes are those of some entries, still sealed.
type Annexes struct {
	ledger  *Ledger
	sealed  map[uint64][]byte // all but the large and the erased
	ciphers map[vault.DataKey]vault.Cipher
}

// FetchAnnexes makes one request to the store.
func FetchAnnexes(ctx context.Context, l *Ledger, indexes []uint64) (*Annexes, error) {
	sealed, err := l.private.Annexes(ctx, slices.Sorted(slices.Values(indexes)), maxBatchedAnnex)
	if err != nil {
		return nil, err
	}
	return &Annexes{ledger: l, sealed: sealed, ciphers: make(map[vault.DataKey]vault.Cipher)}, nil
}

// Open is [Ledger.Open], so it refuses text that has been erased since it was fetched.
func (a *Annexes) Open(ctx context.Context, e entry.Indexed) (*Annex, error) {
	if _, erased := a.ledger.views.ErasureOf(e); erased {
		return nil, ErrErased
	}
	agent, commitment, _ := entry.TextOf(e.Body)
	if len(a.sealed[e.Index]) == 0 {
		return a.ledger.Open(ctx, agent, e.Index, commitment) // which reads it, or finds out why not
	}
	key, err := a.ledger.DataKey(agent)
	if err != nil {
		return nil, err
	}
	cipher, found := a.ciphers[key]
	if !found {
		cipher = key.Cipher()
		a.ciphers[key] = cipher
	}
	return openAnnex(cipher, e.Index, a.sealed[e.Index], commitment)
}
