package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

const (
	exportPack = "trustlog export --data data --text"
	auditPack  = "trustlog-verify audit --policy policy"

	// hostileText is markup, a formula, a terminal's escape and a change of direction.
	hostileText = "=1+1 <img src=x onerror=alert(1)>\x1b[2J\u202egnp.exe"
)

// A company is an issuer whose log has each kind of text that a pack holds, of two agents.
type company struct {
	*issuer
	assessor agent

	// middle is the time of the trace that has steps. The issuer's own entries are earlier.
	middle string
}

func newCompany(t *testing.T, witnessed bool) *company {
	c := &company{issuer: newIssuer(t, witnessed, true)}
	c.assessor = c.server.register("Checker")
	c.run(0, "trustlog assessor --data data Checker")
	stepped := Parse(c.post("/verify", `"task_description":"Refund order 7","status":"success","duration_ms":900,"output_summary":"Refunded",
		"tool_calls":[{"name":"db_query","input":{"order":7}},{"name":"shell_exec","input":{"amount":18}},{"name":"send_email"}]`))
	c.middle = stepped["created_at"].(string)
	dispute := entry.Object{"trace_hash": stepped["trace_hash"], "verdict": "dispute", "note": "No money moved"}
	Must(c.server.try("POST", "/api/v1/assessments", JSON(dispute), "x-api-key", c.assessor.key))
	Must(c.server.submit(c.assessor, "The checker's own task"))

	// JSON tools change each of these values, and then the task is what a report must disarm.
	c.post("/verify", `"task_description":`+string(JSON(hostileText))+`,"text_as_typed":true,"status":"partial","duration_ms":1,
		"metadata":{"float":2.0,"zero":-0.0,"nanoseconds":1790000000123456789,"half":"\ud83d"}`)
	action := `"runtime":"custom","protocol":"mcp","action_type":"payment","input_hash":"` + strings.Repeat("c", 64) + `","output_hash":"` + strings.Repeat("d", 64) + `",`
	c.post("/receipts", action+`"side_effect":"irreversible","tool_server":"bank.example.com","attestations":[{"size":1000000000000000}]`)
	undoable := Parse(c.post("/receipts", action+`"side_effect":"reversible","undo_payload":{"refund":7}`))
	c.post("/receipts/"+undoable["receipt_id"].(string)+"/undo", `"reason":"A mistake"`)
	return c
}

func (s *shell) readText(name string) string { return string(s.read(name)) }

func lacks(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("found %q in:\n%.3000s", part, text)
		}
	}
}

func (s *shell) packLines(dir string) [][]byte {
	return bytes.Split([]byte(strings.TrimSpace(s.readText(dir+"/text.jsonl"))), []byte("\n"))
}

func joinLines(lines [][]byte) []byte { return append(bytes.Join(lines, []byte("\n")), '\n') }

// checkPack returns the Go package's verdict on some text, beside a pack's tiles.
func (c *company) checkPack(tiles Files, text []byte) error {
	_, _, err := c.verifier.AuditPack(c.t.Context(), tiles, bytes.NewReader(text), verifier.PackOptions{})
	return err
}

