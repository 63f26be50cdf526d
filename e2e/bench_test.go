package e2e

import (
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
