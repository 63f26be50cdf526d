package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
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

// processorSeconds returns the time that a process has run for, on Linux.
func (s *server) processorSeconds() float64 {
	const ticksInASecond = 100
	fields := strings.Fields(string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.Process.Pid)))))
	user, system := fields[13], fields[14]
	return (Must(strconv.ParseFloat(user, 64)) + Must(strconv.ParseFloat(system, 64))) / ticksInASecond
}

// BenchmarkParts shows what it costs to commit to each field and tool call apart.
// Other programs on the machine move the rate, but hardly the processor time of a trace.
func BenchmarkParts(b *testing.B) {
	shells := []*shell{newShell(b), withOlderCommitment(b)}
	var servers []*server
	var traces, keys []string
	for i, sh := range shells {
		server := sh.serve()
		a := server.register("bench")
		_, err := server.disclose(a, server.logSteps(a, tenToolCalls()), "tool_calls.9")
		Equal(b, "a step can be disclosed", err == nil, i == 0)
		servers = append(servers, server)
		traces = append(traces, strings.TrimSuffix(benchTrace(a, 0), "}")+","+tenToolCalls()+"}")
		keys = append(keys, a.key)
	}

	for _, size := range []int{1, fullBatch} {
		perProcessorSecond := make([][]float64, len(servers))
		measure := func(i int) func() float64 {
			request := "/api/v1/verify\t" + keys[i] + "\t" + traces[i]
			if size > 1 {
				request = "/api/v1/verify/batch\t" + keys[i] + "\t{\"traces\":[" + strings.Repeat(traces[i]+",", size-1) + traces[i] + "]}"
			}
			return func() float64 {
				entries, used := servers[i].entries(), servers[i].processorSeconds()
				rate := shells[i].load(servers[i].url, 64, []string{request}).Rate
				perProcessorSecond[i] = append(perProcessorSecond[i], (servers[i].entries()-entries)/(servers[i].processorSeconds()-used))
				return rate * float64(size)
			}
		}
		compare(fmt.Sprintf("Traces with ten tool calls, %d at a time", size), measure(0), "one commitment", measure(1), 0.9)
		show("The same, for each processor second", median(perProcessorSecond[0]), "/s",
			ratio(medianRatio(perProcessorSecond[0], perProcessorSecond[1]), "one commitment", 0.9))
	}
}

func (s *server) entries() float64 {
	return Must(strconv.ParseFloat(strings.Split(string(s.get("/api/v1/log/head")), "\n")[1], 64))
}
