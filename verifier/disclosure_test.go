package verifier_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/internal/disclose"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// Step 1 has a whole float, step 2 an integer that no float holds, and step 3 lone surrogates.
const privateText = `{"input_summary":"Refund order 17","output_summary":"Refunded the café 🚀","permissions_used":["db","pay"],
	"security_context":{"sandboxed":"yes","data_leak_risk":[]},"tool_calls":[
	{"name":"db_query","input":{"sql":"select 1","rows":[1,2,3,4,5,6,7,8,9,10,1000000000000000]},"duration_ms":12},
	{"name":"refund","input":{"usd":20.0,"fee":-0.0,"count":3},"output":{"ok":true}},
	{"name":"F\u0130LE_WRITE","input":{"account":9007199254740993,"usd":5}},
	{"name":"db_query","output":{"cut \ud83d":"off \ud83d","rows":1}}]}`

var privateTextsSecurity = entry.Security{HighRiskTools: 1, MediumRiskTools: 1, PermissionsUsed: 2, Sandboxed: true}

// A secretTrace is a trace in a log, with the private text that its leaf commits to.
type secretTrace struct {
	log   *Forge
	index uint64
	text  disclose.Text
}

func logSecret(text string, security entry.Security, inParts bool) secretTrace {
	f, agent := sampleLog()
	s := secretTrace{log: f, text: disclose.Text{Fields: Parse([]byte(text)), Salt: [16]byte{1, 2, 3}}}
	s.text.Commitment = entry.Commitment(s.text.Salt, JSON(s.text.Fields))
	if inParts {
		s.text.Commitment = entry.CommitParts(Must(entry.SplitParts(s.text.Salt, s.text.Fields)))
	}
	s.index = f.Trace(entry.Trace{Agent: agent, Duration: 900, Security: security}, "Refunded an order")
	logged := Must(entry.Parse(f.Leaves[s.index]))
	logged.Body.(*entry.Trace).Details = s.text.Commitment
	f.Leaves[s.index] = Must(entry.Sign(f.Key, logged.Time, logged.Body))
	return s
}

func (s secretTrace) file(parts string) []byte {
	return JSON(entry.Object{"trace": s.log.Receipt(s.index), "disclosure": Must(s.text.Disclose(Must(disclose.Select(parts))))})
}

func (s secretTrace) check(file []byte) (*verifier.Receipt, error) {
	return trusting(s.log.Policy()).Receipt(file)
}

// A disclosureCase is a file with its verdict.
type disclosureCase struct {
	name, want string
	file       []byte
}

// replaced changes the first place where a file has some text.
func replaced(file []byte, old, instead string) []byte {
	if !bytes.Contains(file, []byte(old)) {
		panic("the file lacks " + old)
	}
	return bytes.Replace(file, []byte(old), []byte(instead), 1)
}

// withShown changes a file's "disclosure".
func withShown(file []byte, change func(shown entry.Object)) []byte {
	parsed := Parse(file)
	change(In(parsed, "disclosure"))
	return JSON(parsed)
}

// withSteps changes a file's list of steps, in either form.
func withSteps(file []byte, change func(steps []any) []any) []byte {
	return withShown(file, func(shown entry.Object) {
		if _, isWhole := shown["all"]; !isWhole {
			field := In(shown, "parts", "tool_calls")
			field["steps"] = change(field["steps"].([]any))
			return
		}
		// A forger would change both copies.
		text := In(shown, "all", "value")
		text["tool_calls"] = change(text["tool_calls"].([]any))
		In(shown, "all")["exact"] = string(JSON(text))
	})
}

func disclosureCases() []disclosureCase {
	return slices.Concat(honestDisclosures(), changedSteps(), misshapenDisclosures(), reformattedDisclosures(), dishonestLeaves())
}

