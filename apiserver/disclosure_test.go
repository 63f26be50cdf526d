package apiserver

import (
	"fmt"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/internal/access"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

const threeSteps = `{"input_summary": "SECRET-in", "output_summary": "SECRET-out", "metadata": {"ticket": "SECRET-ticket"},
	"security_context": {"sandboxed": 1}, "tool_calls": [
	{"name": "db_query", "input": {"sql": "SECRET-0"}},
	{"name": "refund", "input": {"to": "SECRET-1", "usd": 20.0}, "duration_ms": 7},
	{"name": "Shell_Exec", "output": {"said": "SECRET-2"}}]}`

// submitSteps logs a trace with private text, and returns its hash.
func (a agent) submitSteps() string {
	return a.submit(Parse([]byte(threeSteps)))["trace_hash"].(string)
}

func (a agent) disclose(hash, parts string) reply {
	return a.get("/api/v1/log/receipts/"+hash+"?disclose="+parts, "x-api-key", a.key)
}

func (s *server) proveDisclosure(r reply) *verifier.Disclosure {
	s.t.Helper()
	proved, err := s.verifier.Receipt(r.is(200).body)
	OK(s.t, err)
	return proved.Disclosure
}

func TestADisclosureShowsWhatWasAskedForAndNoMore(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Coder")
	hash := a.submitSteps()
	for parts, want := range map[string]string{
		"all":                                  "in out ticket 0 1 2",
		"tool_calls":                           "0 1 2",
		"tool_calls.1,output_summary":          "out 1",
		"tool_calls.2&disclose=tool_calls.0":   "0 2",
		"metadata,+metadata&wait=witnessed":    "ticket",
		"runtime_env":                          "",
		"input_summary,tool_calls.0,all":       "in out ticket 0 1 2",
		"tool_calls.1,tool_calls,tool_calls.1": "0 1 2",
	} {
		file := a.disclose(hash[:8], parts).is(200)
		var shown []string
		for secret := range strings.FieldsSeq("in out ticket 0 1 2") {
			if strings.Contains(string(file.body), "SECRET-"+secret) {
				shown = append(shown, secret)
			}
		}
		Equal(t, parts, strings.Join(shown, " "), want)
		Equal(t, "Cache-Control", file.Header.Get("Cache-Control"), "no-store")
		s.proveDisclosure(file)
		s.post("/api/v1/verify/check", string(file.body)).is(200, `"verdict":"valid"`, `"kind":"disclosure"`)
	}

	step := a.disclose(hash, "tool_calls.1")
	s.post("/api/v1/verify/check", strings.ReplaceAll(string(step.body), "SECRET-1", "me")).is(200, `"verdict":"false"`)
	source := Must(verifier.NewSource(s.URL + "/log"))
	Must(s.verifier.Audit(t.Context(), source, verifier.AuditOptions{Receipts: map[string][]byte{"step": step.body}}))
	s.get("/api/v1/log/receipts/"+hash, "x-api-key", a.key).is(200).lacks("SECRET")
}

func TestADisclosureThatCannotBeGivenSaysWhy(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	session := s.signIn("owner@example.com")
	a := s.enrol("oil").claimedBy(session)
	hash := a.submitSteps()
	for parts, cause := range map[string]string{
		"":                                  "lacks the name of a part",
		"metadata,":                         "lacks the name of a part",
		"task_description":                  "not a private part of a trace; give all, or some of input_summary",
		"tool_calls.3":                      "steps count from 0, and the trace's last is tool_calls.2",
		"tool_calls.-1":                     "names no step",
		"tool_calls.0.name":                 "names no step",
		"tool_calls.99999999999999999999":   "names no step",
		strings.Repeat("metadata,", 1000):   "at most 1000 parts",
		"%3Cscript%3E%00%ff,output_summary": "not a private part",
	} {
		a.disclose(hash, parts).is(400, cause).lacks("SECRET")
	}
	a.disclose(a.submit()["trace_hash"].(string), "tool_calls.0").is(400, "no tool calls")
	a.disclose("00000000", "all").is(404)

	// A stranger does not learn how many steps there are.
	s.register("Other").disclose(hash, "tool_calls.3").is(403).lacks("last")
	s.get("/api/v1/log/receipts/" + hash + "?disclose=all").is(401)

	owner := agent{s, a.id, session}
	s.proveDisclosure(s.get("/api/v1/log/receipts/"+hash+"?disclose=all", "Cookie", "gb_session="+session))
	holderOf := func(role access.Role) agent {
		return agent{server: s, key: Must(s.node.Grants.Grant(t.Context(), fmt.Sprint("a-", role), role)).Key}
	}
	holderOf(access.Reader).disclose(hash, "all").is(401, "an auditor")
	auditor := holderOf(access.Auditor)
	saved := auditor.disclose(hash, "tool_calls.1")
	owner.anonymize().is(200)
	auditor.disclose(hash, "all").is(410, "erased")
	s.proveDisclosure(saved)
}

func TestAMaskedSummaryIsDisclosedOnlyAsItsHash(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Coder")
	hash := a.submit(entry.Object{"pii_mask": true, "input_summary": "SECRET"})["trace_hash"].(string)
	file := a.disclose(hash, "all")
	file.lacks("SECRET")
	Contains(t, fmt.Sprint(s.proveDisclosure(file).Fields["input_summary"]), "hmac-sha256:")
}

// A disclosure wraps a request, and may spell it at many times its size.
func TestTheLargestTracesCanBeDisclosed(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Coder")
	head := `{"agent_id":"` + a.id + `","task_description":"x","status":"success","duration_ms":1,"tool_calls":[`
	for name, calls := range map[string]string{
		"longest": `{"name":"a","input":{"n":1.0,"text":"` + strings.Repeat("\x7f", traces.MaxBytes-200) + `"}}`,
		"deepest": `{"name":"a","input":` + strings.Repeat(`{"a":`, 61) + `1.0` + strings.Repeat(`}`, 61) + `}`,
		"fullest": strings.Repeat(`{"name":"a","input":{"n":1.0}},`, 9999) + `{"name":"a","input":{"n":[` + strings.Repeat("0,", entry.MaxJSONValues-40_010) + `0]}}`,
	} {
		if name != "deepest" && !reference.Thorough() {
			continue
		}
		hash := a.send("/api/v1/verify", head+calls+"]}").object()["trace_hash"].(string)
		// The test's own reading of a reply would cost more than the server's work.
		answer := s.serve(plainRequest{Method: "GET", URL: "/api/v1/log/receipts/" + hash + "?disclose=tool_calls", Header: map[string][]string{"X-Api-Key": {a.key}}})
		proved, err := s.verifier.Receipt(answer.Body.Bytes())
		if err != nil {
			t.Fatalf("the %s trace: %v", name, err)
		}
		Equal(t, "the "+name+" trace has all its steps", proved.Disclosure.HasAllSteps(), true)
	}
}

func TestOnlyItsOwnersPageCarriesATracesPrivateText(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	session := s.signIn("owner@example.com")
	path := "/r/" + s.enrol("oil").claimedBy(session).submitSteps()
	as := func(session, path string) reply {
		return s.get(path, "Accept", "text/html", "Cookie", "gb_session="+session).is(200)
	}
	as("", path).lacks("SECRET")
	as(s.signIn("stranger@example.com"), path).lacks("SECRET")

	page := as(session, path)
	Equal(t, "Cache-Control", page.Header.Get("Cache-Control"), "no-store")
	carried := Must(s.verifier.Receipt([]byte(page.find(`data-receipt="(.*?)"`))))
	Equal(t, "it carries all the text", carried.Disclosure.IsComplete(), true)
}
