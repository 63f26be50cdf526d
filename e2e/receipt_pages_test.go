package e2e

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

const unseen = "nobody else has seen this history"

func TestPagesSayOnlyWhatTheyProvedInABrowser(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	b.behind(setupsToTry(defaultNginx), func(t *testing.T, f setup) {
		s := site{browser: b, sh: newShell(t), setup: f}
		s.server = f.serve(s.sh, "127.0.0.1")
		s.testWhatIsProved(t)
		s.testTimeline(t)
	})
}

func (s site) testWhatIsProved(t *testing.T) {
	defer s.leave()
	lookUp := s.server.issue(s.server.register("Lone agent"), wholeFloats)["look-up"]
	hash := Parse(lookUp)["trace_hash"].(string)
	with := func(members entry.Object) []byte {
		file := Parse(lookUp)
		maps.Copy(file, members)
		return JSON(file)
	}

	// With no witnesses, no step says that a quorum passed.
	s.visit("/r/" + hash)
	s.sees("#verdict", verified, unseen)
	s.sees("#steps li:nth-child(4)", "Not checked", "quorum of witnesses", unseen)
	s.sees("#unproved", "/certificate/payload/agent_name", "/certificate/payload/trust_score_after", "/certificate/proof/signature", "/log/witnessed")
	s.sees("#unchecked", "Lone agent")
	Equal(t, "the warning on a valid receipt", s.text("#unverified"), "")
	s.inspect("receipt-unwitnessed")

	// Each file gets a page of its own, so that no verdict is left from the last.
	check := func(file []byte, verdict ...string) {
		t.Helper()
		s.visit("/verify")
		s.sees("#trusted", "The policy that this server gave")
		s.choose("receipt.json", file)
		s.sees("#verdict", verdict...)
		Equal(t, "the trace is shown", s.text("#proven") != "", verdict[0] == verified)
		Equal(t, "what is unproved is shown", s.text("#unproved") != "", verdict[0] == verified)
	}
	check(with(entry.Object{"score": 12345, "agent_trust_score": 12345, "agent_tier": "enterprise"}), verified, unseen)
	s.sees("#unproved", "/score", "/agent_trust_score", "/agent_tier", "/verified", "/agent_name")
	for _, unproved := range []string{"12345", "enterprise", "Lone agent"} {
		Equal(t, unproved+" is shown", strings.Contains(s.text("main"), unproved), false)
	}
	s.inspect("verify-unwitnessed")

	many := entry.Object{"!" + hostileMarkup: 1, "!\u202eterces": 1, "!" + strings.Repeat("W", 100_000): 1}
	for i := range 5000 {
		many[fmt.Sprint("member", i)] = i
	}
	check(with(many), verified)
	s.sees("#unproved", "<script>throw 2", `/!\u202eterces`, "WWW…", "more")
	Equal(t, "pointers listed", s.count("#pointers code"), 50)
	s.inspect("verify-extended")

	indented := piped(t, lookUp, throughJQ...)
	saved := savings(indented)
	for _, file := range [][]byte{indented, piped(t, lookUp, throughNode...), saved["UTF-16 LittleEndian marked"], saved["UTF-32 BigEndian unmarked"]} {
		check(file, verified)
		s.sees("#proven", "Café 🚀 — done", "$2.0")
	}
	check(with(entry.Object{"headers": entry.Object{"ETag": 1, "etag": 2}}), verified)
	check(with(entry.Object{"receipt": entry.Object{}}), notVerified, "kind")
	check(bytes.ReplaceAll(indented, []byte("failure"), []byte("success")), notVerified)
	check(bytes.ReplaceAll(indented, []byte("—"), []byte("?")), "Could not check", "not a signed note")
	Equal(t, "steps that failed", s.count("#steps .failure"), 0)

	// A policy that is pasted from another system's editor.
	check(lookUp, verified)
	s.usePolicy("\uFEFF" + strings.ReplaceAll(string(s.server.get("/log/policy")), "\n", "\r\n"))
	s.sees("#verdict", verified, "under your own policy")
}

