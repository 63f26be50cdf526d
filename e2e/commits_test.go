package e2e

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

const byClaude = "\n\nCo-Authored-By: Claude Opus 4.6 <noreply@anthropic.com>"

// git runs git in the folder "repo", with none of the user's settings.
func (s *shell) git(args ...string) string {
	s.t.Helper()
	if _, err := exec.LookPath("git"); err != nil {
		reference.Skip(s.t, "git is not installed")
	}
	s.write("repo/.keep", nil)
	identity := []string{"-c", "user.name=Developer", "-c", "user.email=dev@example.com"}
	output, err := runIn(s.path("repo"), []string{"GIT_CONFIG_GLOBAL=" + s.path("none"), "GIT_CONFIG_NOSYSTEM=1"}, "git", append(identity, args...)...)
	OK(s.t, err)
	return strings.TrimSpace(output)
}

func (s *shell) commit(message string, more ...string) string {
	s.git(append([]string{"commit", "--quiet", "--allow-empty", "--message", message}, more...)...)
	return s.git("rev-parse", "HEAD")
}

type foundCommit struct {
	Commit, Tool, Model string
	Confidence          float64
	URL                 string `json:"receipt_url"`
}

func parseFound(text string) (found []foundCommit) {
	Must(0, json.Unmarshal([]byte(text), &found))
	return found
}

func (s *server) traceCount(a agent) string {
	return fmt.Sprint(Parse(s.get("/api/v1/agents/" + a.id))["total_traces"])
}

func TestCommits(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	server := s.serve()
	a := server.register("repo")
	s.env = []string{"TRUSTLOG_API_KEY=" + a.key, "TRUSTLOG_SERVER=" + server.url}
	s.git("init")
	Contains(t, s.run(1, "trustlog commits repo"), "no commits yet")
	s.write("repo/secret name", []byte("secret code"))
	s.git("add", ".")
	first := s.commit("Add <b>two</b> files\n\nA secret reason" + byClaude)
	s.commit("Move the cursor, as claude-opus-4 did not", "--author", "Claude <claude@example.com>")
	second := s.commit("By aider", "--author", "Developer (aider) <dev@example.com>")
	s.git("config", "log.showRoot", "false")
	s.git("remote", "add", "origin", "https://user:secret@github.com/Acme/app.git")

	Equal(t, "a dry run", s.run(0, "trustlog commits --json --dry-run --range HEAD^! repo"),
		`[{"commit":"`+second+`","tool":"Aider","confidence":1,"model":null,"receipt_url":null}]`+"\n")
	Equal(t, "none", s.run(0, "trustlog commits --json --range HEAD~2..HEAD~1 repo"), "[]\n")
	part := parseFound(s.run(0, "trustlog commits --json --range HEAD~1 repo"))
	Equal(t, "traces", server.traceCount(a), "1")
	detail := string(server.get("/api/v1/agents/" + a.id + "/detail"))
	Contains(t, detail, `"files_changed":2`, `"github_repo":"acme/app"`, `"type":"github-check-run"`, first+": Add <b>two</b> files")
	Equal(t, "secrets were sent", strings.Contains(detail, "secret"), false)

	// Runs that race, and runs under another name, all give the same receipts.
	var outputs [4]string
	var runs sync.WaitGroup
	for i := range outputs {
		runs.Go(func() { outputs[i] = string(Must(s.command("trustlog commits --json repo").Output())) })
	}
	runs.Wait()
	again := s.run(0, "trustlog commits --json --github-repo acme/renamed --policy data/policy repo")
	Equal(t, "outputs", outputs, [4]string{again, again, again, again})
	Equal(t, "first", parseFound(again)[0], foundCommit{first, "Claude Code", "Claude Opus 4.6", 1, part[0].URL})
	Equal(t, "traces", server.traceCount(a), "2")
	Contains(t, s.run(0, "trustlog commits repo"), second[:12]+"  Aider", parseFound(again)[1].URL)

	inRepo := s.command("trustlog commits --json")
	inRepo.Dir = s.path("repo")
	Equal(t, "in the current folder", string(Must(inRepo.Output())), again)

	s.write("foreign", NewForge("example.com/other").Policy())
	s.git("clone", "--quiet", "--depth", "1", "file://"+s.path("repo"), s.path("shallow"))
	for args, want := range map[string]string{
		"shallow": "fetch-depth: 0", "nowhere": "nowhere", "--range nothing repo": "bad revision", "--range=--output=x repo": "not a range",
		"--min-confidence NaN repo": "from 0 to 1", "--github-repo app repo": "owner/name", "--policy foreign repo": "no key for the log",
		"--server example.com repo": "must be a URL",
	} {
		Contains(t, s.run(1, "trustlog commits "+args), want)
	}
	s.env = append(s.env, "TRUSTLOG_API_KEY=")
	Contains(t, s.run(1, "trustlog commits repo"), "TRUSTLOG_API_KEY")
}