func honestDisclosures() []disclosureCase {
	s := logSecret(privateText, privateTextsSecurity, true)
	return []disclosureCase{
		{"all", valid, s.file("all")},
		{"all-of-an-older-trace", valid, logSecret(privateText, privateTextsSecurity, false).file("all")},
		{"all-of-no-text", valid, logSecret("{}", entry.Security{}, true).file("all")},
		{"no-steps", valid, logSecret("{}", entry.Security{}, true).file("tool_calls")},
		{"one-step", valid, s.file("tool_calls.2,output_summary")},
		{"every-step", valid, s.file("tool_calls,security_context,permissions_used")},
		{"absent-field", valid, s.file("metadata")},
		{"unproved-member", valid, withShown(s.file("metadata"), func(shown entry.Object) { shown["note"] = "approved" })},
	}
}

func changedSteps() (cases []disclosureCase) {
	s := logSecret(privateText, privateTextsSecurity, true)
	for form, file := range map[string][]byte{
		"all":   s.file("all"),
		"older": logSecret(privateText, privateTextsSecurity, false).file("all"),
		"parts": s.file("tool_calls.0,tool_calls.1"),
	} {
		cases = append(cases,
			disclosureCase{form + "-step-edited", "disclosure", bytes.ReplaceAll(file, []byte("select 1"), []byte("select 2"))},
			disclosureCase{form + "-step-moved", "disclosure", withSteps(file, func(s []any) []any { return []any{s[1], s[0], s[2], s[3]} })},
			disclosureCase{form + "-step-repeated", "disclosure", withSteps(file, func(s []any) []any { return append(s, s[3]) })},
			disclosureCase{form + "-step-withheld", "disclosure", withSteps(file, func(s []any) []any { return s[:3] })},
		)
	}
	relabelled := replaced(withSteps(s.file("tool_calls.0"), func(s []any) []any { return []any{s[1], s[0], s[2], s[3]} }), "tool_calls.0", "tool_calls.1")
	return append(cases, disclosureCase{"step-moved-and-relabelled", "disclosure", relabelled})
}

func misshapenDisclosures() []disclosureCase {
	s := logSecret(privateText, privateTextsSecurity, true)
	file := s.file("input_summary,output_summary,tool_calls.1")
	withParts := func(change func(parts entry.Object)) []byte {
		return withShown(file, func(shown entry.Object) { change(In(shown, "parts")) })
	}
	return []disclosureCase{
		{"fields-swapped", "disclosure", withParts(func(p entry.Object) {
			p["input_summary"], p["output_summary"] = p["output_summary"], p["input_summary"]
		})},
		{"field-denied", "disclosure", withParts(func(p entry.Object) { In(p, "input_summary")["value"] = nil })},
		{"field-left-out", "disclosure", withParts(func(p entry.Object) { delete(p, "metadata") })},
		{"field-added", "disclosure", withParts(func(p entry.Object) { p["approval"] = p["input_summary"] })},
		{"value-beside-a-hash", "disclosure", withParts(func(p entry.Object) { In(p, "metadata")["value"] = "approved" })},
		{"value-differs-from-exact", "disclosure", replaced(file, `"count":3`, `"count":4`)},
		{"exact-not-canonical", "disclosure", replaced(file, `\"count\":3`, `\"count\": 3`)},
		{"both-forms", "disclosure", withShown(file, func(shown entry.Object) { shown["all"] = In(Parse(s.file("all")), "disclosure")["all"] })},
		{"newer-form", unchecked, replaced(file, `"parts"`, `"parts2"`)},
		{"no-receipt", unchecked, replaced(file, `"trace":`, `"other":`)},
		{"also-a-receipt", "file", replaced(file, `{`, `{"certificate":{},`)},
		{"receipt-edited", "certificate", replaced(file, `"Refunded an order"`, `"Kept the money"`)},
	}
}

