package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
)

// establish registers an agent with the operator's command.
func (s *shell) establish(name string, more ...string) agent {
	printed := strings.Fields(s.run(0, "trustlog register --data data", append(more, name)...))
	return agent{id: printed[0], key: printed[1]}
}

func (s *shell) roleKey(role, name string, more ...string) string {
	return strings.TrimSpace(s.run(0, "trustlog access --data data --role "+role, append(more, name)...))
}

// withEnv returns the same shell with one more variable.
func (s *shell) withEnv(assignment string) *shell {
	changed := *s
	changed.env = append([]string{assignment}, s.env...)
	return &changed
}

// said returns all that a command prints, which must succeed.
func (s *shell) said(line string, more ...string) string {
	s.t.Helper()
	output, err := s.command(line, more...).CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s: %v\n%s", line, err, output)
	}
	return string(output)
}

func (s *server) feed(key string) (string, error) {
	reply, err := s.try("GET", "/api/v1/feed", nil, "x-api-key", key)
	return string(reply), err
}

func (s *server) refuses(key string) {
	s.t.Helper()
	_, err := s.feed(key)
	Fails(s.t, err, "401", "this log is private")
}

func TestAnOperatorRunsAPrivateLog(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	Contains(t, sh.run(1, "trustlog init --data data --access private --registration open"), "always closed")
	Contains(t, sh.run(2, "trustlog init --data data --access secret"), "public or private")
	sh.run(0, "trustlog init --data data --access private")
	a := sh.establish("Coder", "--owner", "Owner@example.com")
	reader := sh.roleKey("reader", "dashboard")

	// The log remembers, and the commands work through a server too.
	server := sh.serve()
	server.refuses("")
	Must(server.submit(a, "Moved the payroll"))
	Contains(t, Must(server.feed(reader)), "Moved the payroll")
	Contains(t, sh.run(2, "trustlog-verify audit --policy data/policy", server.url+"/log"), "401")
	sh.withEnv("TRUSTLOG_API_KEY="+reader).run(0, "trustlog-verify audit --policy data/policy", server.url+"/log")
	Contains(t, sh.run(0, "trustlog access --data data --role auditor Auditor@example.com"), "auditor@example.com now has the role auditor")
	Contains(t, sh.said("trustlog access --data data"), "The log is private", "auditor@example.com  auditor", "dashboard            reader")
	sh.run(0, "trustlog sign-in --data data owner@example.com")
	Contains(t, sh.run(2, "trustlog access --data data --role admin x"), "recorder, reader and auditor")
	for line, want := range map[string]string{
		"sign-in stranger@example.com":    "holds no role",
		"register Coder":                  "already exists",
		"register --owner nobody Writer":  "email address",
		"access --role reader":            "give the name",
		"access --role reader a/b":        "no name for a key",
		"access --role reader --remove x": "not both",
		"access --remove nobody":          "holds no role",
		"access nobody":                   "holds no role",
		"init --registration open":        "always closed",
	} {
		Contains(t, sh.run(1, "trustlog "+line+" --data data"), want)
	}
	for name, content := range ReadFiles(sh.path("data")) {
		if strings.Contains(string(content), reader[len(reader)-20:]) || strings.Contains(string(content), "auditor@example.com") {
			t.Errorf("%s holds a key or an address", name)
		}
	}

	// A backup is private, and brings a removed key back until that is revoked.
	sh.run(0, "trustlog backup --data data backup")
	sh.run(0, "trustlog access --data data --remove dashboard")
	server.refuses(reader)
	restored := sh.serve("--data", "backup", "--access", "private")
	restored.refuses("")
	Contains(t, sh.run(0, "trustlog resume --data backup --revoke roles"), "Roles that were removed", "Revoked 2 credentials")
	restored.refuses(reader)

	Contains(t, sh.withEnv("TRUSTLOG_ACCESS=public").run(1, "trustlog init --data data"), "TRUSTLOG_ACCESS cannot make it public")
	server.refuses("")
	Contains(t, sh.said("trustlog init --data data --access public"), "IS NOW PUBLIC", "closed registration")
	Contains(t, Must(server.feed("")), "Moved the payroll")
	server.stop()
	sh.serve("--registration", "open").register("Anyone")
}

func TestAnAuthHeaderNeedsAProxyToTrust(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	const serve = "trustlog serve --data data --listen 127.0.0.1:0 --auth-header"
	Contains(t, sh.run(1, serve, "X-Forwarded-Email"), "needs --trusted-proxy")
	Contains(t, sh.run(1, serve, "X-Forwarded-Email", "--trusted-proxy", "0.0.0.0/0"), "anyone could sign in as anyone")
	Contains(t, sh.run(1, serve, "X-Email:", "--trusted-proxy", "127.0.0.1"), "cannot carry")
	server := sh.serve("--access", "private", "--auth-header", "x-forwarded-email", "--trusted-proxy", "127.0.0.1")
	sh.run(0, "trustlog access --data data --role reader reader@example.com")
	server.refuses("")
	Must(server.try("GET", "/metrics", nil, "X-Forwarded-Email", "reader@example.com"))
}

