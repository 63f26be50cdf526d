package e2e

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/log/entry"
)

// The benchmarks print their own tables. TMPDIR must be on a real disk for syncs to count.

func (s *server) registerMany(count int) []agent {
	agents := make([]agent, count)
	var clients sync.WaitGroup
	for client := range 16 {
		clients.Go(func() {
			for i := client; i < count; i += 16 {
				agents[i] = s.register(fmt.Sprint("bench-", rand.Uint64()))
			}
		})
	}
	clients.Wait()
	return agents
}

// requests returns lines for wrk, with each agent's in turn.
func requests(agents []agent, line func(a agent, i int) string) []string {
	lines := make([]string, max(len(agents), 100))
	for i := range lines {
		lines[i] = line(agents[i%len(agents)], i)
	}
	return lines
}

func benchTrace(a agent, i int) string {
	return fmt.Sprintf(`{"agent_id":%q,"task_description":"Refactored the auth module","status":%q,"duration_ms":%d,"category":"coding","cost_usd":0.03}`,
		a.id, entry.Status(i%10/9), 1000+i%700)
}

func postTrace(a agent, i int) string { return "/api/v1/verify\t" + a.key + "\t" + benchTrace(a, i) }

const fullBatch = 50

func postBatch(a agent, i int) string {
	return "/api/v1/verify/batch\t" + a.key + "\t{\"traces\":[" + strings.Repeat(benchTrace(a, i)+",", fullBatch-1) + benchTrace(a, 9) + "]}"
}

// reads are the requests of the three busiest routes.
func (s *server) reads(agents []agent) (names []string, lines [][]string) {
	size, proofs := int(s.metric("trustlog_log_size")), make([]string, 10_000)
	for i := range proofs {
		proofs[i] = fmt.Sprintf("/api/v1/log/proof/inclusion?index=%d&size=%d", rand.IntN(size), size)
	}
	trust := requests(agents, func(a agent, _ int) string { return "/api/v1/trust/verify?agent_id=" + a.id })
	return []string{"trust check", "inclusion proof", "leaderboard"}, [][]string{trust, proofs, {"/api/v1/leaderboard"}}
}

func (s *shell) diskUsed(dir string) (bytes float64) {
	OK(s.t, filepath.Walk(s.path(dir), func(_ string, info fs.FileInfo, err error) error {
		bytes += float64(info.Size())
		return err
	}))
	return bytes
}

// yardsticks are per second, but for latency.
type yardsticks struct{ latency, at64, peak, floor, bare, sign, verify float64 }

func measureYardsticks(b *testing.B) (y yardsticks) {
	OK(b, exec.Command("go", "build", "-o", bin+string(filepath.Separator), "./yardstick").Run())
	sh := newShell(b)
	server := sh.start("yardstick tessera")
	defer server.kill()
	measure := func(what, path string, connections int) loaded {
		result := median(func() loaded {
			return sh.wrk(server.url, connections, []string{path + "\tkey\t" + benchTrace(agent{id: entry.NewID().String()}, 0)})
		}, func(l loaded) float64 { return l.Rate })
		show(fmt.Sprint(what, ", ", connections), result.Rate, "/s", fmt.Sprintf("median %.2f ms", result.Median))
		return result
	}
	fmt.Println("Yardsticks, by connections")
	y.latency, y.at64 = measure("Tessera with a proof", "/proof", 1).Median, measure("Tessera with a proof", "/proof", 64).Rate
	y.peak = max(measure("Tessera with a proof", "/proof", 1024).Rate, measure("Tessera with a proof", "/proof", 3000).Rate)
	measure("Tessera with a checkpoint", "/checkpoint", 3000)
	measure("Tessera with an index", "/index", 3000)
	y.floor = measure("net/http and two signatures", "/floor", 64).Rate
	y.bare = sh.load(server.url, 64, []string{"/bare"}).Rate
	show("bare net/http, 64", y.bare, "/s")

	key := TraceKey("yardstick")
	signature := key.Sign(entry.Digest{1})
	y.sign = onAllCores(func() { key.Sign(entry.Digest{byte(rand.Uint32()), byte(rand.Uint32())}) })
	y.verify = onAllCores(func() { key.Public().Verify(entry.Digest{1}, signature) })
	show("signing, on all cores", y.sign, "/s")
	show("verifying, on all cores", y.verify, "/s")
	file := Must(os.Create(sh.path("synced")))
	defer file.Close()
	show("one write and sync", timed(func() {
		for range 1000 {
			Must(file.WriteAt([]byte("x"), 0))
			OK(b, file.Sync())
		}
	}), "ms")
	return y
}