func TestAPackHoldsItsScopeAndNothingElse(t *testing.T) {
	t.Parallel()
	c := newCompany(t, true)
	Contains(t, c.run(0, exportPack+" pack"), "every agent", "from the start of the log, with no end", "holds every agent's leaves")
	whole := c.readText("pack/text.jsonl")
	for _, kind := range []string{"registration", "trace", "action", "undo", "grant", "revocation", "alert", "assessment"} {
		Contains(t, whole, `"kind":"`+kind+`"`)
	}
	token := Parse(c.token)["token"].(string)
	lacks(t, whole, token[strings.LastIndex(token, "."):], c.agent.key, c.assessor.key)
	Contains(t, c.run(0, auditPack+" pack"), "cosigned by witness.example.org", "every agent", "14 entries checked, 0 erased")
	for name, mode := range map[string]fs.FileMode{"pack": 0o700, "pack/text.jsonl": 0o600} {
		Equal(t, "the mode of "+name, Must(os.Stat(c.path(name))).Mode().Perm(), mode)
	}

	// A narrower pack replaces the wider one, and still names an agent that registered earlier.
	narrow := []string{"--agent", "Cafe\u0301 bot", "--since", c.middle, "--until", "2999-12-31"}
	Contains(t, c.run(0, exportPack+" pack", narrow...), "only Café bot ("+c.agent.id+")", "up to, but not including, 3000-01-01 00:00:00 UTC")
	Contains(t, c.readText("pack/text.jsonl"), `Caf\u00e9 bot`, "Refund order 7")
	lacks(t, fmt.Sprintf("%s", ReadFiles(c.path("pack"))), "Checker", "own task", "Migrated")
	Contains(t, c.run(0, auditPack+" pack", narrow...), "only Café bot", "covers", "has not ended")
	var verdict struct {
		Verdict string
		Agents  []scored
		Scope   struct{ Agents []struct{ ID, Name string } }
		Text    struct{ Checked int }
	}
	OK(t, json.Unmarshal([]byte(c.run(0, auditPack+" --json pack")), &verdict))
	Equal(t, "under --json", fmt.Sprint(verdict.Verdict, len(verdict.Agents), verdict.Scope, verdict.Text), "valid2 {[{"+c.agent.id+" Café bot}]} {7}")

	for _, wider := range []string{
		"--since " + c.middle + " --until 2999-12-31",
		"--agent " + c.agent.id + " --until 2999-12-31",
		"--agent " + c.agent.id + " --since " + c.middle,
		"--agent " + c.agent.id + " --since " + c.middle + " --until 3000-01-01",
		"--agent " + c.agent.id + " --agent " + c.assessor.id + " --since " + c.middle + " --until 2999-12-31",
		"--agent Checker --since " + c.middle + " --until 2999-12-31",
	} {
		Contains(t, c.run(2, auditPack+" pack "+wider), "does not cover")
	}

	// An entry at the very end of a period is outside it.
	c.run(0, exportPack+" pack --until "+c.middle)
	Contains(t, c.readText("pack/text.jsonl"), "Migrated")
	lacks(t, c.readText("pack/text.jsonl"), "Refund order 7")
	c.run(0, auditPack+" pack --until "+c.middle)

	// A pack with no end still lacks what came after it was made.
	c.run(0, exportPack+" pack")
	Contains(t, c.run(2, auditPack+" pack --until now"), "before the period ended")
	Contains(t, c.run(2, auditPack+" pack --agent Nobody"), `no agent with the id or name "Nobody"`)

	Contains(t, c.run(0, "trustlog export --data data pack"), "Its text has been removed")
	Contains(t, c.run(0, auditPack+" pack"), "no text was checked")
	Contains(t, c.run(2, auditPack+" pack --since 2020"), "ask for an audit pack")
	Contains(t, c.run(2, auditPack+" --agent Checker "+c.server.url+"/log"), "ask for an audit pack")
}

func TestAPackGoesOnlyWhereItIsSafe(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.write("rows.csv", manyRows(3, 2))
	sh.run(0, "trustlog import --data data rows.csv")
	OK(t, os.Symlink("data/keys", sh.path("link")))
	sh.run(0, "trustlog backup --data data old")
	for line, why := range map[string]string{
		"trustlog export --data old --text pack":                   "cannot sign that a pack is complete",
		exportPack + " s3://bucket/pack":                           "only to a folder",
		exportPack + " data":                                       "no part of a pack",
		exportPack + " data/pack":                                  "is in the data folder",
		exportPack + " link/new/pack":                              "is in the data folder",
		exportPack + " --agent agent-9 pack":                       `no agent has the id or name "agent-9"`,
		exportPack + " --since 2026-02-01 --until 2026-01-31 pack": "the period is empty",
		"trustlog export --data data --agent agent-0 pack":         "they need --text",
	} {
		Contains(t, sh.run(1, line), why)
	}
	Contains(t, sh.run(2, exportPack+" --since 01/02/2026 pack"), "the day or the month first")
	_, err := os.Stat(sh.path("pack"))
	Equal(t, "a refused pack has no folder", os.IsNotExist(err), true)

	// A crash leaves this. No later export keeps it, and another program's file is left alone.
	sh.write("pack/.tmp-text.jsonl-1", []byte("private text"))
	sh.write("pack/text.jsonl", []byte(`{"mine":1}`))
	Contains(t, sh.run(1, exportPack+" pack"), "no part of a pack")
	sh.run(0, "trustlog export --data data pack")
	Equal(t, "another program's file", sh.readText("pack/text.jsonl"), `{"mine":1}`)
	lacks(t, fmt.Sprintf("%s", ReadFiles(sh.path("pack"))), "private text")
	Contains(t, sh.run(2, "trustlog-verify audit --policy data/policy pack"), "not the text of an audit pack")

	// Scripts that set this for import must go on working.
	sh.env = []string{"TRUSTLOG_AGENT=agent-0"}
	sh.run(0, "trustlog export --data data plain")
	sh.run(0, "trustlog-verify audit --policy data/policy plain")
}

