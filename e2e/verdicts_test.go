package e2e

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

const valid, disproved, unchecked = "valid", "false", "could not check"

// verdicts are in the order of the verifier's exit statuses.
var verdicts = []string{valid, disproved, unchecked}

func verdictOf(err error) string {
	switch {
	case err == nil:
		return valid
	case errors.Is(err, verifier.ErrFalse):
		return disproved
	}
	return unchecked
}

type verdictCase struct {
	name            string
	Receipt, Policy []byte
}

// A finding is what a checker makes of a case. The payload is as it was signed.
type finding struct {
	Verdict, Reason string
	Unproved        []string
	SignedOnly      []string `json:"signed_only"`
	Payload         json.RawMessage
	Disclosed       json.RawMessage // see disclosed
}

// String leaves out the reason, which each language words for itself.
func (f finding) String() string {
	shown, _ := entry.ParseJSON(f.Disclosed) // which is nil if there is none
	return fmt.Sprintf("%s, unproved %q, signed only %q, payload %s, disclosed %s",
		f.Verdict, f.Unproved, f.SignedOnly, JSON(Must(entry.ParseJSON(f.Payload))), JSON(shown))
}

// disclosed lists all of a disclosure, as each SDK's script does.
func disclosed(d *verifier.Disclosure) json.RawMessage {
	if d == nil {
		return nil
	}
	var steps []any
	for _, step := range d.Steps {
		steps = append(steps, []any{step.Position, step.Call})
	}
	return JSON([]any{d.IsComplete(), d.Fields, d.Hidden, d.StepCount, steps})
}

func (c verdictCase) inGo() finding {
	policy, err := verifier.ParsePolicy(c.Policy)
	if err != nil {
		return finding{Verdict: unchecked, Reason: err.Error(), Payload: JSON(nil)}
	}
	receipt, err := (&verifier.Verifier{Policy: policy}).Receipt(c.Receipt)
	if err != nil {
		return finding{Verdict: verdictOf(err), Reason: err.Error(), Payload: JSON(nil)}
	}
	return finding{Verdict: valid, Unproved: receipt.Unproved, SignedOnly: receipt.SignedOnly, Payload: JSON(receipt.Payload), Disclosed: disclosed(receipt.Disclosure)}
}

// findings runs a script of an SDK's tests, which prints one for each case.
func findings(t *testing.T, sdk installed, count int, args ...string) (found []finding) {
	for line := range strings.Lines(sdk.run(t, nil, args...)) {
		var f finding
		OK(t, json.Unmarshal([]byte(line), &f))
		found = append(found, f)
	}
	if len(found) != count {
		t.Fatalf("%d findings in %d cases", len(found), count)
	}
	return found
}

// covers reports whether one of the pointers is to a member, or to one that holds it.
func covers(pointers []string, member string) bool {
	return slices.ContainsFunc(pointers, func(pointer string) bool { return strings.HasPrefix(member+"/", pointer+"/") })
}

// sameVerdicts holds Python, JavaScript and the pages' checker to Go.
func sameVerdicts(t *testing.T, cases []verdictCase) {
	s := newShell(t)
	s.write("cases.json", Must(json.Marshal(cases)))
	var want []finding
	for _, c := range cases {
		want = append(want, c.inGo())
	}
	for _, verdict := range verdicts {
		Equal(t, "some case is "+verdict, slices.ContainsFunc(want, func(f finding) bool { return f.Verdict == verdict }), true)
	}
	for script, sdk := range map[string]func() installed{"verdicts.js": javaScriptSDK, "verdicts.py": pythonSDK} {
		t.Run(script, func(t *testing.T) {
			for i, got := range findings(t, sdk(), len(cases), script, s.path("cases.json")) {
				if got.String() != want[i].String() {
					t.Errorf("%s:\n got %.1500s %s\nwant %.1500s %s", cases[i].name, got, got.Reason, want[i], want[i].Reason)
				}
			}
		})
	}
	t.Run("without secp256k1", func(t *testing.T) {
		for i, got := range findings(t, javaScriptSDK(), len(cases), "verdicts.js", s.path("cases.json"), "browser") {
			if !agreesUnaided(got, want[i]) {
				t.Errorf("%s:\n got %.1500s %s\nwant %.1500s %s", cases[i].name, got, got.Reason, want[i], want[i].Reason)
			}
		}
	})
}

// agreesUnaided reports whether a checker that has no secp256k1 found all that it
// can. It may miss only a bad signature, and proves nothing that rests on one.
func agreesUnaided(got, want finding) bool {
	if got.Verdict != valid {
		return got.Verdict == want.Verdict
	}
	isUnproved := func(member string) bool { return covers(got.Unproved, member) }
	if len(got.SignedOnly) > 0 || !isUnproved("/certificate/proof/signature") && !isUnproved("/trace/certificate/proof/signature") {
		return false
	}
	if want.Verdict != valid {
		return strings.Contains(want.Reason, "signature")
	}
	for _, member := range slices.Concat(want.Unproved, want.SignedOnly) {
		if !covers(got.Unproved, member) {
			return false
		}
	}
	return true
}

func TestAllSDKsAgreeOnTheGoldenVectors(t *testing.T) {
	t.Parallel()
	golden := ReadFiles("../testdata/golden")
	var cases []verdictCase
	for name, status := range Parse(golden["verdicts.json"]) {
		c := verdictCase{name, golden["receipts/"+name], golden["policy"]}
		Equal(t, name, c.inGo().Verdict, verdicts[Must(status.(json.Number).Int64())])
		cases = append(cases, c, verdictCase{name + ", unwitnessed", c.Receipt, golden["policy-witnessed"]})
	}
	Equal(t, "receipts", len(cases), 2*len(Must(os.ReadDir("../testdata/golden/receipts"))))
	sameVerdicts(t, cases)
}