func TestAPrivateLogIsNotPublishedByAccident(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	published := func() string {
		checkpoint, _ := os.ReadFile(sh.path("site/checkpoint"))
		return string(checkpoint)
	}
	server := sh.serve("--publish", "site")
	a := server.register("Coder")
	public := string(server.get("/log/checkpoint"))
	Eventually(t, "the public tiles", func() bool { return published() == public })

	// A server publishes once more as it stops.
	sh.run(0, "trustlog init --data data --access private")
	Must(server.submit(a, "x"))
	server.stop()
	Equal(t, "the published checkpoint", published(), public)

	Contains(t, sh.run(1, "trustlog serve --data data --listen 127.0.0.1:0 --publish site"), "--publish-private")
	Contains(t, sh.run(1, "trustlog serve --data new --listen 127.0.0.1:0 --publish elsewhere --access private"), "--publish-private")
	Contains(t, sh.run(1, "trustlog export --data data s3://bucket/log --s3-endpoint http://"+FreeAddress()), "--publish-private")
	Equal(t, "the published checkpoint", published(), public)
	sh.serve("--publish", "site", "--publish-private").stop()
	Equal(t, "the checkpoint has moved on", published() != public, true)

	sh.write("shared/notes", nil)
	OK(t, os.Chmod(sh.path("shared"), 0o755))
	Contains(t, sh.run(1, "trustlog export --data data shared"), "choose a new folder")
	OK(t, os.Mkdir(sh.path("made"), 0o755))
	for _, dir := range []string{"out", "made"} {
		Contains(t, sh.said("trustlog export --data data", dir), "only you can read", "every agent's id")
		Equal(t, "permissions", Must(os.Stat(sh.path(dir))).Mode().Perm(), 0o700)
	}
	sh.run(0, "trustlog-verify audit --policy data/policy out")
}

func TestNodesOfAPrivateLogActAsOne(t *testing.T) {
	t.Parallel()
	database, sh := postgres.Start(t), newShell(t)
	sh.run(0, "trustlog init --data data --access private")
	a := sh.establish("Coder")
	reader := sh.roleKey("reader", "dashboard")
	sh.run(0, "trustlog move --data data --postgres", database.URL())
	nodes, _ := sh.nodes(2)
	Must(nodes[0].submit(a, "Moved the payroll"))

	for round := range 3 {
		nodes[1].refuses("")
		Contains(t, Must(nodes[1].feed(reader)), "Moved the payroll")
		sh.run(0, "trustlog access --data node-0 --remove dashboard")
		nodes[1].refuses(reader)
		reader = sh.roleKey("reader", "dashboard", "--data", fmt.Sprint("node-", round%2))
	}

	Contains(t, sh.run(1, "trustlog serve --data data --listen 127.0.0.1:0 --access public"), "one node's flag cannot make it public")
	sh.run(0, "trustlog init --data node-0 --access public")
	Must(nodes[1].feed(""))
	sh.run(0, "trustlog init --data node-1 --access private")
	nodes[0].refuses("")

	// Without its database a node shows nothing, not even what it has in memory.
	profile := func(node *server, key string) error {
		_, err := node.try("GET", "/api/v1/agents/"+a.id, nil, "x-api-key", key)
		return err
	}
	OK(t, profile(nodes[0], reader))
	database.Crash()
	Fails(t, profile(nodes[0], reader), "503")
	Fails(t, profile(nodes[0], ""), "401")
	nodes[0].get("/healthz")

	// A log that has been private could be so again by now.
	database.Up()
	Eventually(t, "the database", func() bool { return profile(nodes[0], reader) == nil })
	sh.run(0, "trustlog init --data node-0 --access public")
	OK(t, profile(nodes[0], ""))
	database.Crash()
	Fails(t, profile(nodes[0], ""), "503")
}

// The last release would serve such a log to anyone, and let anyone register.
func TestTheLastReleaseRefusesAPrivateOrClosedLog(t *testing.T) {
	t.Parallel()
	database, sh := postgres.Start(t), newShell(t)
	old := sh.released()
	for i, flags := range []string{"--access private", "--registration closed"} {
		born, turned, shared := fmt.Sprint("born-", i), fmt.Sprint("turned-", i), fmt.Sprint("shared-", i)
		sh.run(0, "trustlog init "+flags+" --data", born)
		sh.run(0, "trustlog backup --data", born, born+"-backup")

		// Neither roles nor flags that change nothing keep the release out.
		old.run(0, "trustlog init --data", turned)
		sh.run(0, "trustlog init --access public --registration open --data", turned)
		sh.roleKey("reader", "dashboard", "--data", turned)
		old.run(0, "trustlog init --data", turned)
		sh.run(0, "trustlog init "+flags+" --data", turned)

		// The other node's folder is as the release left it, so only the database can refuse.
		old.run(0, "trustlog init --data", shared, "--postgres", postgres.Fresh(database.URL()))
		ReadFiles(sh.path(shared)).Write(sh.path(shared + "-peer"))
		sh.run(0, "trustlog init "+flags+" --data", shared)

		for _, dir := range []string{born, born + "-backup", turned, shared + "-peer"} {
			Contains(t, old.run(1, "trustlog init --data", dir), "format")
		}
	}
}