func TestAPackLeavesOutWhatWasErased(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"Pebble", "PostgreSQL"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			sh := newShell(t)
			if store == "PostgreSQL" {
				sh.env = []string{"TRUSTLOG_POSTGRES=" + postgres.Start(t).URL()}
			}
			server := sh.serve()
			sh.write("policy", server.get("/log/policy"))
			erased := server.register("Leaver")
			Must(server.submit(erased, "A customer's secret"))
			Must(server.try("POST", "/api/v1/agents/"+erased.id+"/anonymize", []byte(`{"confirmation":"ANONYMIZE_CONFIRMED"}`), "x-api-key", erased.key))
			first := server.register("Bot")
			Must(server.submit(first, "The first holder's task"))
			Must(server.try("DELETE", "/api/v1/agents/"+first.id, []byte(`{"confirmation":"DELETE_CONFIRMED"}`), "x-api-key", first.key))
			second := server.register("Bot")
			Must(server.submit(second, "The second holder's task"))
			chosen := Parse(Must(server.submit(second, "Another secret")))
			sh.run(0, "trustlog erase --data data --yes --trace "+chosen["trace_hash"].(string))

			sh.run(0, exportPack+" served --agent Bot")
			Contains(t, sh.readText("served/text.jsonl"), "first holder", "second holder")
			Contains(t, sh.run(0, auditPack+" served --agent Bot"), "the log has erased the names of 1 agent")
			lacks(t, sh.run(0, auditPack+" served --agent "+second.id), "caution")
			Contains(t, sh.run(2, auditPack+" served --report served/report.html"), "in the pack's folder")

			server.stop()
			sh.run(0, exportPack+" pack")
			lacks(t, sh.readText("pack/text.jsonl"), "Leaver", "secret")
			Contains(t, sh.run(0, auditPack+" pack --report report.html"), "4 entries checked, 3 erased")
			Contains(t, sh.readText("report.html"), "The name and all the text of agent "+erased.id, "task in entry", "Text erased on")
		})
	}
}

func TestATamperedPackIsFalse(t *testing.T) {
	t.Parallel()
	c := newCompany(t, false)
	c.run(0, exportPack+" whole")
	c.run(0, exportPack+" pack --since "+c.middle)
	lines := c.packLines("pack")
	tiles := ReadFiles(c.path("pack"))
	at := slices.IndexFunc(lines, func(line []byte) bool { return bytes.Contains(line, []byte("Refund order 7")) })
	earlier := c.packLines("whole")[2] // a trace from before the period
	last := len(lines) - 1

	with := func(i int, others ...[]byte) [][]byte { return slices.Concat(lines[:i], others, lines[i+1:]) }
	edited := func(i int, where path, value any) [][]byte {
		return with(i, JSON(changed(Parse(lines[i]), where, func(any) any { return value })))
	}
	step := In(Parse(lines[at]), "text")["tool_calls"].([]any)
	steps := path{"text", "tool_calls"}
	Must(c.server.submit(c.assessor, "A later task"))
	c.run(0, exportPack+" later --since "+c.middle)

	for name, tampered := range map[string]struct {
		lines [][]byte
		why   string
	}{
		"an edited step":         {edited(at, path{"text", "tool_calls", "1", "input", "amount"}, 19), "commits to other text"},
		"a moved step":           {edited(at, steps, []any{step[1], step[0], step[2]}), "commits to other text"},
		"a repeated step":        {edited(at, steps, []any{step[0], step[1], step[2], step[2]}), "commits to other text"},
		"a withheld step":        {edited(at, steps, step[:2]), "commits to other text"},
		"an edited task":         {edited(at, path{"hashed", "task_description"}, "Refund order 8"), "the trace hashes to"},
		"an edited outcome":      {edited(at, path{"status"}, "failure"), "but the leaf has"},
		"a moved trace":          {slices.Concat(with(at), lines[at:at+1]), "withheld or moved"},
		"a repeated trace":       {with(at, lines[at], lines[at]), "repeated or moved"},
		"a withheld trace":       {with(at), "withheld or moved: the trace"},
		"a withheld name":        {with(1), "withheld or moved: the registration"},
		"a withheld last line":   {lines[:last], "withheld"},
		"a line out of scope":    {with(1, lines[1], earlier), "out of scope"},
		"a line past the log":    {append(slices.Clone(lines), []byte(`{"index":9999}`)), "the log has only"},
		"a scope with no start":  {edited(0, path{"since"}, nil), "not a scope that this log signed"},
		"a scope of one agent":   {edited(0, path{"agents"}, []any{c.assessor.id}), "not a scope that this log signed"},
		"a withheld scope":       {lines[1:], "not a scope that this log signed"},
		"another pack's scope":   {with(0, c.packLines("whole")[0]), "withheld"},
		"a later export's scope": {c.packLines("later"), "from another export"},
		"a receipt for a scope":  {with(0, c.action), "not a scope that this log signed"},
	} {
		err := c.checkPack(tiles, joinLines(tampered.lines))
		Equal(t, name, verdictOf(err), "false")
		Fails(t, err, tampered.why)
	}

	// A failed audit leaves no report, not even an earlier one.
	c.run(0, auditPack+" pack --report report.html")
	c.write("pack/text.jsonl", joinLines(with(at)))
	Contains(t, c.run(1, auditPack+" pack --report report.html"), "FALSE: pack's text: withheld")
	Contains(t, c.run(1, auditPack+" pack --quick"), "FALSE: pack's text: withheld")
	Contains(t, c.run(1, auditPack+" pack --report report.csv --agent Nobody"), "FALSE")
	for _, file := range Must(os.ReadDir(c.dir)) {
		lacks(t, file.Name(), "report", ".tmp")
	}
}

