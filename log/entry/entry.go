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
	"maps"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/trustlog/trustlog/log"
)

const (
	version       = 1
	signingPrefix = "trustlog entry\n"
	trailerSize   = len(Digest{}) + len(Signature{})

	// maxTime is the last microsecond of the year 9999.
	maxTime = 253402300800_000000 - 1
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

// A Kind tells bodies apart.
type Kind uint8

// A kind's number is for good.
const (
	KindRules Kind = iota + 1
	KindKey
	KindRegistration
	KindTrace
	KindStateRoot
	KindEndorsement
	KindReview
	KindDeletion
	KindAction
	KindGrant
	KindRevocation
	KindUndo
	KindAlert
	KindAssessor
	KindAssessment
	KindAgentKey
	KindListing
	KindProbe
	KindPost
	KindVote
	KindShare
)

var kinds = map[Kind]struct {
	name string
	body func() Body
}{
	KindRules:        {"rules", func() Body { return new(Rules) }},
	KindKey:          {"key", func() Body { return new(Key) }},
	KindRegistration: {"registration", func() Body { return new(Registration) }},
	KindTrace:        {"trace", func() Body { return new(Trace) }},
	KindStateRoot:    {"state root", func() Body { return new(StateRoot) }},
	KindEndorsement:  {"endorsement", func() Body { return new(Endorsement) }},
	KindReview:       {"review", func() Body { return new(Review) }},
	KindDeletion:     {"deletion", func() Body { return new(Deletion) }},
	KindAction:       {"action", func() Body { return new(Action) }},
	KindGrant:        {"grant", func() Body { return new(Grant) }},
	KindRevocation:   {"revocation", func() Body { return new(Revocation) }},
	KindUndo:         {"undo", func() Body { return new(Undo) }},
	KindAlert:        {"alert", func() Body { return new(Alert) }},
	KindAssessor:     {"assessor", func() Body { return new(Assessor) }},
	KindAssessment:   {"assessment", func() Body { return new(Assessment) }},
	KindAgentKey:     {"agent key", func() Body { return new(AgentKey) }},
	KindListing:      {"listing", func() Body { return new(Listing) }},
	KindProbe:        {"probe", func() Body { return new(Probe) }},
	KindPost:         {"post", func() Body { return new(Post) }},
	KindVote:         {"vote", func() Body { return new(Vote) }},
	KindShare:        {"share", func() Body { return new(Share) }},
}

// Kinds returns every kind, in order.
func Kinds() []Kind { return slices.Sorted(maps.Keys(kinds)) }

func (k Kind) String() string {
	if kind, known := kinds[k]; known {
		return kind.name
	}
	return fmt.Sprintf("kind %d", uint8(k))
}

// An Entry is a parsed leaf.
type Entry struct {
	Time      Time
	Body      Body
	KeyHash   Digest
	Signature Signature
	LeafHash  log.Hash

	signed []byte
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
	if len(leaf) > 0 && leaf[0] != version {
		return nil, fmt.Errorf("entry version %d was %w", leaf[0], ErrUnknown)
	}
	if len(leaf) < 2+trailerSize {
		return nil, fmt.Errorf("%d bytes are too few for an entry", len(leaf))
	}
	kind, known := kinds[Kind(leaf[1])]
	if !known {
		return nil, fmt.Errorf("entry kind %d was %w", leaf[1], ErrUnknown)
	}
	split := len(leaf) - len(Signature{})
	e := &Entry{Body: kind.body(), Signature: Signature(leaf[split:]), LeafHash: log.LeafHash(leaf), signed: leaf[:split]}
	c := &codec{in: e.signed[2:]}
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
	return c.out.BytesOrPanic(), c.err
}

// UnmarshalBody is the inverse of [MarshalBody].
func UnmarshalBody(data []byte, body Body) error {
	c := &codec{in: data}
	body.fields(c)
	c.require(c.in.Empty(), "it has bytes left over")
	return c.err
}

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
	return sha256.Sum256(append([]byte(signingPrefix), signed...))
}

// A Time counts microseconds since 1970.
type Time uint64

// TimeOf converts t, holding a wild clock within the range of a leaf.
func TimeOf(t time.Time) Time { return Time(min(max(t.UnixMicro(), 0), maxTime)) }

// Time converts t back, in UTC.
func (t Time) Time() time.Time { return time.UnixMicro(int64(t)).UTC() }

// Add returns the time d later.
func (t Time) Add(d time.Duration) Time { return TimeOf(t.Time().Add(d)) }

// String spells t as certificates do.
func (t Time) String() string { return t.Time().Format("2006-01-02T15:04:05.000000-07:00") }

// Zulu spells t as action receipts, alerts and packs do.
func (t Time) Zulu() string { return t.Time().Format("2006-01-02T15:04:05.000000Z") }
