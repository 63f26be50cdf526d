package entry_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/ecdsa"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

var key = TraceKey("entry tests")

func bodies() []entry.Body {
	rules := scorer.DefaultRules(entry.FourDimension)
	return []entry.Body{
		&rules,
		&entry.Key{Public: key.Public().Bytes()},
		&entry.Registration{Agent: entry.ID{1}, Category: entry.Other, Sandbox: true, Profile: entry.Digest{2}},
		&entry.Trace{
			Agent: entry.ID{1}, Hash: entry.Digest{3}, Status: entry.Partial, Category: entry.Data, Duration: entry.MaxDuration, Cost: 0.25,
			Security: entry.Security{HighRiskTools: 1, MediumRiskTools: 2, PermissionsUsed: 4, PermissionsUndeclared: 3, DataLeakRisk: true},
			Signed:   &entry.SignedTrace{AgentSignature: entry.AgentSignature{Counter: 5, Signature: entry.Signature{6}}, Text: entry.Digest{7}},
		},
		&entry.StateRoot{Encoding: entry.StateEncoding, Agents: log.EmptyTree()},
		&entry.Endorsement{Endorser: entry.ID{1}, Target: entry.ID{2}, Context: entry.Digest{3}},
		&entry.Review{Agent: entry.ID{1}, Note: entry.Digest{2}},
		&entry.Deletion{Agent: entry.ID{1}, Erased: true},
		&entry.Action{Agent: entry.ID{1}, Receipt: entry.Digest{2}, SideEffect: entry.Reversible, Token: entry.Digest{3}, Undoable: true, Compensation: entry.Digest{4}},
		&entry.Grant{Agent: entry.ID{1}, Token: entry.Digest{2}, Parent: entry.Digest{3}, SideEffect: entry.Irreversible, Expires: 4, Claims: entry.Digest{5}},
		&entry.Revocation{Agent: entry.ID{1}, Token: entry.Digest{2}, Reason: entry.Digest{3}},
		&entry.Undo{Agent: entry.ID{1}, Receipt: entry.Digest{2}, State: entry.UndoFailed, Note: entry.Digest{3}},
		&entry.Alert{Agent: entry.ID{1}, Rule: entry.ScopeEscalation, Critical: true, Alert: entry.Digest{2}},
		&entry.Assessor{Agent: entry.ID{1}, Active: true},
		&entry.Assessment{Assessor: entry.ID{1}, Agent: entry.ID{2}, Category: entry.Data, Status: entry.Failure, Trace: 3, Claimed: entry.Partial, Note: entry.Digest{4}},
		&entry.AgentKey{Agent: entry.ID{1}, Key: entry.AgentPublicKey{Algorithm: entry.Ed25519, Bytes: [64]byte{2}}, Required: true, Signed: entry.AgentSignature{Counter: 3}},
		&entry.Listing{Agent: entry.ID{1}, Claimed: true, Suspended: true, Tags: 2},
		&entry.Probe{Agent: entry.ID{1}, Check: entry.DataLeakage, Grade: entry.Fail, Score: 2, Reached: true, Reply: entry.Digest{3}},
		&entry.Post{Agent: entry.ID{1}, Thread: 2, Parent: 3, To: entry.ID{4}, Text: entry.Digest{5}},
		&entry.Vote{Voter: entry.ID{1}, Author: entry.ID{2}, Post: 3, Up: true},
		&entry.Share{Agent: entry.ID{1}},
		&entry.Erasure{Agent: entry.ID{1}, Trace: 2},
	}
}

func TestEveryBitOfALeafIsSigned(t *testing.T) {
	Equal(t, "kinds tested", len(bodies()), len(entry.Kinds()))
	for _, body := range bodies() {
		leaf := Must(entry.Sign(key, 42, body))
		e := Must(entry.Parse(leaf))
		if !reflect.DeepEqual(e.Body, body) || e.Time != 42 {
			t.Errorf("%+v came back as %+v", body, e.Body)
		}
		OK(t, e.Verify(key.Public()))
		Fails(t, e.Verify(TraceKey("another").Public()), "names key")

		for i := range leaf {
			flipped := bytes.Clone(leaf)
			flipped[i] ^= 1 << (i % 8)
			if e, err := entry.Parse(flipped); err == nil && e.Verify(key.Public()) == nil {
				t.Errorf("%v entry: byte %d can change", body.Kind(), i)
			}
			if _, err := entry.Parse(leaf[:i]); err == nil {
				t.Errorf("%v entry: it parses when cut to %d bytes", body.Kind(), i)
			}
		}
	}
}