// reformattedDisclosures are as jq and JavaScript leave them.
func reformattedDisclosures() []disclosureCase {
	s := logSecret(privateText, privateTextsSecurity, true)
	respelled := replaced(replaced(s.file("tool_calls.1"), `"usd":20.0`, `"usd":20`), `"fee":-0.0`, `"fee":0`)
	rounded := replaced(s.file("tool_calls.2"), `"account":9007199254740993`, `"account":9007199254740992`)
	mended := replaced(s.file("tool_calls.3"), `"cut \ud83d":"off \ud83d"`, `"cut \ufffd":"off \ufffd"`)
	vast := "1" + strings.Repeat("0", 400)
	return []disclosureCase{
		{"float-respelled", valid, respelled},
		{"integer-respelled", valid, replaced(s.file("tool_calls.0"), "1000000000000000", "1e+15")},
		{"integer-rounded", unchecked, rounded},
		{"integer-rounded-and-step-edited", "disclosure", replaced(rounded, `"usd":5`, `"usd":6`)},
		{"surrogates-replaced", unchecked, mended},
		{"surrogates-replaced-and-step-edited", "disclosure", replaced(mended, `"rows":1`, `"rows":2`)},
		{"integer-beyond-floats", unchecked, replaced(logSecret(`{"metadata":{"n":`+vast+`}}`, entry.Security{}, true).file("all"), vast+`}}}`, `null}}}`)},
	}
}

// dishonestLeaves commit to a text that contradicts what they give the scorer.
func dishonestLeaves() []disclosureCase {
	withLeaf := func(parts string, change func(*entry.Security)) []byte {
		security := privateTextsSecurity
		change(&security)
		return logSecret(privateText, security, true).file(parts)
	}
	const contradicted = "disclosure against leaf"
	return []disclosureCase{
		{"risky-tool-uncounted", contradicted, withLeaf("all", func(s *entry.Security) { s.HighRiskTools = 0 })},
		{"risky-tool-uncounted-in-one-step", contradicted, withLeaf("tool_calls.0", func(s *entry.Security) { s.MediumRiskTools = 0 })},
		{"risky-tool-invented", contradicted, withLeaf("tool_calls", func(s *entry.Security) { s.MediumRiskTools = 2 })},
		{"risky-tool-perhaps-hidden", valid, withLeaf("tool_calls.0", func(s *entry.Security) { s.MediumRiskTools = 2 })},
		{"flag-dropped", contradicted, withLeaf("security_context", func(s *entry.Security) { s.Sandboxed = false })},
		{"flag-invented", contradicted, withLeaf("all", func(s *entry.Security) { s.DataLeakRisk = true })},
		{"permissions-miscounted", contradicted, withLeaf("permissions_used", func(s *entry.Security) { s.PermissionsUsed = 1 })},
		{"step-with-no-name", "disclosure", logSecret(`{"tool_calls":[{"NAME":"eval"}]}`, entry.Security{}, true).file("all")},
		{"steps-that-are-no-list", "disclosure", logSecret(`{"tool_calls":{"name":"eval"}}`, entry.Security{}, false).file("all")},
	}
}

// goldenDisclosures returns the files that other verifiers are tested on.
func goldenDisclosures() Files {
	files := Files{}
	verdicts := entry.Object{}
	for _, c := range disclosureCases() {
		files["disclosures/"+c.name+".json"] = append(c.file, '\n')
		verdicts[c.name+".json"] = status(c.want)
	}
	files["disclosure-verdicts.json"] = indented(verdicts)
	return files
}

func TestDisclosures(t *testing.T) {
	t.Parallel()
	f, _ := sampleLog()
	v := trusting(f.Policy())
	for _, c := range disclosureCases() {
		Equal(t, c.name, verdict(v.Receipt(c.file)), c.want)
		Equal(t, c.name+", as any file", verdict(v.File(c.file)), c.want)
	}
}