// history adds commits by a tool to a branch, each with a file of its own.
func (s *shell) history(branch, from string, count int) {
	var script strings.Builder
	fmt.Fprintf(&script, "reset refs/heads/%s\nfrom %s\n\n", branch, from)
	for i := range count {
		fmt.Fprintf(&script, "commit refs/heads/%s\ncommitter Developer <dev@example.com> %d +0000\ndata <<END\nStep %d%s\nEND\n", branch, 1790000000+i, i, byClaude)
		fmt.Fprintf(&script, "M 644 inline count\ndata <<END\n%d\nEND\n\n", i)
	}
	load := exec.Command("git", "-C", s.path("repo"), "fast-import", "--quiet")
	load.Stdin = strings.NewReader(script.String())
	OK(s.t, load.Run())
}

func TestALongHistoryIsLoggedOnceAndInBatches(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	server := s.serve("--rate-limit", "write=1")
	a := server.register("repo")
	s.env = []string{"TRUSTLOG_API_KEY=" + a.key, "TRUSTLOG_SERVER=" + server.url}
	s.git("init")
	s.history("long", s.commit("Start"), 160)

	// No two of these runs make the same batches.
	var runs sync.WaitGroup
	for _, revisions := range []string{"long", "long~7", "long~120..long", "long~33..long~1"} {
		runs.Go(func() { Must(s.command("trustlog commits repo --range", revisions).Output()) })
	}
	runs.Wait()
	Equal(t, "traces", server.traceCount(a), "160")
	Contains(t, string(Must(s.command("trustlog commits repo --range long").CombinedOutput())), "logged 0, and 160 had")
}

func TestRewrittenCommitsKeepTheirReceipts(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	server := s.serve()
	a := server.register("repo")
	s.env = []string{"TRUSTLOG_API_KEY=" + a.key, "TRUSTLOG_SERVER=" + server.url}
	s.git("init")
	base := s.commit("Start")
	s.history("topic", base, 3)

	// The last release logged each commit alone, under this key.
	old := s.git("rev-parse", "topic~2")
	trace := entry.Object{"agent_id": a.id, "task_description": "AI-authored commit " + old + ": Step 0", "status": "success", "duration_ms": 1}
	Must(server.try("POST", "/api/v1/verify", JSON(trace), "X-Api-Key", a.key, "Idempotency-Key", "commit/"+old))
	before := parseFound(s.run(0, "trustlog commits --json --range topic repo"))
	Equal(t, "traces", server.traceCount(a), "3")

	// After a forced push, a new clone has none of the commits that were logged since.
	s.git("branch", "kept", old)
	s.commit("Meanwhile")
	s.git("rebase", "HEAD", "topic")
	s.git("reflog", "expire", "--expire=all", "--all")
	s.git("update-ref", "-d", "ORIG_HEAD")
	s.git("gc", "--quiet", "--prune=now")
	for _, flags := range []string{"", " --policy data/policy"} {
		after := parseFound(s.run(0, "trustlog commits --json repo"+flags))
		Equal(t, "found", len(after), 3)
		for i, f := range after {
			Equal(t, "it is another commit", f.Commit != before[i].Commit, true)
			Equal(t, "its receipt", f.URL, before[i].URL)
		}
	}
	Equal(t, "traces", server.traceCount(a), "3")
}

func TestCommitsWaitOutARateLimit(t *testing.T) {
	t.Parallel()
	s := newSDKStage(t)
	a := s.server.register("repo")
	s.env = []string{"TRUSTLOG_API_KEY=" + a.key}
	s.git("init")
	s.commit("One" + byClaude)
	output := Must(s.command("trustlog commits --policy policy repo --server", s.proxy+"/flaky").CombinedOutput())
	Contains(t, string(output), "Waiting 1s for the server's rate limit", "logged 1,", "https://example.com/r/")
	Equal(t, "traces", s.server.traceCount(a), "1")
}
