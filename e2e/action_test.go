package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

// A workflow is a job whose checkout has a base commit, and then one by a tool.
type workflow struct {
	*shell
	server     *server
	github     *gitHub
	agent      agent
	base, head string
	name       string // of the event
	event      entry.Object
}

func newWorkflow(t *testing.T) *workflow {
	if _, err := exec.LookPath("node"); err != nil {
		reference.Skip(t, "node is not installed")
	}
	w := &workflow{shell: newShell(t), github: newGitHub(t)}
	w.server = w.serve()
	w.agent = w.server.register("repo")
	w.git("init")
	w.base = w.commit("Before the pull request" + byClaude)
	w.commit("By a person")
	w.head = w.commit("$(touch pwned) @everyone\n::error::x\n\nCo-authored-by: aider (@all/gpt-5) <aider@aider.chat>")
	w.pull("acme/app")
	return w
}

func (w *workflow) pull(from string) {
	head := entry.Object{"sha": w.head, "ref": "$(touch pwned)", "repo": entry.Object{"full_name": from}}
	w.name, w.event = "pull_request", entry.Object{"pull_request": entry.Object{"number": 7, "base": entry.Object{"sha": w.base}, "head": head}}
}

// step runs the Action as a runner does, with inputs like "NAME=value".
func (w *workflow) step(succeeds bool, inputs ...string) (log, outputs, summary string) {
	w.t.Helper()
	Files{"event": JSON(w.event), "outputs": nil, "summary": nil}.Write(w.dir)
	env := []string{
		"GITHUB_EVENT_NAME=" + w.name, "GITHUB_EVENT_PATH=" + w.path("event"), "GITHUB_SHA=" + w.head, "GITHUB_ACTOR=developer",
		"GITHUB_REPOSITORY=acme/app", "GITHUB_API_URL=" + w.github.URL, "GITHUB_WORKSPACE=" + w.path("repo"), "RUNNER_TEMP=" + w.dir,
		"GITHUB_OUTPUT=" + w.path("outputs"), "GITHUB_STEP_SUMMARY=" + w.path("summary"),
	}
	usual := []string{"BINARY=" + filepath.Join(bin, "trustlog"), "SERVER=" + w.server.url, "API-KEY=" + w.agent.key, "GITHUB-TOKEN=" + workflowToken}
	for _, input := range append(usual, inputs...) {
		env = append(env, "INPUT_"+input)
	}
	log, err := runIn(w.path("repo"), env, "node", Must(filepath.Abs("../sdk/action/main.js")))
	if (err == nil) != succeeds || strings.Contains(log, w.agent.key) || strings.Contains(log, workflowToken) {
		w.t.Fatalf("the step gave %v, and printed:\n%s", err, log)
	}
	w.github.Lock() // so that the test sees what the step did there
	defer w.github.Unlock()
	return log, string(Must(os.ReadFile(w.path("outputs")))), string(Must(os.ReadFile(w.path("summary"))))
}

func (w *workflow) fail(faults map[string][]http.HandlerFunc) {
	w.github.Lock()
	defer w.github.Unlock()
	w.github.faults = faults
}

func TestActionKeepsOneComment(t *testing.T) {
	t.Parallel()
	w := newWorkflow(t)
	g := w.github
	for range 250 {
		g.add("visitor", "User", "<!-- trustlog commit receipts -->\nNot the Action's")
	}
	log, outputs, summary := w.step(true, "BINARY=", "POLICY="+string(w.server.get("/log/policy")))
	Equal(t, "log", log, "::notice::1 of 2 commits logged as written by AI tools\n")
	Contains(t, outputs, `receipts-json=[{"commit":"`+w.head+`","tool":"Aider","confidence":1,"model":"@all/gpt-5","receipt_url":"https://example.com/r/`, "\nai-commit-count=1\n")
	Contains(t, summary, "| `Aider` | `@all/gpt-5` | 1 | [receipt](<https://example.com/r/")
	Contains(t, g.comments[250].Body, strings.TrimSpace(summary))
	check := g.checks[0]
	Equal(t, "check", [3]string{check.Head, check.Status, check.Conclusion}, [3]string{w.head, "completed", "neutral"})

	// Its comment is on the third page of four, GitHub is unwell, and the inputs have their other names.
	for range 100 {
		g.add("other[bot]", "Bot", "Unrelated")
	}
	w.head = w.commit("More" + byClaude)
	w.pull("acme/app")
	w.fail(map[string][]http.HandlerFunc{
		"GET":   {gitHubError(502, "Server Error"), gitHubError(403, "API rate limit exceeded", "X-RateLimit-Remaining", "0", "X-RateLimit-Reset", "1")},
		"PATCH": {gitHubError(429, "You have exceeded a secondary rate limit", "Retry-After", "0")},
	})
	w.step(true, "SERVER=", "API-KEY=", "API-URL="+w.server.url+"/api/v1", "GARL-API-KEY="+w.agent.key, "GARL-AGENT-ID="+w.agent.id,
		"SITE-URL=https://example.org/a>|b/", "CHECK=false", "MIN-CONFIDENCE=1")
	Equal(t, "comments and checks", [2]int{len(g.comments), len(g.checks)}, [2]int{351, 1})
	Contains(t, g.comments[250].Body, "2 of 3 commits", "`Claude Opus 4.6`", "(<https://example.org/a%3e%7cb/r/")
	Equal(t, "traces", w.server.traceCount(w.agent), "2")

	for range 2 {
		w.step(true, "GITHUB-TOKEN="+personalToken)
	}
	Equal(t, "comments after two runs as a user", len(g.comments), 352)
	Equal(t, "files in the checkout", len(Must(os.ReadDir(w.path("repo")))), len([]string{".git", ".keep"}))
}

