package entry

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"
)

// An ID names an agent or a trace. As text it is a UUID.
type ID [16]byte

// NewID returns a random ID.
func NewID() ID { return ID(uuid.New()) }

// ParseID parses a UUID.
func ParseID(text string) (ID, error) {
	id, err := uuid.Parse(text)
	if err != nil {
		return ID{}, fmt.Errorf("%.64q is not a UUID", text)
	}
	return ID(id), nil
}

func (id ID) String() string { return string(id.appendText(make([]byte, 0, 36))) }

func (id ID) appendText(out []byte) []byte {
	out = hex.AppendEncode(out, id[:4])
	for _, group := range [][]byte{id[4:6], id[6:8], id[8:10], id[10:]} {
		out = append(out, '-')
		out = hex.AppendEncode(out, group)
	}
	return out
}

// Compare orders ids by their bytes.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// DID returns the decentralised identifier of the agent with this id.
func (id ID) DID() string { return "did:garl:" + id.String() }

// MarshalText implements [encoding.TextMarshaler].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *ID) UnmarshalText(text []byte) error {
	parsed, err := ParseID(string(text))
	if err != nil {
		return err
	}
	*id = parsed
	return nil
}

// A Digest is a SHA-256 hash. As text it is lower-case hex.
type Digest [sha256.Size]byte

// ParseDigest parses 64 hex digits.
func ParseDigest(text string) (Digest, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != len(Digest{}) {
		return Digest{}, fmt.Errorf("%.80q is not 64 hex digits", text)
	}
	return Digest(raw), nil
}

func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (d Digest) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// Short returns the short form of a trace hash.
func (d Digest) Short() string { return hex.EncodeToString(d[:4]) }

// KeyID returns the short form of a key hash.
func (d Digest) KeyID() string { return hex.EncodeToString(d[:8]) }

// ID returns a UUID that stands for d, and starts as it does.
func (d Digest) ID() ID {
	id := ID(d[:])
	id[6] = id[6]&0x0f | 0x40 // version 4
	id[8] = id[8]&0x3f | 0x80 // the variant of RFC 9562
	return id
}

// A Status is how a task ended.
type Status uint8

// The statuses.
const (
	Success Status = iota
	Failure
	Partial
)

var statusNames = []string{"success", "failure", "partial"}

// ParseStatus is the inverse of [Status.String].
func ParseStatus(name string) (Status, error) { return parseEnum[Status](statusNames, name) }

func (s Status) String() string { return enumName(statusNames, s) }

// A Category is a kind of work.
type Category uint8

// The categories.
const (
	Coding Category = iota
	Research
	Sales
	Data
	Automation
	Other
)

var categoryNames = []string{"coding", "research", "sales", "data", "automation", "other"}

// ParseCategory is the inverse of [Category.String].
func ParseCategory(name string) (Category, error) { return parseEnum[Category](categoryNames, name) }

func (c Category) String() string { return enumName(categoryNames, c) }

// SideEffect returns the side effect that a trace of this category has, when it
// is shown as an action receipt.
func (c Category) SideEffect() SideEffect {
	if c == Coding || c == Automation || c == Data {
		return Reversible
	}
	return NoEffect
}

// A RuleSet is a way to make one score of an agent's dimensions.
type RuleSet uint8

// The rule sets. docs/scoring.md defines them.
const (
	Standard RuleSet = iota
	EvidenceCapped
	FourDimension
)

var ruleSetNames = []string{"standard", "evidence-capped", "four-dimension"}

// ParseRuleSet is the inverse of [RuleSet.String].
func ParseRuleSet(name string) (RuleSet, error) { return parseEnum[RuleSet](ruleSetNames, name) }

func (r RuleSet) String() string { return enumName(ruleSetNames, r) }

func parseEnum[E ~uint8](names []string, name string) (E, error) {
	i := slices.Index(names, name)
	if i < 0 {
		return 0, fmt.Errorf("%.40q is not one of %s", name, strings.Join(names, ", "))
	}
	return E(i), nil
}

func enumName[E ~uint8](names []string, value E) string {
	if int(value) >= len(names) {
		return fmt.Sprintf("undefined(%d)", uint8(value))
	}
	return names[value]
}