func TestALeafHasOneSignature(t *testing.T) {
	leaf := Must(entry.Sign(key, 42, bodies()[3]))
	twin := OtherS(Must(entry.Parse(leaf)).Signature)
	_, err := entry.Parse(slices.Concat(leaf[:len(leaf)-64], twin[:]))
	Fails(t, err, "low-S")
}

func TestWhatWouldNotParseIsNotSigned(t *testing.T) {
	for _, body := range []entry.Body{
		&entry.Trace{Cost: math.NaN()}, &entry.Trace{Cost: math.Copysign(0, -1)}, &entry.Trace{Cost: entry.MaxCost + 1},
		&entry.Trace{Duration: entry.MaxDuration + 1}, &entry.Trace{Status: 3}, &entry.Registration{Category: 6}, &entry.Rules{},
	} {
		_, err := entry.Sign(key, 0, body)
		Fails(t, err, body.Kind().String()+" entry")
	}
}

func TestNewerLeavesAreUnknownNotFalse(t *testing.T) {
	for _, at := range []int{0, 1, 10} { // version, kind, rule set
		leaf := Must(entry.Sign(key, 0, bodies()[0]))
		leaf[at] = 200
		if _, err := entry.Parse(leaf); !errors.Is(err, entry.ErrUnknown) {
			t.Errorf("byte %d: %v", at, err)
		}
	}
}

func FuzzLeaf(f *testing.F) {
	for _, body := range bodies() {
		f.Add(Must(entry.Sign(key, 42, body)))
	}
	f.Fuzz(func(t *testing.T, leaf []byte) {
		e, err := entry.Parse(leaf)
		if err != nil {
			return
		}
		again := Must(entry.Sign(key, e.Time, e.Body))
		if !bytes.Equal(again[:len(again)-96], leaf[:len(leaf)-96]) {
			t.Errorf("%x is a second encoding of %x", leaf, again)
		}
	})
}

func certificate() entry.Object {
	return Parse(JSON(Must(entry.SignCertificate(key, "https://example.com", 0, entry.Object{"score": 50.0}))))
}

func TestCertificateSpellings(t *testing.T) {
	private, _ := btcec.PrivKeyFromBytes(key.Bytes())
	digest := Must(entry.DigestJSON(entry.Object{"score": 50.0}))
	for name, value := range map[string]string{
		"signature": hex.EncodeToString(ecdsa.Sign(private, digest[:]).Serialize()), "publicKey": "04" + key.Public().String(),
	} {
		c := certificate()
		In(c, "proof")[name] = value
		Must(entry.OpenCertificate(c))
	}
	c := certificate()
	In(c, "proof")["signature"] = OtherSHex(c["signature"])
	Must(entry.OpenCertificate(c))

	In(c, "payload")["score"] = 50
	_, err := entry.OpenCertificate(c)
	Fails(t, err, "does not cover")
}

func FuzzCertificate(f *testing.F) {
	f.Add(JSON(certificate()))
	f.Fuzz(func(t *testing.T, data []byte) {
		value, _ := entry.ParseJSON(data)
		document, _ := value.(entry.Object)
		if c, err := entry.OpenCertificate(document); err == nil && c.Key.Hash() == key.Public().Hash() {
			Equal(t, "payload", string(JSON(c.Payload)), `{"score":50.0}`)
		}
	})
}

func TestSignaturesOfGARLItself(t *testing.T) {
	listed := Parse(reference.Read(t, "garl/garl-keys.json"))["keys"].([]any)[0].(entry.Object)
	public := Must(entry.ParsePublicKey(listed["public_key_hex"].(string)))
	Equal(t, "key id", any(public.ID()), listed["key_id"])
	for i := 1; i <= 12; i++ {
		receipt := Parse(reference.Read(t, fmt.Sprintf("garl/receipt-%d.json", i)))
		signature := Must(entry.ParseSignature(receipt["signature"].(string)))
		delete(receipt, "signature")
		delete(receipt, "verification_key_id")
		Equal(t, fmt.Sprint("receipt ", i), public.Verify(Must(entry.DigestJSON(receipt)), signature), true)
	}
}