const refundSteps = `"input_summary":"Customer says order 1047 arrived broken","output_summary":"Refunded $20 and told the customer",
	"runtime_env":"langchain","permissions_used":["orders:read","payments:write"],"tool_calls":[
	{"name":"db_query","duration_ms":42,"input":{"sql":"SELECT total, card\nFROM orders WHERE id = 1047"},"output":{"rows":[{"total":20.0,"card":"•••• 4242"}]}},
	{"name":"check_policy","duration_ms":3},
	{"name":"refund","duration_ms":1830,"input":{"account":9007199254740993,"usd":20.0},"output":{"ok":true}},
	{"name":"shell_exec","duration_ms":610,"input":{"command":"notify --to ana@example.com"},"output":{"stdout":""}}]`

func (s site) testTimeline(t *testing.T) {
	defer s.leave()
	a := s.server.register("Refunder")
	hash := s.server.logSteps(a, refundSteps)
	hostileHash := s.server.logSteps(a, fmt.Sprintf(`"metadata":{%[1]s:%[1]s},"tool_calls":[{"name":%[1]s,"input":{"a":"\u202e%s\ud800"}}%s]`,
		JSON(hostileMarkup), strings.Repeat("W", 5000), strings.Repeat(`,{"name":"more","input":{"n":1}}`, 30)))

	// Whoever is not signed in gets none of the text, not even unseen.
	s.visit("/r/" + hash)
	s.sees("#verdict", verified)
	s.usePolicy(string(s.server.get("/log/policy"))) // in place of any that the browser has kept
	Equal(t, "a stranger's page has private text", evaluate[bool](s.browser, "document.documentElement.outerHTML.includes('arrived broken')"), false)
	Equal(t, "a stranger's timeline", s.text("#timeline")+s.text("#private"), "")

	s.visit(strings.TrimPrefix(s.signInLink(), s.server.url))
	s.follow(click("main button"))
	s.fill("[name=agent]", "Refunder", "[name=key]", a.key)
	s.follow(click("[action$='/account/claim'] button"))
	s.visit("/r/" + hash)
	s.sees("#timeline", "all of the private text", "Step 3 of 4", "9007199254740993", "20.0", "1,830 ms", "High risk", "arrived broken", "Nothing is ticked")
	s.sees("#steps li:last-child", "Passed", "private text")
	s.do(click("[value='tool_calls.2']"), click("[value=output_summary]"))
	s.sees("#ticked", "2 ticked")
	s.inspect("timeline")

	Must(chromedp.Call(s.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: s.sh.dir}))
	s.do(click("#download-ticked"))
	name := "disclosure-" + hash[:8] + ".json"
	Eventually(t, "the download", func() bool { _, err := os.Stat(s.sh.path(name)); return err == nil })
	file := s.sh.read(name)
	Equal(t, "the file has what was not ticked", bytes.Contains(file, []byte("arrived broken")) || bytes.Contains(file, []byte("SELECT")), false)

	s.visit("/r/" + hostileHash)
	s.sees("#timeline", "Step 31 of 31", "<script>throw 2")
	Equal(t, "steps that start open", s.count("#timeline [open]"), 0)
	s.do(click("#timeline summary"))
	s.sees("#timeline-steps", `\u202eWWW`, `W\ud800`)
	s.inspect("timeline-hostile")
	const folded = `dispatchEvent(new Event("beforeprint")), document.querySelectorAll("#timeline details:not([open]:has(.shown))").length`
	Equal(t, "steps that are printed folded", evaluate[int](s.browser, folded), 0)

	s.visit("/verify")
	s.sees("#trusted", "policy")
	s.choose("step.json", file)
	s.sees("#verdict", verified)
	s.sees("#timeline", "part of the private text", "Steps 1 to 2 are not shown", "Step 3 of 4", "Step 4 is not shown", "Refunded $20", "perhaps absent: input summary")
	Equal(t, "boxes to tick", s.count("#timeline input"), 0)
	s.inspect("verify-disclosure")
	s.choose("edited.json", bytes.ReplaceAll(file, []byte("20.0"), []byte("90.0")))
	s.sees("#verdict", notVerified, "not what the leaf commits to")
	Equal(t, "a false file's timeline", s.text("#timeline"), "")
}
