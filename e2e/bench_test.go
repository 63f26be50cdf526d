package e2e

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// BenchmarkReceipts drives the real server over loopback. Each reply is signed,
// synced, scored and proved. TMPDIR must be on a real disk for syncs to count.
func BenchmarkReceipts(b *testing.B) {
	for _, connections := range []int{1, 64} {
		b.Run(fmt.Sprint("connections=", connections), func(b *testing.B) {
			sh := newShell(b)
			server := sh.serve()
			agents := make([]agent, connections)
			for i := range agents {
				agents[i] = server.register(fmt.Sprint("agent-", i))
			}
			latencies := make([]time.Duration, b.N)
			var next atomic.Int64
			var clients sync.WaitGroup
			b.ResetTimer()
			for _, a := range agents {
				clients.Go(func() {
					for i := next.Add(1) - 1; i < int64(b.N); i = next.Add(1) - 1 {
						start := time.Now()
						Must(server.submit(a, "Refactored the auth module"))
						latencies[i] = time.Since(start)
					}
				})
			}
			clients.Wait()
			b.StopTimer()

			slices.Sort(latencies)
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "receipts/s")
			b.ReportMetric(latencies[b.N/2].Seconds()*1000, "median-ms")
			b.ReportMetric(latencies[b.N*99/100].Seconds()*1000, "p99-ms")
			if peak, known := peakMemory(server.Process); known {
				b.ReportMetric(peak, "peak-MB")
			}
		})
	}
}

// peakMemory returns the most that a running process has had resident, on Linux.
func peakMemory(p *os.Process) (megabytes float64, known bool) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid))
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0, false
	}
	return Must(strconv.ParseFloat(string(match[1]), 64)) * 1024 / 1e6, true
}

// BenchmarkLargeLog takes some minutes, most of them to make its log: 100,000
// agents and a million entries, with two witnesses.
func BenchmarkLargeLog(b *testing.B) {
	const agents, entries = 100_000, 1_000_000
	sh := newShell(b)
	sh.write("rows.csv", manyRows(entries-agents, agents))
	sh.run(0, "trustlog import --data data rows.csv")
	_, first := sh.witness("first", "data/policy")
	_, second := sh.witness("second", "data/policy")
	sh.write("witnesses", []byte(first+second+"group both all first second\nquorum both\n"))
	server := sh.serveWitnessed()

	largest := 0
	for _, a := range server.leaderboard() {
		file := server.get("/api/v1/log/agents/" + a.ID + "/score")
		sh.write("score.json", file)
		sh.run(0, "trustlog-verify score --policy data/policy score.json")
		largest = max(largest, len(file))
	}
	var peak float64
	for b.Loop() {
		audit, done := sh.command("trustlog-verify audit --policy data/policy --json", server.url+"/log"), make(chan error)
		var report bytes.Buffer
		audit.Stdout = &report
		OK(b, audit.Start())
		go func() { done <- audit.Wait() }()
		for running := true; running; {
			select {
			case err := <-done:
				OK(b, err)
				running = false
			case <-time.After(5 * time.Millisecond):
				now, _ := peakMemory(audit.Process)
				peak = max(peak, now)
			}
		}
		Equal(b, "agents audited", bytes.Count(report.Bytes(), []byte(`"trust_score"`)), agents)
	}
	b.ReportMetric(float64(largest), "score-file-bytes")
	b.ReportMetric(peak, "audit-peak-MB")
	b.ReportMetric(float64(b.N)*entries/b.Elapsed().Seconds(), "audited/s")
}