func TestActionFallsBackToTheSummary(t *testing.T) {
	t.Parallel()
	w := newWorkflow(t)
	w.pull("fork/app")
	log, outputs, summary := w.step(true, "API-KEY=", "GITHUB-TOKEN="+forkToken)
	Contains(t, log, "::warning::The comment was not posted", "::warning::The check was not posted", "403: Resource not accessible")
	Contains(t, outputs, `"receipt_url":null`, "ai-commit-count=0")
	Contains(t, summary, "1 of 2 commits found", "Nothing was logged")
	Equal(t, "traces", w.server.traceCount(w.agent), "0")

	elsewhere := newGitHub(t)
	w.fail(map[string][]http.HandlerFunc{
		"POST": {gitHubError(500, "Broken\n::error::x")},
		"GET": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Link", "<"+elsewhere.URL+`/repositories/1/issues/7/comments>; rel="next"`)
			gitHubReply(w, http.StatusOK, []any{})
		}},
	})
	log, _, summary = w.step(true)
	Contains(t, log, "on another host", "500: Broken%0A::error::x")
	Contains(t, summary, "1 of 2 commits logged")
	Equal(t, "posts", len(w.github.comments)+len(w.github.checks), 0)
}

func TestActionCutsALongReport(t *testing.T) {
	t.Parallel()
	w := newWorkflow(t)
	script := fmt.Sprintf("reset refs/heads/long\nfrom %s\n\n", w.head)
	for i := range 700 {
		script += fmt.Sprintf("commit refs/heads/long\ncommitter Developer <dev@example.com> 1790000000 +0000\ndata <<END\nStep %d%s\nEND\n\n", i, byClaude)
	}
	load := exec.Command("git", "-C", w.path("repo"), "fast-import", "--quiet")
	load.Stdin = strings.NewReader(script)
	OK(t, load.Run())
	w.head = w.git("rev-parse", "long")
	w.pull("acme/app")
	for range 2 {
		_, outputs, _ := w.step(true)
		Contains(t, outputs, "ai-commit-count=701")
	}
	Contains(t, w.github.comments[0].Body, "701 of 702", " more, in the output")
	Equal(t, "checks", len(w.github.checks), 2)
	Equal(t, "traces", w.server.traceCount(w.agent), "701")
}

func TestActionOnOtherEvents(t *testing.T) {
	t.Parallel()
	w := newWorkflow(t)
	w.git("update-ref", "refs/remotes/origin/$(trunk)", "HEAD~1")
	push := func(before, ref string) entry.Object {
		return entry.Object{"before": before, "after": w.head, "ref": ref, "repository": entry.Object{"default_branch": "$(trunk)"}}
	}
	for _, c := range []struct {
		name, want string
		event      entry.Object
	}{
		{"push", "1 of 2", push(w.base, "refs/heads/topic")},
		{"push", "1 of 1", push(strings.Repeat("0", 40), "refs/heads/topic")},
		{"push", "2 of 3", push(strings.Repeat("1", 40), "refs/heads/$(trunk)")},
		{"push", "0 of 0", entry.Object{"deleted": true}},
		{"workflow_dispatch", "1 of 1", entry.Object{}},
	} {
		w.name, w.event = c.name, c.event
		_, _, summary := w.step(true)
		Contains(t, summary, c.want)
	}
	Equal(t, "comments and checks", [2]int{len(w.github.comments), len(w.github.checks)}, [2]int{0, 4})
}

func TestActionNamesItsOwnJob(t *testing.T) {
	t.Parallel()
	w := newWorkflow(t)
	w.step(true, "JOB-ID=51725241954")
	w.step(false, "JOB-ID=7", "API-KEY=wrong")
	Equal(t, "checks", len(w.github.checks), 2)
	Equal(t, "jobs", w.github.checks[0].ExternalID+" "+w.github.checks[1].ExternalID, "job/51725241954 job/7")
	Contains(t, string(Must(os.ReadFile("../sdk/action/action.yml"))), "default: ${{ job.check_run_id }}")
	Contains(t, string(Must(os.ReadFile("../sdk/action/example.yml"))), "\n  trustlog:\n    runs-on:")
}

func TestActionFailsClearly(t *testing.T) {
	t.Parallel()
	w := newWorkflow(t)
	for input, want := range map[string]string{
		"API-KEY=": "is the secret set", "API-KEY=wrong": "the server answered 40", "COMMENT=yes": "true or false",
		"MIN-CONFIDENCE=1; touch pwned": "min-confidence", "POLICY=" + string(NewForge("example.com/other").Policy()): "no key for the log",
	} {
		log, _, _ := w.step(false, input)
		Contains(t, log, "::error::", want)
		Equal(t, "lines", strings.Count(log, "\n"), 1)
	}
	w.write("repo/.git/shallow", []byte(w.head+"\n"))
	log, _, _ := w.step(false)
	Contains(t, log, "fetch-depth: 0")
}