func TestAReaderUsesAPrivateLogsPages(t *testing.T) {
	t.Parallel()
	b, sh := newBrowser(t), newShell(t)
	server := sh.start("trustlog serve --data data --access private --listen " + FreeAddress())
	a := sh.establish("Coder")
	hash := Parse(Must(server.submit(a, "Moved the payroll")))["trace_hash"].(string)
	sh.run(0, "trustlog access --data data --role reader reader@example.com")

	b.open(server.url, "/r/"+hash)
	b.excuse("401")
	b.sees("main", "This log is private")
	b.inspect("private")
	b.follow(click(`main a[href="/sign-in"]`))
	b.sees("main", "Only those whom its operator has named")

	b.open(strings.TrimSpace(sh.run(0, "trustlog sign-in --data data reader@example.com")), "")
	b.follow(click("main button"))
	b.sees("main", "reader@example.com", "the operator names")
	b.inspect("private-account")
	b.open(server.url, "/")
	b.sees("main", "Coder")
	b.open(server.url, "/r/"+hash)
	b.sees("#verdict", verified)
	b.open(server.url, "/agent/"+a.id)
	b.sees("main", "Moved the payroll")
	for _, path := range []string{"/api/v1/badge/svg/" + a.id, "/api/v1/log/receipts/" + hash, "/api/v1/log/agents/" + a.id, "/openapi.json"} {
		b.open(server.url, path)
		Equal(t, path, evaluate[int](b, `performance.getEntriesByType("navigation")[0].responseStatus`), 200)
	}

	// An owner is offered no page that it may not see.
	sh.run(0, "trustlog register --data data --owner ana@example.com Hers")
	b.open(strings.TrimSpace(sh.run(0, "trustlog sign-in --data data ana@example.com")), "")
	b.follow(click("main button"))
	for _, link := range evaluate[[]string](b, `Array.from(document.querySelectorAll("header.site a"), (a) => a.href)`) {
		b.open(link, "")
		Equal(t, link, evaluate[int](b, `performance.getEntriesByType("navigation")[0].responseStatus`), 200)
	}
	b.follow(click("[action$='/sign-out'] button"))
	b.sees("main", "Only those whom its operator has named")
}

func TestAStartThatIsRefusedKeepsTheWitnesses(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.run(0, "trustlog init --data data --access private")
	_, line := sh.witness("witness", "data/policy")
	sh.write("witnesses", []byte(line+"quorum witness\n"))
	sh.serve("--witnesses", "witnesses").stop()
	policy := sh.readText("data/policy")
	Contains(t, policy, "quorum witness")

	for _, flags := range []string{"--publish site", "--origin example.org/other"} {
		sh.run(1, "trustlog serve --data data --listen 127.0.0.1:0 "+flags)
		Equal(t, "the policy after "+flags, sh.run(0, "trustlog init --data data"), policy)
	}
}

func TestASavedCopyOfAPrivateLogIsPrivate(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	server := sh.serve("--access", "private")
	sh.env = []string{"TRUSTLOG_API_KEY=" + sh.roleKey("reader", "dashboard")}
	sh.run(0, "trustlog-verify audit --policy data/policy --save saved", server.url+"/log")
	Equal(t, "permissions", Must(os.Stat(sh.path("saved"))).Mode().Perm(), 0o700)
}

func TestARecorderIsToldThatItsUncheckedBatchIsLogged(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	server := sh.serve("--access", "private")
	recorder := sh.roleKey("recorder", "laptop")
	id := Parse(Must(server.try("POST", "/api/v1/agents", []byte(`{"name": "Coder"}`), "x-api-key", recorder)))["id"].(string)
	env := []string{"KEY=" + recorder, "ID=" + id, "SERVER=" + server.url, "POLICY=" + sh.readText("data/policy")}
	const python = `import os, trustlog
e = os.environ
try: trustlog.Client(e["KEY"], e["ID"], e["SERVER"], policy=e["POLICY"]).verify_batch([{"task": "x", "status": "success", "duration_ms": 1}])
except trustlog.APIError as error: print(error)`
	const js = `import { Client } from "trustlog"; const e = process.env;
await new Client(e.KEY, e.ID, e.SERVER, { policy: e.POLICY }).verifyBatch([{ task: "x", status: "success", durationMs: 1 }]).catch((error) => console.log(error.message));`
	Contains(t, pythonSDK().run(t, env, "-c", python), "the batch is logged")
	Contains(t, javaScriptSDK().run(t, env, "--input-type=module", "-e", js), "the batch is logged")
}
