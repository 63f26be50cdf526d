// Package entry defines what a trustlog server and its verifiers must agree on
// byte for byte: leaves, canonical JSON, signatures and certificates.
//
// A leaf is
//
//	uint8   version, 1
//	uint8   kind
//	uint64  time, in microseconds since 1970
//	...     body, by kind
//	[32]    SHA-256 of the signing key
//	[64]    signature over all of the above
//
// Integers are big-endian. A body holds ids, enums, numbers and salted hashes,
// never text, and every entry has exactly one encoding. docs/formats.md gives
// each body.
package entry

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"

	"github.com/trustlog/trustlog/log"
)

const (
	version     = 1
	headerSize  = 2 // the version and the kind
	trailerSize = len(Digest{}) + len(Signature{})

	// signingPrefix keeps an entry's signature from passing for that of anything
	// else that the same key signs.
	signingPrefix = "trustlog entry\n"
)

// ErrUnknown means that a leaf has a version or kind that is newer than this
// package. Such a leaf is not false, but it cannot be checked or skipped.
var ErrUnknown = errors.New("written by a newer trustlog")

// A Body is what an entry says. It is one of this package's pointer types.
type Body interface {
	Kind() Kind

	// fields names each field once, in order, for both reading and writing.
	fields(c *codec)
}

// An Entry is a parsed leaf.
type Entry struct {
	Time      Time
	Body      Body
	KeyHash   Digest
	Signature Signature
	LeafHash  log.Hash

	signed []byte // the leaf, without its signature
}

// Sign returns the leaf that records body at a time.
func Sign(key *PrivateKey, at Time, body Body) ([]byte, error) {
	c := &codec{out: cryptobyte.NewBuilder(make([]byte, 0, 256))}
	c.out.AddUint8(version)
	c.out.AddUint8(uint8(body.Kind()))
	e := Entry{Time: at, Body: body, KeyHash: key.Public().Hash()}
	e.fields(c)
	if c.err != nil {
		return nil, fmt.Errorf("%v entry: %w", body.Kind(), c.err)
	}
	signed := c.out.BytesOrPanic()
	signature := key.Sign(signingDigest(signed))
	return append(signed, signature[:]...), nil
}

// Parse parses a leaf, and keeps a reference to it. It does not check the
// signature.
func Parse(leaf []byte) (*Entry, error) {
	// Check the version before the length, since a newer leaf may be shorter.
	if len(leaf) > 0 && leaf[0] != version {
		return nil, fmt.Errorf("entry version %d was %w", leaf[0], ErrUnknown)
	}
	if len(leaf) < headerSize+trailerSize {
		return nil, fmt.Errorf("%d bytes are too few for an entry", len(leaf))
	}
	kind, known := kinds[Kind(leaf[1])]
	if !known {
		return nil, fmt.Errorf("entry kind %d was %w", leaf[1], ErrUnknown)
	}
	split := len(leaf) - len(Signature{})
	e := &Entry{
		Body:      kind.newBody(),
		Signature: Signature(leaf[split:]),
		LeafHash:  log.LeafHash(leaf),
		signed:    leaf[:split],
	}
	c := &codec{in: e.signed[headerSize:]}
	e.fields(c)
	c.require(c.in.Empty(), "it has bytes left over")
	c.require(e.Signature.isLowS(), "its signature is not in low-S form")
	if c.err != nil {
		return nil, fmt.Errorf("malformed %s entry: %w", kind.name, c.err)
	}
	return e, nil
}

// MarshalBody returns a body as it stands in a leaf.
func MarshalBody(body Body) ([]byte, error) {
	c := &codec{out: cryptobyte.NewBuilder(nil)}
	body.fields(c)
	if c.err != nil {
		return nil, c.err
	}
	return c.out.BytesOrPanic(), nil
}

// UnmarshalBody is the inverse of [MarshalBody].
func UnmarshalBody(data []byte, body Body) error {
	c := &codec{in: data}
	body.fields(c)
	c.require(c.in.Empty(), "it has bytes left over")
	return c.err
}

// fields reads or writes all that lies between the header and the signature.
func (e *Entry) fields(c *codec) {
	c.time(&e.Time)
	e.Body.fields(c)
	c.bytes(e.KeyHash[:])
}

// Verify checks that a parsed entry names key, and was signed by it.
func (e *Entry) Verify(key *PublicKey) error {
	if key.Hash() != e.KeyHash {
		return fmt.Errorf("the entry names key %s, not %s", e.KeyHash.KeyID(), key.ID())
	}
	if !key.Verify(signingDigest(e.signed), e.Signature) {
		return fmt.Errorf("the entry's signature is not valid under key %s", key.ID())
	}
	return nil
}

func signingDigest(signed []byte) Digest {
	message := make([]byte, 0, 512) // most leaves fit, and so stay on the stack
	message = append(message, signingPrefix...)
	message = append(message, signed...)
	return sha256.Sum256(message)
}
