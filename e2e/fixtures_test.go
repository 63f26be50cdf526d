package e2e

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/log/entry"
)

var newFixture = flag.String("new-fixture", "", "write a fixture of today's formats to this new folder under testdata/releases")

// A fixture is never changed: whatever a release has stored must open for good.
func TestEveryReleasesFilesStillOpen(t *testing.T) {
	t.Parallel()
	if *newFixture != "" {
		writeFixture(t, filepath.Join("../testdata/releases", *newFixture))
	}
	fixtures := Must(filepath.Glob("../testdata/releases/*"))
	Equal(t, "there are fixtures", len(fixtures) > 0, true)
	for _, fixture := range fixtures {
		t.Run(filepath.Base(fixture)+"/Pebble", func(t *testing.T) {
			t.Parallel()
			sh := newShell(t)
			ReadFiles(fixture).Write(sh.dir)
			useFixture(t, sh)
		})
		t.Run(filepath.Base(fixture)+"/PostgreSQL", func(t *testing.T) {
			t.Parallel()
			database, sh := postgres.Start(t), newShell(t)
			ReadFiles(fixture).Write(sh.dir)
			database.Exec(string(sh.read("moved.sql")))
			OK(t, errors.Join(os.RemoveAll(sh.path("data/log")), os.Remove(sh.path("data/keys/agents.keys"))))
			sh.write("data/keys/postgres", []byte(database.URL()))
			useFixture(t, sh)
		})
	}
}

func useFixture(t *testing.T, sh *shell) {
	for _, line := range []string{"receipt receipt.json", "receipt action.json", "receipt grant.json", "score score.json", "agent agent.json", "audit --receipt receipt.json export"} {
		sh.run(0, "trustlog-verify "+line+" --policy data/policy")
	}
	known := Parse(sh.read("known.json"))
	checks, _ := known["checks"].([]any)
	for _, line := range checks {
		sh.run(0, "trustlog-verify "+line.(string)+" --policy data/policy")
	}
	sh.run(0, "trustlog-verify monitor --once --state monitor --policy data/policy export")
	witness, line := sh.witness("witness", "data/policy")
	sh.write("witnesses", []byte(line+"quorum witness\n"))
	server := sh.serveWitnessed()
	sh.run(0, "trustlog resume --data data") // it may have been closed for years
	a := agent{known["id"].(string), known["api_key"].(string)}
	for path, parts := range In(known, "shown") {
		reply := string(Must(server.try("GET", path, nil, "x-api-key", a.key)))
		for _, part := range parts.([]any) {
			Contains(t, reply, part.(string))
		}
	}
	again := Parse(Must(server.submit(a, "Fixed the login bug", "Idempotency-Key", "once")))
	Equal(t, "a retry's certificate", string(JSON(again["certificate"])), string(JSON(Parse(sh.read("receipt.json"))["certificate"])))
	Contains(t, sh.run(0, "trustlog import --data data rows.csv"), "Imported 0 traces")
	if known["private"] != nil {
		usePrivateFixture(t, server, In(known, "private"))
	}
	hash := Parse(Must(server.submit(a, "x")))["trace_hash"].(string)
	Must(server.try("GET", "/api/v1/log/receipts/"+hash+"?wait=witnessed", nil, "x-api-key", a.key))
	sh.run(0, "trustlog export --data data export")
	sh.run(0, "trustlog-verify audit --policy data/policy --checkpoint receipt.json export")
	server.stop()
	witness.stop()
}

// usePrivateFixture requires that the log is still private, with its roles and its erasure.
func usePrivateFixture(t *testing.T, server *server, known entry.Object) {
	text := func(name string) string { return known[name].(string) }
	_, err := server.try("GET", "/api/v1/feed", nil)
	Fails(t, err, "401")

	read := func(path string) ([]byte, error) {
		return server.try("GET", "/api/v1"+path, nil, "x-api-key", text("auditor_key"))
	}
	Contains(t, string(Must(read("/feed"))), "anon_", "task 259")
	Contains(t, string(Must(read("/log/receipts/"+text("with_steps")+"?disclose=tool_calls.1"))), "main.go")
	_, err = read("/log/receipts/" + text("erased"))
	Fails(t, err, "410")
	Must(server.submit(agent{text("recorded"), text("recorder_key")}, "Recorded later"))
}

