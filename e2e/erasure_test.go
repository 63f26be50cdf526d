package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
)

func TestErasingBesideAServer(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	server := sh.serve("--retain", "180d")
	a := server.register("Coder")
	receipt := Must(server.submit(a, "Refund for Ada"))
	Must(server.submit(a, "Kept"))
	sh.write("receipt.json", receipt)
	hash := Parse(receipt)["trace_hash"].(string)
	traces := func() string { return string(server.get("/api/v1/agents/" + a.id + "/traces")) }

	Contains(t, sh.run(1, "trustlog erase --data data"), "exactly one")
	Contains(t, sh.run(1, "trustlog erase --data data Coder --trace", hash), "exactly one")
	Contains(t, sh.run(1, "trustlog erase --data data --trace 00000000"), "no trace hash")
	Contains(t, sh.run(2, "trustlog erase --data data --older-than 6m"), "from 1d")
	Contains(t, sh.run(0, "trustlog erase --data data --older-than 1d"), "No text is left")
	Contains(t, sh.run(0, "trustlog erase --data data --account nobody@example.com"), "has no account")
	Contains(t, sh.run(0, "trustlog erase --data data --dry-run --trace", hash[:8]), hash, `"Coder"`, "Nothing was erased")
	Contains(t, traces(), "Refund for Ada")

	Contains(t, sh.run(0, "trustlog erase --data data --trace", hash), "cannot be undone", "Erased.")
	Contains(t, sh.run(0, "trustlog erase --data data --trace", hash), "erased already")
	Equal(t, "the task is shown", strings.Contains(traces(), "Ada"), false)
	sh.write("agent.json", server.get("/api/v1/log/agents/"+a.id))
	Contains(t, sh.run(0, "trustlog-verify agent --policy data/policy agent.json"), "no text for 1 of the agent's 2 traces. The log shows that it was erased.")
	sh.run(0, "trustlog-verify audit --policy data/policy --receipt receipt.json", server.url+"/log")

	file := Parse(Must(os.ReadFile(sh.path("agent.json"))))
	delete(file["entries"].([]any)[2].(map[string]any), "trace")
	sh.write("agent.json", JSON(file))
	Contains(t, sh.run(0, "trustlog-verify agent --json --policy data/policy agent.json"), `"traces_erased":1`, `"traces_withheld":1`)

	// A commit whose trace is erased is neither logged again, nor stops the others.
	sh.env = []string{"TRUSTLOG_API_KEY=" + a.key, "TRUSTLOG_SERVER=" + server.url}
	sh.git("init")
	sh.commit("First" + byClaude)
	url := parseFound(sh.run(0, "trustlog commits --json repo"))[0].URL
	sh.run(0, "trustlog erase --data data --trace", url[strings.LastIndex(url, "/")+1:])
	sh.commit("Second" + byClaude)
	Contains(t, sh.run(0, "trustlog commits repo"), "erased", "/r/")
	Equal(t, "traces", server.traceCount(a), "4")
}

func TestNoImportBringsErasedTextBack(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.write("rows.csv", manyRows(6, 2))
	id := regexp.MustCompile(`agent-1 +(\S+)`).FindStringSubmatch(sh.run(0, "trustlog import --data data rows.csv"))[1]
	server := sh.serve()
	hash := regexp.MustCompile(`"trace_hash":"(\w+)"`).FindSubmatch(server.get("/api/v1/agents/" + id + "/traces"))[1]
	server.stop()

	sh.run(0, "trustlog erase --data data --trace", string(hash))
	Contains(t, sh.run(0, "trustlog erase --data data agent-0"), "3 traces", "closes", "Erased.")
	Contains(t, sh.run(0, "trustlog erase --data data agent-0"), "erased already")
	Contains(t, sh.run(0, "trustlog import --data data rows.csv"), "Imported 0 traces for 1 agent (0 new)", "Skipped 3 rows", "Left out 3 rows")
}

func TestEraseAsksFirstAtATerminal(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("script"); err != nil {
		reference.Skip(t, "script is not installed")
	}
	sh := newShell(t)
	sh.write("rows.csv", manyRows(2, 2))
	sh.run(0, "trustlog import --data data rows.csv")
	atTerminal := func(args, typed string) string {
		cmd := exec.Command("script", "--quiet", "--command", filepath.Join(bin, "trustlog")+" erase --data data "+args, "/dev/null")
		cmd.Dir = sh.dir
		cmd.Env = append(os.Environ(), "SHELL=/bin/sh")
		cmd.Stdin = strings.NewReader(typed)
		return string(Must(cmd.CombinedOutput()))
	}
	Contains(t, atTerminal("agent-0", "\n"), "[y/N]", "nothing was erased")
	Contains(t, atTerminal("agent-0", "y\n"), "[y/N]", "Erased.")
	Contains(t, atTerminal("agent-1 --yes", "n\n"), "Erased.")
}
