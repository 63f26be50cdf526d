package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	sdk "github.com/trustlog/trustlog/sdk/client"
	"github.com/trustlog/trustlog/verifier"
)

// logSteps logs a trace with more members, as they are spelled, and returns its hash.
func (s *server) logSteps(a agent, members string) string {
	body := fmt.Appendf(nil, `{"agent_id":%q,"task_description":"Refunded order 1047","status":"success","duration_ms":8400,%s}`, a.id, members)
	return Parse(Must(s.try("POST", "/api/v1/verify", body, "x-api-key", a.key)))["trace_hash"].(string)
}

func (s *server) disclose(a agent, hash, parts string) ([]byte, error) {
	return s.try("GET", "/api/v1/log/receipts/"+hash+"?wait=witnessed&disclose="+parts, nil, "x-api-key", a.key)
}

// fourteenSteps has more whole numbers than any search of their spellings could try.
func fourteenSteps() string {
	calls := []string{`{"name":"db_query"}`, `{"name":"shell_exec"}`, `{"name":"refund","input":{"usd":20.0,"note":"café \u001b[2J\u202e\n\tstep 9 of 14"},"duration_ms":7}`}
	for len(calls) < 14 {
		calls = append(calls, fmt.Sprintf(`{"name":"note","input":{"n":%d,"share":%[1]d.0}}`, len(calls)))
	}
	return `"input_summary":"Order 1047","output_summary":"Refunded","tool_calls":[` + strings.Join(calls, ",") + `]`
}

func TestTheVerifierPrintsWhatADisclosureProves(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	server := sh.serve()
	sh.write("policy", server.get("/log/policy"))
	a := server.register("Refunder")
	hash := server.logSteps(a, fourteenSteps())
	sh.write("files/step.json", Must(server.disclose(a, hash, "tool_calls.2,output_summary,metadata")))
	sh.write("files/all.json", Must(server.disclose(a, hash, "all")))

	printed := sh.run(0, "trustlog-verify receipt --policy policy files/step.json")
	Contains(t, printed, "Part of its private text", "step 3 of 14", `"refund"`, `"Refunded"`, `"usd":20.0`,
		`"café \u001b[2J\u202e\n\tstep 9 of 14"`, "The trace has no metadata.", "Steps that are not shown: 13 of 14.",
		"may be absent: input_summary,", "1 high-risk and 1 medium-risk tools. Only a file with every step")
	Equal(t, "hidden text or a control character is printed", strings.Contains(printed, "Order 1047") || strings.ContainsAny(printed, "\x1b\u202e"), false)
	Contains(t, sh.run(0, "trustlog-verify receipt --policy policy files/all.json"), "All of its private text", "step 14 of 14", "and the steps agree")

	told := In(Parse([]byte(sh.run(0, "trustlog-verify receipt --json --policy policy files/step.json"))), "disclosure")
	Contains(t, string(JSON(told)), `"complete":false,"fields":{"metadata":null,"output_summary":"Refunded"},"hidden":["input_summary",`,
		`"step_count":14`, `"usd":20.0},"name":"refund"},"part":"tool_calls.2","position":2}]`)
	Contains(t, sh.run(0, "trustlog-verify audit --policy policy --receipt files --checkpoint files/step.json", server.url+"/log"), "2, all in this log")
}

func TestAnEditedMovedRepeatedOrWithheldStepIsFalse(t *testing.T) {
	t.Parallel()
	w := newIssuer(t, false, false)
	kind := kindNamed("whole disclosure")
	hash := w.server.logSteps(w.agent, fourteenSteps())
	changes := map[string]func(steps []any) []any{
		"edited": func(steps []any) []any {
			return Must(entry.ParseJSON(bytes.ReplaceAll(JSON(steps), []byte("refund"), []byte("charge")))).([]any)
		},
		"moved":    func(steps []any) []any { return slices.Concat(steps[2:3], steps[:2], steps[3:]) },
		"repeated": func(steps []any) []any { return slices.Concat(steps[:3], steps[2:]) },
		"withheld": func(steps []any) []any { return slices.Concat(steps[:2], steps[3:]) },
	}
	for parts, at := range map[string]path{
		"all":          {"disclosure", "all", "value", "tool_calls"},
		"tool_calls":   {"disclosure", "parts", "tool_calls", "steps"},
		"tool_calls.2": {"disclosure", "parts", "tool_calls", "steps"},
	} {
		// Respelled numbers are no cover.
		file := Parse(through(t, "jq", Must(w.server.disclose(w.agent, hash, parts)))[0])
		w.verify(0, kind, JSON(file))
		for name, change := range changes {
			forged := JSON(changed(file, at, func(steps any) any { return change(steps.([]any)) }))
			Contains(t, w.verify(1, kind, forged), "FALSE: disclosure")
			Equal(t, "the server's verdict on "+parts+" with a step "+name, w.askServer(forged).Verdict, disproved)
		}
	}
}