func TestADisclosureHoldsWhatWasProvedAsItWasLogged(t *testing.T) {
	t.Parallel()
	s := logSecret(privateText, privateTextsSecurity, true)
	r := Must(s.check(replaced(s.file("tool_calls.1,metadata,input_summary"), `"usd":20.0`, `"usd":20`)))
	d := r.Disclosure
	Equal(t, "fields", string(JSON(d.Fields)), `{"input_summary":"Refund order 17","metadata":null}`)
	Equal(t, "hidden", fmt.Sprint(d.Hidden), "[output_summary permissions_used proof_of_result runtime_env security_context]")
	Equal(t, "steps", fmt.Sprint(len(d.Steps), d.Steps[0].Position, d.StepCount), "1 1 4")
	Equal[any](t, "the amount", In(d.Steps[0].Call, "input")["usd"], json.Number("20.0"))
	Equal(t, "unproved", fmt.Sprint(r.Unproved), "[/trace/certificate/@context]")
	for part, want := range map[string]bool{"tool_calls.1": true, "metadata": true, "tool_calls.0": false, "tool_calls": false, "runtime_env": false, "all": false} {
		Equal(t, "shows "+part, d.Shows(part), want)
	}

	Equal(t, "all is complete", Must(s.check(s.file("all"))).Disclosure.IsComplete(), true)
	Equal(t, "every part is complete", Must(s.check(s.file(strings.Join(entry.PrivateFields(), ",")))).Disclosure.IsComplete(), true)
	Equal(t, "hidden steps are all shown", Must(s.check(s.file("metadata"))).Disclosure.HasAllSteps(), false)
	Equal(t, "a receipt discloses", Must(s.check(JSON(s.log.Receipt(s.index)))).Disclosure != nil, false)
	Equal(t, "its checkpoint", string(Must(verifier.CheckpointIn(s.file("all")))), r.Checkpoint.Note)
}

// The guesser knows the whole text, and tries every 16 bytes of the file and its
// leaf as a salt: for a part, and for the whole.
func TestAStepsFileConfirmsNoGuessAtAnotherPart(t *testing.T) {
	t.Parallel()
	s := logSecret(privateText, privateTextsSecurity, true)
	file := s.file("tool_calls.1")
	known := slices.Clone(s.log.Leaves[s.index])
	for word := range bytes.FieldsFuncSeq(file, func(r rune) bool { return !strings.ContainsRune("0123456789abcdef", r) }) {
		raw, _ := hex.DecodeString(string(word))
		known = append(known, raw...)
	}
	fields := Must(entry.SplitParts(s.text.Salt, s.text.Fields))
	parts := slices.Concat(fields[:len(fields)-1], fields[len(fields)-1].Steps)

	confirmed := map[string]bool{}
	for at := range len(known) - 15 {
		salt := [16]byte(known[at:])
		Equal(t, "the whole text is confirmed", entry.Opens(s.text.Commitment, salt, s.text.Fields), false)
		for _, part := range parts {
			if Must(entry.NewPart(part.Name, salt, part.Value)).Hash == part.Hash {
				confirmed[part.Name] = true
			}
		}
	}
	Equal(t, "guesses that are confirmed", fmt.Sprint(confirmed), "map[tool_calls.1:true]")
}

func TestAFieldsFileShowsNothingOfWhatElseTheTraceHas(t *testing.T) {
	t.Parallel()
	size := func(text string) int {
		return len(JSON(Parse(logSecret(text, entry.Security{}, true).file("input_summary"))["disclosure"]))
	}
	Equal(t, "its size", size(privateText), size(`{"input_summary":"Refund order 17"}`))
}

func FuzzDisclosure(f *testing.F) {
	s := logSecret(privateText, privateTextsSecurity, true)
	v := trusting(s.log.Policy())
	receipt := JSON(s.log.Receipt(s.index))
	calls := s.text.Fields["tool_calls"].([]any)
	for _, parts := range []string{"all", "tool_calls", "tool_calls.1,output_summary,metadata"} {
		f.Add(JSON(Parse(s.file(parts))["disclosure"]))
	}
	f.Fuzz(func(t *testing.T, shown []byte) {
		r, err := v.Receipt(fmt.Appendf(nil, `{"trace":%s,"disclosure":%s}`, receipt, shown))
		if err != nil {
			return
		}
		for name, value := range r.Disclosure.Fields {
			Equal(t, name, string(JSON(value)), string(JSON(s.text.Fields[name])))
		}
		for _, step := range r.Disclosure.Steps {
			Equal(t, "steps", r.Disclosure.StepCount, len(calls))
			Equal(t, "a step", string(JSON(step.Call)), string(JSON(calls[step.Position])))
		}
	})
}
