package registry

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

const annexVersion = 1

// An annex is the text of an entry. It is sealed under its agent's data key,
// and bound to the commitment in its leaf.
type annex struct {
	salt      [16]byte
	committed []byte // canonical JSON, under the commitment

	// For a trace or an action, what its hash covers and its leaf does not hold.
	traceID entry.ID
	hashed  []byte // canonical JSON
}

func newAnnex(committed entry.Object) (*annex, error) {
	a := new(annex)
	rand.Read(a.salt[:])
	var err error
	a.committed, err = entry.CanonicalJSON(committed)
	return a, err
}

func (a *annex) seal(key vault.DataKey) (sealed []byte, commitment entry.Digest) {
	b := cryptobyte.NewBuilder(nil)
	b.AddUint8(annexVersion)
	b.AddBytes(a.salt[:])
	b.AddBytes(a.traceID[:])
	b.AddUint32(uint32(len(a.hashed)))
	b.AddBytes(a.hashed)
	b.AddBytes(a.committed)
	commitment = entry.Commitment(a.salt, a.committed)
	return key.Seal(b.BytesOrPanic(), commitment[:]), commitment
}

func parseAnnex(data []byte) (*annex, error) {
	var (
		a       annex
		version uint8
		size    uint32
	)
	in := cryptobyte.String(data)
	if !in.ReadUint8(&version) || version != annexVersion || !in.CopyBytes(a.salt[:]) || !in.CopyBytes(a.traceID[:]) ||
		!in.ReadUint32(&size) || !in.ReadBytes(&a.hashed, int(size)) {
		return nil, errors.New("it is malformed, or was written by a newer trustlog")
	}
	a.committed = in
	return &a, nil
}

// readAnnex opens the annex of an agent's entry.
func (r *Registry) readAnnex(ctx context.Context, agent entry.ID, index uint64, commitment entry.Digest) (a *annex, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("the annex of entry %d: %w", index, err)
		}
	}()
	key, err := r.vault.DataKey(agent)
	if err != nil {
		return nil, err
	}
	sealed, err := r.private.Annex(ctx, index)
	if err != nil {
		return nil, err
	}
	data, err := key.Open(sealed, commitment[:])
	if err != nil {
		return nil, err
	}
	return parseAnnex(data)
}

// readText returns the text that an agent's entry commits to, or nil if it has
// been erased.
func (r *Registry) readText(ctx context.Context, agent entry.ID, index uint64, commitment entry.Digest) (entry.Object, error) {
	a, err := r.readAnnex(ctx, agent, index, commitment)
	if errors.Is(err, vault.ErrNoDataKey) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return parseObject(a.committed)
}

func parseObject(canonical []byte) (entry.Object, error) {
	value, err := entry.ParseJSON(canonical)
	object, isObject := value.(entry.Object)
	if err == nil && !isObject {
		err = errors.New("the JSON is not an object")
	}
	return object, err
}

// readEntry reads a leaf that should have a body of type B.
func readEntry[B entry.Body](ctx context.Context, r *Registry, index uint64) (leaf []byte, e *entry.Entry, body B, err error) {
	leaves, err := r.log.Head().Leaves(ctx, index, index+1)
	if err != nil {
		return nil, nil, body, err
	}
	e, body, err = entry.ParseAs[B](leaves[0])
	return leaves[0], e, body, err
}