func TestNoToolMakesAnHonestDisclosureFalse(t *testing.T) {
	t.Parallel()
	w := newIssuer(t, false, false)
	inputs := []struct {
		json      string
		isCarried bool // by every tool
	}{
		{`[1.0,1,-0.0,0,1e15,1000000000000000,9007199254740991,0.1,1e-7,5e-324,"\u0000\u007f\u2028"]`, true},
		{`[1000000000000000,9007199254740991,2.5]`, true},
		{`12345678901234567891`, false},
		{`[1e16,1e21,1.7976931348623157e308]`, false},
		{strings.Repeat("9", 400), false},
		{`{"\udc00":"half a pair: \udc00","\udc01":1}`, false},
	}
	var cases []verdictCase
	policy := w.server.get("/log/policy")
	var files [][]byte
	for _, input := range inputs {
		hash := w.server.logSteps(w.agent, `"tool_calls":[{"name":"a","input":{"x":`+input.json+`}}]`)
		files = append(files, Must(w.server.disclose(w.agent, hash, "all")), Must(w.server.disclose(w.agent, hash, "tool_calls.0")))
	}
	for tool := range jsonTools {
		some := files
		if tool == "Python" {
			some = files[:len(files)-2] // It refuses to write a lone surrogate as UTF-8.
		}
		for i, file := range through(t, tool, some...) {
			input := inputs[i/2]
			c := verdictCase{fmt.Sprintf("%.40s after %s", input.json, tool), file, policy}
			found := c.inGo()
			if found.Verdict == disproved || input.isCarried && found.Verdict != valid {
				t.Errorf("%s: %s: %s", c.name, found.Verdict, found.Reason)
			}
			cases = append(cases, c)
		}
	}
	for _, file := range files {
		c := verdictCase{"as issued", file, policy}
		Equal(t, c.name, c.inGo().Verdict, valid)
		cases = append(cases, c)
	}
	edited := bytes.ReplaceAll(files[0], []byte("0.1"), []byte("0.2"))
	sameVerdicts(t, append(cases, verdictCase{"edited", edited, policy}))
}

// With its mutants, this is the fuzz test of the Python and JavaScript checks, with Go as its oracle.
func TestAllSDKsAgreeOnDisclosures(t *testing.T) {
	t.Parallel()
	golden := ReadFiles("../testdata/golden")
	var cases []verdictCase
	for name, status := range Parse(golden["disclosure-verdicts.json"]) {
		c := verdictCase{name, golden["disclosures/"+name], golden["policy"]}
		Equal(t, name, c.inGo().Verdict, verdicts[Must(status.(json.Number).Int64())])
		cases = append(cases, c)
	}
	Equal(t, "disclosures", len(cases), len(Must(os.ReadDir("../testdata/golden/disclosures"))))

	r := rand.New(rand.NewPCG(3, 4))
	for _, name := range []string{"all.json", "one-step.json"} {
		file := Parse(golden["disclosures/"+name])
		for _, m := range mutantsOf(In(file, "disclosure")) {
			if r.IntN(4) == 0 {
				whole := fmt.Appendf(nil, `{"disclosure":%s,"trace":%s}`, m.file, JSON(file["trace"]))
				cases = append(cases, verdictCase{name + ": " + m.change, whole, golden["policy"]})
			}
		}
	}
	padded := append(bytes.Repeat([]byte(" "), verifier.MaxFileSize), golden["disclosures/all.json"]...)
	sameVerdicts(t, append(cases, verdictCase{"larger than any receipt", padded, golden["policy"]}))
}

