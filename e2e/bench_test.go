package e2e

import (
	"cmp"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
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

// yardsticks are Tessera's figures with a proof, and the ways to measure the rest.
type yardsticks struct {
	latency, at64                   float64
	peak, floor, bare, sign, verify func() float64
}

func startYardsticks(b *testing.B) (y yardsticks) {
	OK(b, exec.Command("go", "build", "-o", bin+string(filepath.Separator), "./yardstick").Run())
	sh := newShell(b)
	url := sh.start("yardstick tessera").url
	post := func(path string) string { return path + "\tkey\t" + benchTrace(agent{id: entry.NewID().String()}, 0) }
	// Tessera may push back, which only lowers its rate.
	tessera := func(path string, connections int) func() float64 {
		return func() float64 { return sh.wrk(url, connections, []string{post(path)}).Rate }
	}
	fmt.Println("Tessera")
	y.latency = medianOf(func() float64 { return sh.load(url, 1, []string{post("/proof")}).Median })
	show("with a proof, median latency, 1 connection", y.latency, "ms")
	y.at64 = medianOf(tessera("/proof", 64))
	show("with a proof, 64 connections", y.at64, "/s")
	var best float64
	for _, connections := range []int{1024, 3000} {
		rate := medianOf(tessera("/proof", connections))
		if show(fmt.Sprint("with a proof, ", connections, " connections"), rate, "/s"); rate > best {
			best, y.peak = rate, tessera("/proof", connections)
		}
	}
	show("with a checkpoint, 3000 connections", medianOf(tessera("/checkpoint", 3000)), "/s")
	show("with an index, 3000 connections", medianOf(tessera("/index", 3000)), "/s")

	y.floor, y.bare = sh.rate(url, 64, post("/floor")), sh.rate(url, 64, "/bare")
	key := TraceKey("yardstick")
	signature := key.Sign(entry.Digest{1})
	y.sign = onAllCores(func() { key.Sign(entry.Digest{byte(rand.Uint32()), byte(rand.Uint32())}) })
	y.verify = onAllCores(func() { key.Public().Verify(entry.Digest{1}, signature) })
	file := Must(os.Create(sh.path("synced")))
	defer file.Close()
	show("this disk's write and sync", timed(func() {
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
	y := startYardsticks(b)
	for _, count := range []int{1, 10_000} {
		fmt.Println("trustlog, with agents:", count)
		measureServer(newShell(b), y, count)
		measureFiles(newShell(b), y, count)
	}
}

func measureServer(sh *shell, y yardsticks, count int) {
	server := sh.serve()
	agents := server.registerMany(count)
	traces := requests(agents, postTrace)
	latency := medianOf(func() float64 { return sh.load(server.url, 1, traces).Median })
	show("median latency, 1 connection", latency, "ms", ratio(y.latency/latency, "lower than Tessera's", 100))

	rates := inTurns(y.peak, sh.rate(server.url, 64, traces...), y.floor, sh.rate(server.url, 256, traces...), sh.rate(server.url, 1024, traces...))
	show("receipts, 64 connections", median(rates[1]), "/s", ratio(median(rates[1])/y.at64, "Tessera's", 15))
	peak := slices.MaxFunc([][]float64{rates[1], rates[3], rates[4]}, func(a, b []float64) int { return cmp.Compare(median(a), median(b)) })
	show("receipts, best of 64, 256 and 1024", median(peak), "/s",
		ratio(medianRatio(peak, rates[0]), fmt.Sprintf("Tessera's, %.0f", median(rates[0])), 2),
		ratio(medianRatio(peak, rates[2]), fmt.Sprintf("the floor, %.0f", median(rates[2])), 0.65))

	batches := sh.rate(server.url, 32, requests(agents, postBatch)...)
	compare("traces in full batches, 32 connections", func() float64 { return fullBatch * batches() }, "signing", y.sign, 0.55)
	names, lines := server.reads(agents)
	for i, name := range names {
		compare(name+", 64 connections", sh.rate(server.url, 64, lines[i]...), "bare net/http", y.bare, 0.4)
	}
	show("peak memory so far", server.peakMemory(), "MB")

	refused := 0
	overloaded := medianOf(func() float64 {
		result := sh.wrk(server.url, 5000, traces, "read replies")
		Equal(sh.t, "failures that are not a 503 with Retry-After", result.Broken, 0)
		refused += result.Refused
		return result.Rate
	})
	show("receipts, 5000 connections", overloaded, "/s", fmt.Sprintf("%d refused, peak memory %.0f MB", refused, server.peakMemory()))
	sh.showDisk(server)
}

// showDisk stops the server.
func (s *shell) showDisk(server *server) {
	entries := server.metric("trustlog_log_size")
	server.stop()
	each := s.diskUsed("data") / entries
	show("disk for each entry", each, "B", under(each, 1000))
}

// measureFiles counts the entries of an import into a new log, and of an audit of it.
func measureFiles(sh *shell, y yardsticks, agents int) {
	const entries = 200_000
	sh.write("rows.csv", manyRows(entries-agents, agents))
	compare("import", func() float64 {
		OK(sh.t, os.RemoveAll(sh.path("data")))
		return entries / timed(func() { sh.run(0, "trustlog import --data data rows.csv") })
	}, "signing", y.sign, 0.45)
	server := sh.serve()
	defer server.stop()
	audit := func(flags string) func() float64 {
		return func() float64 {
			return entries / timed(func() { sh.run(0, "trustlog-verify audit --policy data/policy "+flags, server.url+"/log") })
		}
	}
	rates := inTurns(y.verify, audit(""), audit("--quick"))
	show("audit over HTTP", median(rates[1]), "/s", ratio(medianRatio(rates[1], rates[0]), fmt.Sprintf("verifying, %.0f", median(rates[0])), 0.85))
	show("audit --quick over HTTP", median(rates[2]), "/s", ratio(medianRatio(rates[2], rates[1]), "the full audit", 8))
}

// BenchmarkPostgreSQL spreads 64 connections over nodes that share their cores
// with the database, which has no standby.
func BenchmarkPostgreSQL(b *testing.B) {
	database := postgres.Start(b)
	cluster := func(count int, env ...string) func() float64 {
		sh := newShell(b)
		sh.env = env
		sh.run(0, "trustlog init --data data")
		nodes, _ := sh.nodes(count)
		traces := requests(nodes[0].registerMany(1000), postTrace)
		return func() (total float64) {
			rates := make(chan float64)
			for _, node := range nodes {
				go func() { rates <- newShell(b).load(node.url, 64/count, traces).Rate }()
			}
			for range nodes {
				total += <-rates
			}
			return total
		}
	}
	shared := func() string { return "TRUSTLOG_POSTGRES=" + postgres.Fresh(database.URL()) }
	rates := inTurns(cluster(1), cluster(1, shared()), cluster(2, shared()))
	fmt.Println("Receipts at 64 connections, with 1000 agents")
	show("Pebble", median(rates[0]), "/s")
	show("one node on PostgreSQL", median(rates[1]), "/s", ratio(medianRatio(rates[1], rates[0]), "Pebble's", 0.5))
	show("two nodes on PostgreSQL", median(rates[2]), "/s", ratio(medianRatio(rates[2], rates[1]), "one node's", 0.8))
}
