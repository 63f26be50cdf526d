package verifier_test

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
	"github.com/trustlog/trustlog/verifier"
)

// A packForge is a forged log of one agent, with the line of each entry that has text.
type packForge struct {
	*Forge
	agent entry.ID
	lines map[uint64][]byte
}

func newPackForge() *packForge {
	f := &packForge{Forge: NewForge("example.com/log"), lines: make(map[uint64][]byte)}
	f.agent = f.Register()
	f.keep(2, f.agent, entry.Object{"name": "example"}, nil)
	return f
}

func (f *packForge) keep(index uint64, salt [16]byte, committed, hashed entry.Object) {
	e := entry.Indexed{Index: index, Entry: Must(entry.Parse(f.Leaves[index]))}
	f.lines[index] = Must(pack.EncodeLine(e, salt, JSON(committed), JSON(hashed)))
}

// trace adds a trace that calls one high-risk tool, whatever its leaf counts.
func (f *packForge) trace(counted entry.Security) uint64 {
	salt := [16]byte{byte(len(f.Leaves))}
	text := Parse([]byte(`{"tool_calls":[{"name":"shell_exec"}]}`))
	hashed := entry.Object{"trace_id": entry.ID(salt).String(), "task_description": "Tidy up", "token_count": 0}
	trace := &entry.Trace{Agent: f.agent, Security: counted, Details: entry.CommitParts(Must(entry.SplitParts(salt, text)))}
	payload := trace.Payload(f.Now)
	maps.Copy(payload, hashed)
	trace.Hash = Must(entry.TraceHash(payload))
	index := f.Add(trace)
	f.keep(index, salt, text, hashed)
	return index
}

var oneRiskyTool = entry.Security{HighRiskTools: 1}

// text returns a pack of the whole log, without some entries' lines.
func (f *packForge) text(key *entry.PrivateKey, without ...uint64) []byte {
	header := pack.Header{Checkpoint: Must(log.PeekCheckpoint(f.Checkpoint())), AsOf: f.Now}
	text := Must(header.Sign(key))
	for _, index := range slices.Sorted(maps.Keys(f.lines)) {
		if !slices.Contains(without, index) {
			text = append(text, f.lines[index]...)
		}
	}
	return text
}

func (f *packForge) audit(t *testing.T, text io.Reader) (*verifier.Pack, error) {
	v := &verifier.Verifier{Policy: Must(verifier.ParsePolicy(f.Policy()))}
	_, p, err := v.AuditPack(t.Context(), f.Files(), text, verifier.PackOptions{})
	return p, err
}

func (f *packForge) isFalse(t *testing.T, text []byte, why string) {
	t.Helper()
	_, err := f.audit(t, bytes.NewReader(text))
	Fails(t, err, why)
	Equal(t, why+" is false", errors.Is(err, verifier.ErrFalse), true)
}

func TestOnlyItsOwnErasureExcusesAMissingLine(t *testing.T) {
	t.Parallel()
	f := newPackForge()
	old := f.trace(oneRiskyTool)
	chosen := f.trace(oneRiskyTool)
	kept := f.trace(oneRiskyTool)
	f.Add(&entry.Erasure{Agent: f.agent, Trace: chosen})
	f.Add(&entry.Erasure{Before: chosen})
	f.Add(&entry.Deletion{Agent: f.agent}) // which erases nothing

	p, err := f.audit(t, bytes.NewReader(f.text(f.Key, old, chosen)))
	OK(t, err)
	Equal(t, "checked, erased and unerased", [3]uint64{p.Checked, p.Erased, p.Unerased}, [3]uint64{2, 2, 0})
	f.isFalse(t, f.text(f.Key, old, chosen, kept), "withheld or moved: the trace at entry 5")
	f.isFalse(t, f.text(f.Key, old, chosen, 2), "withheld or moved: the registration")

	p, err = f.audit(t, bytes.NewReader(f.text(f.Key, old)))
	OK(t, err)
	Equal(t, "erased text that is there", p.Unerased, 1)
}

func TestALeafThatMiscountsItsToolsMakesAPackFalse(t *testing.T) {
	t.Parallel()
	for _, counted := range []entry.Security{{}, {HighRiskTools: 2}, {HighRiskTools: 1, MediumRiskTools: 1}} {
		f := newPackForge()
		f.trace(counted)
		f.isFalse(t, f.text(f.Key), "but the leaf counts")
	}
}

func TestOnlyTheKeyInForceSignsAPack(t *testing.T) {
	t.Parallel()
	f := newPackForge()
	retired := f.Key
	f.Key = TraceKey("next")
	f.Add(&entry.Key{Public: f.Key.Public().Bytes()})
	_, err := f.audit(t, bytes.NewReader(f.text(f.Key)))
	OK(t, err)
	f.isFalse(t, f.text(retired), "not a scope that this log signed")
	f.isFalse(t, f.text(TraceKey("stranger")), "not a scope that this log signed")
}

func TestAPacksTimesMayBeSpelledInAnotherZone(t *testing.T) {
	t.Parallel()
	f := newPackForge()
	text := string(f.text(f.Key))
	respelled := strings.NewReplacer("T14:13:23.703701Z", " 19:43:23.703701+05:30", "T14:13:22.469134+00:00", "T10:13:22.469134-0400").Replace(text)
	Contains(t, respelled, "+05:30", "-0400")
	_, err := f.audit(t, strings.NewReader(respelled))
	OK(t, err)
	f.isFalse(t, []byte(strings.Replace(respelled, "+05:30", "+05:00", 1)), "not a scope that this log signed")
	f.isFalse(t, []byte(strings.Replace(respelled, "-0400", "-0500", 1)), "but the leaf has")
}

func TestAPackThatCannotBeReadIsNoAccusation(t *testing.T) {
	t.Parallel()
	f := newPackForge()
	first, _, _ := bytes.Cut(f.text(f.Key), []byte("\n"))
	newer := Parse(first)
	delete(newer, "signature")
	delete(newer, "verification_key_id")
	newer["version"] = 2
	for why, text := range map[string]string{
		"is empty":                 "\n",
		"a newer trustlog":         string(JSON(Must(entry.SignEnvelope(f.Key, newer)))),
		"line 3 of text.jsonl":     string(first) + "\n\n<html>",
		"over the limit of 16 MiB": `{"text":"` + strings.Repeat("x", pack.MaxLineSize),
		"nested more than":         strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100),
	} {
		_, err := f.audit(t, strings.NewReader(text))
		Fails(t, err, why)
		Equal(t, why+" is false", errors.Is(err, verifier.ErrFalse), false)
	}
}

// Whatever is valid has the whole text.
func FuzzPack(fuzz *testing.F) {
	f := newPackForge()
	f.trace(oneRiskyTool)
	fuzz.Add(f.text(f.Key))
	fuzz.Add(bytes.ReplaceAll(f.text(f.Key), []byte("\n"), []byte("\r\n\uFEFF")))
	fuzz.Add(append(f.text(f.Key, 3), `{"index":3.0,"salt":"00000000000000000000000000000000","text":"{\"a\":\"}\\\"\"}","hashed":{}}`...))
	fuzz.Fuzz(func(t *testing.T, text []byte) {
		p, err := f.audit(t, bytes.NewReader(text))
		if err == nil && (p.Checked != 2 || p.Names[f.agent] != "example") {
			t.Errorf("valid, with %+v", p)
		}
	})
}