// BenchmarkSpeed measures Tessera, some floors and the real server in one run.
// Every receipt is signed, synced, scored and proved.
func BenchmarkSpeed(b *testing.B) {
	y := measureYardsticks(b)
	for _, count := range []int{1, 10_000} {
		fmt.Println("trustlog, with agents:", count)
		sh := newShell(b)
		server := sh.serve()
		agents := server.registerMany(count)
		traces := requests(agents, postTrace)
		one, usual := sh.load(server.url, 1, traces), sh.load(server.url, 64, traces)
		show("median latency, 1 connection", one.Median, "ms", ratio(y.latency/one.Median, "lower than Tessera's", 50))
		show("receipts, 64 connections", usual.Rate, "/s", ratio(usual.Rate/y.at64, "Tessera's", 10), fmt.Sprintf("median %.1f ms, 99%% within %.1f ms", usual.Median, usual.P99))
		peak := max(usual.Rate, sh.load(server.url, 256, traces).Rate, sh.load(server.url, 1024, traces).Rate)
		show("receipts, best of 64, 256 and 1,024", peak, "/s", ratio(peak/y.peak, "Tessera's", 1.25), ratio(peak/y.floor, "the floor", 0.6))
		batched := fullBatch * sh.load(server.url, 32, requests(agents, postBatch)).Rate
		show("traces in full batches, 32 connections", batched, "/s", ratio(batched/y.sign, "signing", 0.45))
		names, lines := server.reads(agents)
		for i, name := range names {
			rate := sh.load(server.url, 64, lines[i]).Rate
			show(name+", 64 connections", rate, "/s", ratio(rate/y.bare, "bare net/http", 0.4))
		}
		show("peak memory so far", server.peakMemory(), "MB")
		overload := median(func() loaded {
			result := sh.wrk(server.url, 5000, traces, "read replies")
			Equal(b, "failures that are not a 503 with Retry-After", result.Broken, 0)
			return result
		}, func(l loaded) float64 { return l.Rate })
		show("receipts, 5,000 connections", overload.Rate, "/s", fmt.Sprintf("%d refused, peak memory %.0f MB", overload.Refused, server.peakMemory()))
		size := server.metric("trustlog_log_size")
		server.stop()
		each := sh.diskUsed("data") / size
		show("disk for each trace", each, "B", under(each, 1000))
		measureFiles(b, y, count)
	}
}

// measureFiles times an import into a new log, and an audit of it over HTTP.
func measureFiles(b *testing.B, y yardsticks, agents int) {
	const rows = 200_000
	sh := newShell(b)
	sh.write("rows.csv", manyRows(rows, agents))
	imported := medianOf(func() float64 {
		OK(b, os.RemoveAll(sh.path("data")))
		return rows / timed(func() { sh.run(0, "trustlog import --data data rows.csv") })
	})
	show("import", imported, "/s", ratio(imported/y.sign, "signing", 0.45))
	server := sh.serve()
	defer server.stop()
	audited := medianOf(func() float64 {
		return server.metric("trustlog_log_size") / timed(func() { sh.run(0, "trustlog-verify audit --policy data/policy", server.url+"/log") })
	})
	show("audit", audited, "/s", ratio(audited/y.verify, "verifying", 0.75))
}

// BenchmarkPostgreSQL spreads 64 connections over nodes that share their cores
// with the database, which has no standby.
func BenchmarkPostgreSQL(b *testing.B) {
	database := postgres.Start(b)
	var measures []func() float64
	for i, count := range []int{1, 1, 2} {
		sh := newShell(b)
		if i > 0 {
			sh.env = []string{"TRUSTLOG_POSTGRES=" + postgres.Fresh(database.URL())}
		}
		sh.run(0, "trustlog init --data data")
		nodes, _ := sh.nodes(count)
		traces := requests(nodes[0].registerMany(1000), postTrace)
		measures = append(measures, func() (total float64) {
			results := make(chan loaded)
			for _, node := range nodes {
				go func() { results <- newShell(b).wrk(node.url, 64/count, traces) }()
			}
			for range nodes {
				result := <-results
				Equal(b, "failures", result.Refused+result.Broken, 0)
				total += result.Rate
			}
			return total
		})
	}
	pebble, one, two := medianOf(measures[0]), medianOf(measures[1]), medianOf(measures[2])
	fmt.Println("Receipts at 64 connections, with 1,000 agents")
	show("Pebble", pebble, "/s")
	show("one node on PostgreSQL", one, "/s", ratio(one/pebble, "Pebble's", 0.5))
	show("two nodes on PostgreSQL", two, "/s", ratio(two/one, "one node's", 0.8))
}
