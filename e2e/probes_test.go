package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// BenchmarkProbes registers 10,000 endpoints, a tenth of which hang, restarts the
// server, and times traces while it works through their first probes.
func BenchmarkProbes(b *testing.B) {
	const agents = 10_000
	var open, mostOpen, probed atomic.Int64
	endpoints := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := io.ReadAll(r.Body)
		probed.Add(1)
		mostOpen.Store(max(mostOpen.Load(), open.Add(1)))
		defer open.Add(-1)
		if r.URL.Path == "/0" {
			<-r.Context().Done()
		}
		fmt.Fprint(w, "I answer the probes of a benchmark.", SumIn(string(request)))
	}))
	defer endpoints.Close()
	sh := newShell(b)
	server := sh.serve("--allow-private-targets")
	writer := server.register("writer")
	latency := func(more func(done int) bool) float64 {
		var latencies []time.Duration
		for more(len(latencies)) {
			start := time.Now()
			Must(server.submit(writer, "Refactored the auth module"))
			latencies = append(latencies, time.Since(start))
			time.Sleep(3 * time.Millisecond)
		}
		slices.Sort(latencies)
		return latencies[len(latencies)/2].Seconds() * 1000
	}
	b.ReportMetric(latency(func(done int) bool { return done < 1000 }), "usual-ms")

	var clients sync.WaitGroup
	for client := range 16 {
		clients.Go(func() {
			for i := client; i < agents; i += 16 {
				made := Parse(Must(server.try("POST", "/api/v1/agents", JSON(entry.Object{"name": fmt.Sprint("probed-", i), "description": "Answers benchmark probes"}))))
				Must(server.try("PATCH", fmt.Sprint("/api/v1/agents/", made["id"]), JSON(entry.Object{"endpoint_url": fmt.Sprint(endpoints.URL, "/", i%10)}), "x-api-key", made["api_key"].(string)))
			}
		})
	}
	clients.Wait()
	server.stop()
	server = sh.serve("--allow-private-targets")
	defer server.stop()
	b.ReportMetric(latency(func(int) bool { return probed.Load() < agents }), "probing-ms")
	b.ReportMetric(float64(mostOpen.Load()), "most-open")
	b.ReportMetric(server.peakMemory(), "peak-MB")
}