// Every value in a pack's text is proved, so no mutant is valid.
func TestEveryMutantOfAPackIsFalse(t *testing.T) {
	t.Parallel()
	c := newCompany(t, false)
	c.run(0, exportPack+" pack --since 2020 --until 2999 --agent Checker --agent "+c.agent.id)
	lines := c.packLines("pack")
	tiles := ReadFiles(c.path("pack"))
	OK(t, c.checkPack(tiles, joinLines(lines)))
	count := 0
	for i, line := range lines {
		for _, m := range mutantsOf(Parse(line)) {
			// Each costs an audit, so a normal run tries a share.
			count++
			if count%5 != 0 && !reference.Thorough() {
				continue
			}
			err := c.checkPack(tiles, joinLines(slices.Concat(lines[:i], [][]byte{m.file}, lines[i+1:])))
			Equal(t, fmt.Sprintf("%s, in line %d (%v)", m.change, i+1, err), verdictOf(err), "false")
		}
	}
	t.Log(count, "mutants")
}

func TestAPackStaysValidHoweverItIsSaved(t *testing.T) {
	t.Parallel()
	c := newCompany(t, false)
	c.run(0, exportPack+" pack")
	lines := c.packLines("pack")
	tiles := ReadFiles(c.path("pack"))
	forms := map[string][]byte{"blank lines": bytes.Join(lines, []byte("\n\n \n"))}
	for tool := range jsonTools {
		forms[tool] = joinLines(through(t, tool, lines...))
	}
	forms["jq, indented"] = piped(t, joinLines(lines), "jq", ".")
	maps.Copy(forms, savings(forms["jq"]))
	for name, form := range forms {
		if err := c.checkPack(tiles, form); err != nil {
			t.Errorf("after %s: %v", name, err)
		}
	}

	cut := joinLines(lines)
	err := c.checkPack(tiles, cut[:len(cut)-20])
	Equal(t, "a copy that was cut short", verdictOf(err), "could not check")
}

func TestTheGuideToPacksRunsAsWritten(t *testing.T) {
	t.Parallel()
	printed := runScript(t, t.TempDir(), strings.Join(shellBlocks("../docs/packs.md"), ""))
	Contains(t, printed, "only refund-bot", "2 entries checked", "FALSE: pack's text: withheld", "exit 1")
}

func TestPromisedVerifierAuditsThePackOfTheReleasesLog(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.write("traces.jsonl", []byte(`{"agent":"Bot","task_description":"Tidy up","status":"success","duration_ms":1,"tool_calls":[{"name":"shell_exec"}]}`))
	sh.released().run(0, "trustlog import --data data traces.jsonl")
	sh.run(0, exportPack+" pack")
	Contains(t, sh.run(0, "trustlog-verify audit --policy data/policy pack"), "2 entries checked")
	Contains(t, sh.released().run(0, "trustlog-verify audit --policy data/policy pack"), "VALID")
}
