package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// withOlderCommitment returns a shell whose server differs from today's in one call:
// it commits to a trace's private text with one hash.
func withOlderCommitment(b *testing.B) *shell {
	sh := newShell(b)
	source := Must(filepath.Abs("../internal/traces/split.go"))
	sh.write("split.go", bytes.Replace(Must(os.ReadFile(source)), []byte("NewAnnexInParts("), []byte("NewAnnex("), 1))
	sh.write("overlay.json", JSON(entry.Object{"Replace": entry.Object{source: sh.path("split.go")}}))
	mustRun(b, "..", "go", "build", "-ldflags=-s -w", "-overlay", sh.path("overlay.json"), "-o", sh.path("trustlog"), "./cmd/trustlog")
	sh.programs = sh.dir
	return sh
}

func tenToolCalls() string {
	calls := make([]string, 10)
	for i := range calls {
		calls[i] = fmt.Sprintf(`{"name":"file_read","input":{"path":"internal/auth/session_%d.go","limit":200},`+
			`"output":{"lines":143,"first":"package auth // sessions and their cookies"},"duration_ms":%d}`, i, 10+i)
	}
	return `"input_summary":"Fix the login bug","output_summary":"Fixed it","tool_calls":[` + strings.Join(calls, ",") + `]`
}

// A loadedServer takes one agent's traces with ten tool calls, some number to a request.
type loadedServer struct {
	*server
	sh        *shell
	size      int
	path, key string
	body      string
}

func newLoadedServer(sh *shell, size int, inParts bool) loadedServer {
	s := sh.serve()
	a := s.register(fmt.Sprint("bench-", size))
	_, err := s.disclose(a, s.logSteps(a, tenToolCalls()), "tool_calls.9")
	Equal(sh.t, "a step can be disclosed", err == nil, inParts)

	trace := strings.TrimSuffix(benchTrace(a, 0), "}") + "," + tenToolCalls() + "}"
	l := loadedServer{server: s, sh: sh, size: size, path: "/api/v1/verify", key: a.key, body: trace}
	if size > 1 {
		l.path += "/batch"
		l.body = `{"traces":[` + strings.Repeat(trace+",", size-1) + trace + "]}"
	}
	return l
}

func (l loadedServer) perSecond() float64 {
	return l.sh.load(l.url, 16, []string{l.path + "\t" + l.key + "\t" + l.body}).Rate * float64(l.size)
}

// perProcessorSecond does a fixed amount of work, so other programs hardly move it.
func (l loadedServer) perProcessorSecond() float64 {
	const traces, clients = 2000, 8
	before := l.processorTime()
	var sending sync.WaitGroup
	for range clients {
		sending.Go(func() {
			for range traces / clients / l.size {
				Must(l.try("POST", l.path, []byte(l.body), "x-api-key", l.key))
			}
		})
	}
	sending.Wait()
	return traces / (l.processorTime() - before)
}

// BenchmarkParts shows what it costs to commit to each field and tool call apart.
func BenchmarkParts(b *testing.B) {
	today, older := newShell(b), withOlderCommitment(b)
	for _, size := range []int{1, fullBatch} {
		parts := newLoadedServer(today, size, true)
		whole := newLoadedServer(older, size, false)
		what := fmt.Sprintf("Ten tool calls, %d to a request", size)
		compare(what+", by CPU time", parts.perProcessorSecond, "one commitment", whole.perProcessorSecond, 0.9)
		compare(what, parts.perSecond, "one commitment", whole.perSecond, 0.9)
		parts.stop()
		whole.stop()
	}
}
