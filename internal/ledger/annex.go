package ledger

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"

	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

const annexVersion = 1

// An Annex is the text of an entry. It is stored beside the leaf, sealed under its
// agent's data key, and bound to the commitment in that leaf.
type Annex struct {
	// Committed is the canonical JSON that the commitment covers.
	Committed []byte

	// A trace or an action also has a public hash. These are what that hash
	// covers and the leaf does not hold.
	TraceID entry.ID
	Hashed  []byte // canonical JSON

	// Salt, with Committed, opens the commitment: see [entry.Opens]. Whoever has it
	// can test guesses at any of the text, so it is shown only with all of that.
	Salt [16]byte

	commitment entry.Digest // of a new annex
}

// NewAnnex returns an annex that commits to an object, under a new salt.
func NewAnnex(committed entry.Object) (*Annex, error) {
	a, err := saltedAnnex(committed)
	if err != nil {
		return nil, err
	}
	a.commitment = entry.Commitment(a.Salt, a.Committed)
	return a, nil
}

// NewAnnexInParts is [NewAnnex] for a trace's private fields, which can then be
// disclosed one by one. It is stored just as any other, so older nodes can read it.
func NewAnnexInParts(text entry.Object) (*Annex, error) {
	committed, err := withPartsEncoded(text)
	if err != nil {
		return nil, fmt.Errorf("encoding a trace's text: %w", err)
	}
	a, err := saltedAnnex(committed)
	if err != nil {
		return nil, err
	}
	fields, err := entry.SplitParts(a.Salt, committed)
	if err != nil {
		return nil, fmt.Errorf("dividing a trace's text into parts: %w", err)
	}
	a.commitment = entry.CommitParts(fields)
	return a, nil
}

// withPartsEncoded returns a text in which each part is canonical JSON already. A part
// is both hashed and stored, and encoding it costs more than either.
func withPartsEncoded(text entry.Object) (entry.Object, error) {
	encoded := make(entry.Object, len(text))
	for name, value := range text {
		var err error
		if steps, isList := value.([]entry.Object); isList {
			encoded[name], err = encodeEach(steps)
		} else {
			encoded[name], err = encodePart(value)
		}
		if err != nil {
			return nil, err
		}
	}
	return encoded, nil
}

func encodeEach(steps []entry.Object) ([]any, error) {
	encoded := make([]any, len(steps))
	for i, step := range steps {
		var err error
		encoded[i], err = encodePart(step)
		if err != nil {
			return nil, err
		}
	}
	return encoded, nil
}

func encodePart(value any) (json.RawMessage, error) { return entry.CanonicalJSON(value) }

func saltedAnnex(committed entry.Object) (*Annex, error) {
	encoded, err := entry.CanonicalJSON(committed)
	if err != nil {
		return nil, fmt.Errorf("encoding an entry's text: %w", err)
	}
	a := &Annex{Committed: encoded}
	rand.Read(a.Salt[:])
	return a, nil
}

func (a *Annex) seal(cipher vault.Cipher) []byte {
	const room = 64 // for all but the texts
	b := cryptobyte.NewBuilder(make([]byte, 0, room+len(a.Hashed)+len(a.Committed)))
	b.AddUint8(annexVersion)
	b.AddBytes(a.Salt[:])
	b.AddBytes(a.TraceID[:])
	b.AddUint32(uint32(len(a.Hashed)))
	b.AddBytes(a.Hashed)
	b.AddBytes(a.Committed)
	return cipher.Seal(b.BytesOrPanic(), a.commitment[:])
}

func parseAnnex(data []byte) (*Annex, error) {
	var (
		a          Annex
		version    uint8
		hashedSize uint32
	)
	in := cryptobyte.String(data)
	ok := in.ReadUint8(&version) && version == annexVersion &&
		in.CopyBytes(a.Salt[:]) &&
		in.CopyBytes(a.TraceID[:]) &&
		in.ReadUint32(&hashedSize) &&
		in.ReadBytes(&a.Hashed, int(hashedSize))
	if !ok {
		return nil, errors.New("it is malformed, or was written by a newer trustlog")
	}
	a.Committed = in
	return &a, nil
}

// ErrErased refuses a request that needs text which has been erased.
var ErrErased = refusal.Gone.Errorf("the text has been erased; its leaves, and receipts that were saved, still stand")

// DataKey returns the key that seals an agent's text, or [ErrErased].
func (l *Ledger) DataKey(agent entry.ID) (vault.DataKey, error) {
	key, err := l.vault.DataKey(agent)
	if err != nil {
		return vault.DataKey{}, ErrErased
	}
	return key, nil
}

// Open returns the annex of an agent's entry, or [ErrErased].
func (l *Ledger) Open(ctx context.Context, agent entry.ID, index uint64, commitment entry.Digest) (*Annex, error) {
	key, err := l.DataKey(agent)
	if err != nil {
		return nil, err
	}
	sealed, err := sealedAnnex(ctx, l, agent, index)
	if err != nil {
		return nil, err
	}
	return openAnnex(key.Cipher(), index, sealed, commitment)
}

func openAnnex(key vault.Cipher, index uint64, sealed []byte, commitment entry.Digest) (*Annex, error) {
	data, err := key.Open(sealed, commitment[:])
	if err != nil {
		return nil, fmt.Errorf("opening the annex of entry %d: %w", index, err)
	}
	annex, err := parseAnnex(data)
	if err != nil {
		return nil, fmt.Errorf("parsing the annex of entry %d: %w", index, err)
	}
	return annex, nil
}

// Text returns the object that an agent's entry commits to, or nil if it has been
// erased.
func (l *Ledger) Text(ctx context.Context, agent entry.ID, index uint64, commitment entry.Digest) (entry.Object, error) {
	annex, err := l.Open(ctx, agent, index, commitment)
	if errors.Is(err, ErrErased) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return schema.ParseObject(annex.Committed)
}
