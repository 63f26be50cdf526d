package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// BenchmarkLargeLog compares a log of five million entries and 100,000 agents with
// one of a tenth of each. It takes some minutes, most of them to fill it.
func BenchmarkLargeLog(b *testing.B) {
	sh, other := newShell(b), newShell(b)
	small, smallAgents := other.serveFilled(500_000, 10_000)
	large, agents := sh.serveFilled(5_000_000, 100_000)
	fmt.Println("trustlog, with 5,000,000 entries and 100,000 agents")
	names, lines := large.reads(agents)
	_, smallLines := small.reads(smallAgents)
	traces := requests(agents, postTrace)
	names, lines, smallLines = append(names, "receipts"), append(lines, traces), append(smallLines, requests(smallAgents, postTrace))
	for i, name := range names {
		compare(name+", 64 connections", sh.rate(large.url, 64, lines[i]...), "a tenth's", sh.rate(small.url, 64, smallLines[i]...), 0.75)
	}
	show("peak memory, filling included", large.peakMemory(), "MB", under(large.peakMemory(), 512))

	for _, end := range []string{"stop", "kill"} {
		ready := medianOf(func() float64 {
			if sh.load(large.url, 64, traces); end == "kill" {
				large.kill()
			} else {
				large.stop()
			}
			return timed(func() { large = sh.serve(); large.get("/readyz") })
		})
		show("ready after a "+end, ready, "s", under(ready, 2))
	}
	sh.showDisk(large)
	measureProofsOfScores(sh)
	measureAuditor(other, small)
}

// serveFilled spreads batches over the agents, until the log has enough entries.
func (s *shell) serveFilled(entries float64, count int) (*server, []agent) {
	const each = 1500 // agents for one run of wrk
	server := s.serve()
	agents := server.registerMany(count)
	for rest := agents; server.metric("trustlog_log_size") < entries; rest = slices.Concat(rest[each:], rest[:each]) {
		s.load(server.url, 8, requests(rest[:each], postBatch))
	}
	return server, agents
}

func measureProofsOfScores(sh *shell) {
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
	show("the largest of 50 score files, two witnesses", float64(largest), "B")
}

func measureAuditor(sh *shell, server *server) {
	audit, done := sh.command("trustlog-verify audit --policy data/policy", server.url+"/log"), make(chan error)
	OK(sh.t, audit.Start())
	go func() { done <- audit.Wait() }()
	var peak float64
	for running := true; running; {
		select {
		case err := <-done:
			OK(sh.t, err)
			running = false
		case <-time.After(50 * time.Millisecond):
			now, _ := peakMemory(audit.Process)
			peak = max(peak, now)
		}
	}
	show("an auditor's peak memory, on the smaller log", peak, "MB")
}