// mutate changes a few bytes of data, and says how.
func mutate(r *rand.Rand, data []byte, pieces ...string) ([]byte, string) {
	at := r.IntN(len(data))
	end, piece := min(at+r.IntN(3), len(data)), pieces[r.IntN(len(pieces))]
	return slices.Concat(data[:at], []byte(piece), data[end:]), fmt.Sprintf("%q for %q after %q", piece, data[at:end], data[max(at-20, 0):at])
}

func derOf(signature any) string {
	raw, der := Must(hex.DecodeString(signature.(string))), new(cryptobyte.Builder)
	der.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1BigInt(new(big.Int).SetBytes(raw[:32]))
		b.AddASN1BigInt(new(big.Int).SetBytes(raw[32:]))
	})
	return hex.EncodeToString(der.BytesOrPanic())
}

// This is the fuzz test of the Python and JavaScript parsers, with Go as its oracle.
func TestAllSDKsAgreeOnMutants(t *testing.T) {
	t.Parallel()
	f := NewForge("example.com/log")
	f.Witnesses = []Witness{{Name: "a.example.org", Seed: "a"}, {Name: "b.example.org", Seed: "b"}, {Name: "c.example.org", Seed: "c"}}
	agent := f.Register()
	policy := bytes.Replace(f.Policy(), []byte(" all "), []byte(" 2 "), 1)
	signed := &entry.SignedTrace{AgentSignature: entry.AgentSignature{Counter: 1}}
	index := f.Trace(entry.Trace{Agent: agent, Duration: 7, Cost: 1e-7, Signed: signed}, "café 🚀")

	var cases []verdictCase
	add := func(name string, receipt entry.Object) {
		cases = append(cases, verdictCase{name, JSON(receipt), policy})
	}
	for size := len(f.Leaves) + 1; size < 14; size++ {
		f.Grow(agent, size)
		for i := index; i < uint64(size); i++ {
			add(fmt.Sprintf("entry %d of %d", i, size), f.Receipt(i))
		}
	}
	for count := range f.Witnesses {
		fewer := f.Fork()
		fewer.Witnesses = f.Witnesses[:count]
		add(fmt.Sprint(count, " witnesses"), fewer.Receipt(index))
	}
	file := JSON(f.Receipt(index))
	edit := func(name string, value any, path ...string) {
		receipt := Parse(file)
		In(receipt, path...)[name] = value
		add(fmt.Sprintf("%v %s = %.200q", path, name, fmt.Sprint(value)), receipt)
	}
	proof := In(Parse(file), "certificate", "proof")
	edit("publicKey", "04"+proof["publicKey"].(string), "certificate", "proof")
	for _, signature := range []any{derOf(proof["signature"]), derOf(OtherSHex(proof["signature"])), strings.Repeat("0", 128), strings.Repeat("f", 128), nil} {
		edit("signature", signature, "certificate", "proof")
		edit("signature", signature, "certificate")
	}
	for _, name := range []string{"receipt_url", "models", "ſtatus", "\u212aey_id", "ıd", "İd", "__proto__", "log", "certificate"} {
		for _, value := range []any{nil, []any{}, entry.Object{}, "/r/" + Parse(file)["trace_hash"].(string)[:8]} {
			edit(name, value)
		}
	}
	for _, depth := range []int{entry.MaxJSONDepth, entry.MaxJSONDepth + 7, entry.MaxJSONDepth + 8, 100_000} {
		edit("nested", json.RawMessage(strings.Repeat("[", depth)+strings.Repeat("]", depth)))
	}
	edit("many", make([]string, entry.MaxJSONValues+1<<16))
	edit("large", strings.Repeat("x", verifier.MaxFileSize))

	// The operator may put anything in the tree. Every kind is tried, so a new one must reach the SDKs.
	withLeaf := func(name string, leaf []byte) {
		forged, receipt := f.Fork(), Parse(file)
		forged.Leaves[index] = leaf
		receipt["log"] = forged.Inclusion(index).Object()
		add("the leaf has "+name, receipt)
	}
	for kind := range len(entry.Kinds()) + 2 {
		withLeaf(fmt.Sprint("kind ", kind), slices.Concat([]byte{1, byte(kind)}, f.Leaves[index][2:]))
	}
	r := rand.New(rand.NewPCG(1, 2))
	text := []string{"", "", "0", "1", "A", "a", "=", "+", " ", "\n", "\n\n", "\r", "\t", "#", "é", "\u00a0"}
	for range 300 {
		leaf, how := mutate(r, f.Leaves[index], "", "\x00", "\x01", "\x05", "\x80", "\xff", "\xff\xff")
		withLeaf(how, leaf)

		mutant, how := mutate(r, file, append(text, `"`, `\`, `\u`, ",", ":", "{", "]", ".0", "e9", "e999", "-", "\xff")...)
		cases = append(cases, verdictCase{"the file has " + how, mutant, policy})

		mutant, how = mutate(r, policy, append(text, "\r\n", "\uFEFF", "\x00", "\xff")...)
		cases = append(cases, verdictCase{"the policy has " + how, file, mutant})

		mutant, _ = mutate(r, []byte(f.Inclusion(index).Proof.String()), text...)
		edit("proof", string(mutant), "log")
	}
	sameVerdicts(t, cases)
}
