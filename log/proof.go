package log

import (
	"context"
	"encoding/base64"
	"fmt"
	"strconv"

	formats "github.com/transparency-dev/formats/proof"
	"github.com/transparency-dev/merkle/proof"
)

// InclusionProof proves that the leaf at index is in the tree.
func (s *Snapshot) InclusionProof(ctx context.Context, index uint64) ([]Hash, error) {
	nodes, err := proof.Inclusion(index, s.tree.Size)
	if err != nil {
		return nil, fmt.Errorf("entry %d is %w of size %d", index, ErrRange, s.tree.Size)
	}
	start, err := s.pathInTile(ctx, index)
	if err != nil {
		return nil, err
	}
	return s.prove(ctx, nodes, start)
}

// ConsistencyProof proves that the tree extends its first from leaves.
func (s *Snapshot) ConsistencyProof(ctx context.Context, from uint64) ([]Hash, error) {
	nodes, err := proof.Consistency(from, s.tree.Size)
	if err != nil {
		return nil, fmt.Errorf("size %d is %w of size %d", from, ErrRange, s.tree.Size)
	}
	return s.prove(ctx, nodes, nil)
}

// prove looks up the nodes that follow those at the start.
func (s *Snapshot) prove(ctx context.Context, nodes proof.Nodes, start []Hash) ([]Hash, error) {
	hashes, err := s.nodes(ctx, nodes.IDs[len(start):])
	if err != nil {
		return nil, err
	}
	path, err := nodes.Rehash(byteSlices(append(start, hashes...)), func(left, right []byte) []byte {
		parent := NodeHash(Hash(left), Hash(right))
		return parent[:]
	})
	if err != nil {
		return nil, err
	}
	result := make([]Hash, len(path))
	for i, h := range path {
		result[i] = Hash(h)
	}
	return result, nil
}

// A Proof is an inclusion proof with the signed checkpoint that it leads to.
// Its text form is that of c2sp.org/tlog-proof.
type Proof struct {
	Index  uint64
	Hashes []Hash
	Note   []byte
}

// Prove returns the proof of the leaf at index under h's checkpoint.
func (h *Head) Prove(ctx context.Context, index uint64) (Proof, error) {
	hashes, err := h.InclusionProof(ctx, index)
	return Proof{Index: index, Hashes: hashes, Note: h.Note}, err
}

// ParseProof is the inverse of [Proof.String]. It refuses every other
// spelling, and the "extra" line, which nothing would authenticate.
func ParseProof(text string) (Proof, error) {
	var parsed formats.TLogProof
	if err := parsed.Unmarshal([]byte(text)); err != nil {
		return Proof{}, err
	}
	p := Proof{Index: parsed.Index, Note: parsed.Checkpoint}
	for _, h := range parsed.Hashes {
		p.Hashes = append(p.Hashes, h)
	}
	if p.String() != text {
		return Proof{}, fmt.Errorf("the proof for entry %d is not in canonical form", p.Index)
	}
	return p, nil
}

func (p Proof) String() string {
	text := append(make([]byte, 0, 2048), "c2sp.org/tlog-proof@v1\nindex "...)
	text = append(strconv.AppendUint(text, p.Index, 10), '\n')
	for _, h := range p.Hashes {
		text = append(base64.StdEncoding.AppendEncode(text, h[:]), '\n')
	}
	return string(append(append(text, '\n'), p.Note...))
}