// makeFixturePrivate uses what only the second format has, and returns what it made.
func makeFixturePrivate(sh *shell, server *server, a, other agent) entry.Object {
	sh.run(0, "trustlog init --data data --access private")
	auditor := strings.TrimSpace(sh.run(0, "trustlog access --data data --role auditor audit"))
	recorder := strings.TrimSpace(sh.run(0, "trustlog access --data data --role recorder laptop"))
	sh.run(0, "trustlog access --data data --role reader reader@example.com")
	recorded := Parse(Must(server.try("POST", "/api/v1/agents", JSON(entry.Object{"name": "Recorded"}), "x-api-key", recorder)))["id"]

	trace := entry.Object{
		"agent_id": a.id, "task_description": "Read two files", "status": "success", "duration_ms": 40,
		"tool_calls": []entry.Object{{"name": "list"}, {"name": "file_read", "input": entry.Object{"path": "main.go"}}},
	}
	withSteps := Parse(Must(server.try("POST", "/api/v1/verify", JSON(trace), "x-api-key", a.key)))["trace_hash"].(string)
	erased := Parse(Must(server.submit(a, "Something private")))["trace_hash"].(string)
	sh.run(0, "trustlog erase --data data --trace", erased)

	for name, path := range map[string]string{
		"step.json":    "/log/receipts/" + withSteps + "?disclose=tool_calls.1&wait=witnessed",
		"whole.json":   "/log/receipts/" + withSteps + "?disclose=all&wait=witnessed",
		"records.json": "/log/agents?ids=" + a.id + "," + other.id,
	} {
		sh.write(name, Must(server.try("GET", "/api/v1"+path, nil, "x-api-key", auditor)))
	}
	sh.run(0, "trustlog export --data data --text --agent Coder pack")
	return entry.Object{"auditor_key": auditor, "recorder_key": recorder, "recorded": recorded, "with_steps": withSteps, "erased": erased}
}

// writeFixture uses every store and most kinds of record. Its keys guard nothing.
func writeFixture(t *testing.T, dir string) {
	_, err := os.Stat(dir)
	Fails(t, err, "no such file")
	sh := newShell(t)
	sh.run(0, "trustlog init --data data --origin example.com/fixture")
	witness, line := sh.witness("witness", "data/policy")
	sh.write("witnesses", []byte(line+"quorum witness\n"))
	sh.write("rows.csv", manyRows(260, 2))
	sh.run(0, "trustlog import --data data rows.csv")
	sh.run(0, "trustlog rotate-key --data data")

	server := sh.serveWitnessed()
	a, other, erased := server.register("Coder"), server.register("Reviewer"), server.register("Forgotten")
	call := func(method string, a agent, path string, body entry.Object) entry.Object {
		return Parse(Must(server.try(method, "/api/v1"+path, JSON(body), "x-api-key", a.key)))
	}
	hash := Parse(Must(server.submit(a, "Fixed the login bug", "Idempotency-Key", "once")))["trace_hash"].(string)
	Must(server.submit(erased, "Something private"))
	call("POST", erased, "/agents/"+erased.id+"/anonymize", entry.Object{"confirmation": "ANONYMIZE_CONFIRMED"})
	call("POST", other, "/endorse", entry.Object{"target_agent_id": a.id, "context": "Careful work"})
	call("POST", a, "/webhooks", entry.Object{"agent_id": a.id, "url": "https://hooks.example.com/a", "events": []string{"tier_change"}, "is_active": false})
	call("PATCH", a, "/agents/"+a.id, entry.Object{"description": "Fixes bugs in Go"})
	token := call("POST", a, "/capability/issue", entry.Object{"agent_id": a.id, "scope": "payment:*", "side_effect_class": "reversible"})["token_hash"].(string)
	action := call("POST", a, "/receipts", entry.Object{
		"agent_id": a.id, "runtime": "custom", "protocol": "mcp", "action_type": "payment", "side_effect": "reversible",
		"input_hash": strings.Repeat("a", 64), "output_hash": strings.Repeat("b", 64), "tool_server": "ledger",
	})["receipt_id"].(string)
	sh.run(0, "trustlog plan --data data owner@example.com pro")
	for _, file := range [][2]string{
		{"score.json", "/log/agents/" + a.id + "/score"}, {"agent.json", "/log/agents/" + a.id}, {"receipt.json", "/log/receipts/" + hash},
		{"action.json", "/receipts/" + action + "/proof"}, {"grant.json", "/log/tokens/" + token + "?kind=grant"},
	} {
		sh.write(file[0], server.get("/api/v1"+file[1]))
	}
	sh.write("known.json", JSON(entry.Object{
		"id":      a.id,
		"api_key": a.key,
		"private": makeFixturePrivate(sh, server, a, other),
		"checks":  []string{"receipt step.json", "receipt whole.json", "compare records.json", "audit --agent Coder pack"},
		"shown": entry.Object{
			"/api/v1/agents/" + a.id + "/detail":        []string{"Coder", "Fixes bugs in Go", "Fixed the login bug"},
			"/api/v1/endorsements/" + a.id:              []string{"Careful work"},
			"/api/v1/webhooks/" + a.id:                  []string{"https://hooks.example.com/a"},
			"/api/v1/receipts/" + action + "/cert.json": []string{"ledger"},
		},
	}))
	sh.run(0, "trustlog export --data data export")
	sh.run(0, "trustlog-verify monitor --once --state monitor --policy data/policy export")
	server.stop()
	witness.stop()
	OK(t, os.Remove(sh.path("witnesses")))
	files, database := ReadFiles(sh.dir), postgres.Start(t)
	sh.run(0, "trustlog move --data data --postgres", database.URL())
	files["moved.sql"] = database.Dump()
	files.Write(dir)
}