func TestEachSDKAsksForADisclosureAndChecksIt(t *testing.T) {
	t.Parallel()
	s := newSDKStage(t)
	t.Run("JavaScript", func(t *testing.T) {
		Contains(t, javaScriptSDK().run(t, s.environment(), "--test", "--test-reporter=tap", "disclosure.test.js"), "ok 1 - ", "# fail 0")
	})
	t.Run("Python", func(t *testing.T) {
		Contains(t, pythonSDK().run(t, s.environment(), "-m", "unittest", "test_disclosure"), "\nOK")
	})

	ctx := t.Context()
	config := Must(sdk.Register(ctx, sdk.Config{Server: s.server.url, Policy: Must(verifier.ParsePolicy([]byte(s.policy)))}, "go"))
	hash := s.server.logSteps(agent{config.AgentID, config.APIKey}, fourteenSteps())
	disclose := func(server string, parts ...string) (*sdk.Receipt, error) {
		config.Server = server
		return Must(sdk.New(ctx, config)).Disclose(ctx, hash, parts...)
	}
	receipt := Must(disclose(s.server.url, "tool_calls.2", "output_summary"))
	shown := receipt.Proof.Disclosure
	Equal(t, "what is shown", fmt.Sprintln(shown.Steps[0].Call["name"], shown.StepCount, shown.Fields), "refund 14 map[output_summary:Refunded]\n")
	Equal(t, "witnesses", len(receipt.Proof.Checkpoint.Cosignatures), 1)
	Equal(t, "hash", receipt.TraceHash, hash)

	_, err := disclose(s.server.url)
	Fails(t, err, "name the parts")
	_, err = disclose(s.server.url, "tool_calls.14")
	Fails(t, err, "400", "tool_calls.13")
	_, err = disclose(s.proxy+"/edited", "all")
	Equal(t, "an edited reply", verdictOf(err), disproved)
	_, err = disclose(s.proxy+"/undisclosed", "all")
	Fails(t, err, "disclosed nothing")
	_, err = disclose(s.proxy+"/narrowed", "tool_calls")
	Fails(t, err, `does not show "tool_calls"`)
}

func TestATraceOfTheFirstReleaseIsDisclosedOnlyWhole(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	ReadFiles("../testdata/releases/1").Write(sh.dir)
	_, line := sh.witness("witness", "data/policy")
	sh.write("witnesses", []byte(line+"quorum witness\n"))
	server := sh.serveWitnessed()
	sh.run(0, "trustlog resume --data data") // it may have been closed for years
	known := Parse(sh.read("known.json"))
	a := agent{known["id"].(string), known["api_key"].(string)}
	hash := In(Parse(sh.read("receipt.json")), "certificate", "payload")["trace_hash"].(string)

	sh.write("all.json", Must(server.disclose(a, hash, "all")))
	Contains(t, sh.run(0, "trustlog-verify receipt --policy data/policy all.json"), "All of its private text", "The trace has no input_summary")
	_, err := server.disclose(a, hash, "output_summary")
	Fails(t, err, "400", "only whole", "disclose=all")
}

// The release would ignore added members, and so call any text valid.
func TestPromisedVerifiersCannotCheckADisclosure(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	old := sh.released().serve()
	a := old.register("Refunder")
	olderHash := old.logSteps(a, fourteenSteps())
	old.stop()

	server := sh.serve()
	policy := server.get("/log/policy")
	sh.write("policy", policy)
	hash := server.logSteps(a, fourteenSteps())
	files := [][]byte{Must(server.disclose(a, olderHash, "all")), Must(server.disclose(a, hash, "all")), Must(server.disclose(a, hash, "tool_calls.2"))}
	server.stop()

	old = sh.released().serve()
	Contains(t, string(old.get("/api/v1/verify/"+hash)), "Refunded order 1047") // It opens a new trace's annex.
	var cases []verdictCase
	for _, file := range files {
		sh.write("file.json", file)
		Contains(t, sh.run(0, "trustlog-verify receipt --policy policy file.json"), "step 3 of 14")
		sh.released().run(2, "trustlog-verify receipt --policy policy file.json")
		sh.released().run(2, "trustlog-verify audit --policy policy --receipt file.json", old.url+"/log")
		answer, _ := old.try("POST", "/api/v1/verify/check", file)
		Equal(t, "the release's server calls it valid", bytes.Contains(answer, []byte(`"valid":true`)), false)
		cases = append(cases, verdictCase{Receipt: file, Policy: policy})
	}

	sh.write("cases.json", Must(json.Marshal(cases)))
	python := pythonSDK()
	python.dir = filepath.Join(releaseSource(t), "sdk/python/tests")
	for _, printed := range []string{
		python.run(t, []string{"PYTHONPATH=../src"}, "verdicts.py", sh.path("cases.json")),
		releaseJavaScriptSDK(t).run(t, nil, "test/verdicts.js", sh.path("cases.json")),
	} {
		Equal(t, "files that could not be checked, in "+printed, strings.Count(printed, unchecked), len(cases))
	}
}
