package e2e

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// BenchmarkPack writes and checks an audit pack of a million traces, or of as many as
// TRUSTLOG_BENCH_TRACES says. Each has one tool call.
func BenchmarkPack(b *testing.B) {
	traces := Must(strconv.Atoi(cmp.Or(os.Getenv("TRUSTLOG_BENCH_TRACES"), "1000000")))
	sh := newShell(b)
	const eachFile = 50_000 // since import reads a file whole
	for start := 0; start < traces; start += eachFile {
		sh.writeTraces("traces.jsonl", start, min(start+eachFile, traces))
		sh.run(0, "trustlog import --data data traces.jsonl")
	}

	fmt.Printf("an audit pack of %d traces, of 100 agents\n", traces)
	sh.measure("export --text", "trustlog export --data data --text pack")
	sh.showSize("pack/text.jsonl")
	for _, report := range []string{"report.html", "report.csv"} {
		printed := sh.measure("audit --report "+report, "trustlog-verify audit --policy data/policy pack --report "+report)
		Contains(b, printed, fmt.Sprintf("%d entries checked", traces+min(traces, 100)))
		sh.showSize(report)
	}

	server := sh.serve()
	sh.measure("export --text, through a server", "trustlog export --data data --text served")
	show("that server's peak memory", server.peakMemory(), "MB")
}

func (s *shell) writeTraces(name string, start, end int) {
	const trace = `{"agent":"agent-%d","task_description":"Refund order %d and tell the customer","status":"success","duration_ms":%d,"cost_usd":0.03,` +
		`"tool_calls":[{"name":"api_call","input":{"refund":%[2]d},"output":{"ok":true}}]}` + "\n"
	file := Must(os.Create(s.path(name)))
	out := bufio.NewWriter(file)
	for i := start; i < end; i++ {
		fmt.Fprintf(out, trace, i%100, i, 100+i%9000)
	}
	OK(s.t, out.Flush())
	OK(s.t, file.Close())
}

// measure shows a command's time and peak memory, and returns what it printed.
func (s *shell) measure(what, line string) string {
	var printed strings.Builder
	cmd := s.command(line)
	cmd.Stdout = &printed
	cmd.Stderr = os.Stderr
	var peak float64
	elapsed := timed(func() {
		OK(s.t, cmd.Start())
		done := make(chan error)
		go func() { done <- cmd.Wait() }()
		for {
			select {
			case err := <-done:
				OK(s.t, err)
				return
			case <-time.After(10 * time.Millisecond):
				now, _ := peakMemory(cmd.Process)
				peak = max(peak, now)
			}
		}
	})
	processor := cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	show(what, peak, "MB", under(peak, 512), fmt.Sprintf("%.0f s, and %.0f s of processor time", elapsed, processor.Seconds()))
	return printed.String()
}

func (s *shell) showSize(name string) {
	show("  "+name, float64(Must(os.Stat(s.path(name))).Size())/1e6, "MB")
}
