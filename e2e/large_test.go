package e2e

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// BenchmarkLargeLog compares a log of five million entries and 100,000 agents with
// one of a tenth of each. It takes some minutes, most of them to fill and audit it.
func BenchmarkLargeLog(b *testing.B) {
	small := measureAtSize(newShell(b), 500_000, 10_000, nil)
	sh := newShell(b)
	measureAtSize(sh, 5_000_000, 100_000, small)
	measureProofsOfScores(sh)
}

// measureAtSize returns its rates by name, and compares them with any earlier ones.
func measureAtSize(sh *shell, entries float64, count int, earlier map[string]float64) map[string]float64 {
	fmt.Printf("trustlog, with %.0f entries and %d agents\n", entries, count)
	server := sh.serve()
	agents := server.registerMany(count)
	for rest := agents; server.metric("trustlog_log_size") < entries; rest = append(rest[2000:], rest[:2000]...) {
		Equal(sh.t, "refusals", sh.wrk(server.url, 8, requests(rest[:2000], postBatch)).Refused, 0)
	}
	rates := map[string]float64{}
	names, lines := server.reads(agents)
	names, lines = append(names, "receipts"), append(lines, requests(agents, postTrace))
	for i, name := range names {
		var notes []string
		if rates[name] = sh.load(server.url, 64, lines[i]).Rate; earlier != nil {
			notes = append(notes, ratio(rates[name]/earlier[name], "the smaller log's", 0.75))
		}
		show(name+", 64 connections", rates[name], "/s", notes...)
	}
	show("peak memory", server.peakMemory(), "MB", under(server.peakMemory(), 512))

	for _, end := range []string{"stop", "kill"} {
		ready := medianOf(func() float64 {
			if sh.wrk(server.url, 64, lines[len(lines)-1]); end == "kill" {
				server.kill()
			} else {
				server.stop()
			}
			return timed(func() { server = sh.serve(); server.get("/readyz") })
		})
		show("ready after a "+end, ready, "s", under(ready, 2))
	}
	size := server.metric("trustlog_log_size")
	server.stop()
	show("disk for each entry", sh.diskUsed("data")/size, "B", under(sh.diskUsed("data")/size, 1000))
	return rates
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

	audit, done := sh.command("trustlog-verify audit --policy data/policy", server.url+"/log"), make(chan error)
	var report bytes.Buffer
	audit.Stdout = &report
	var peak float64
	took := timed(func() {
		OK(sh.t, audit.Start())
		go func() { done <- audit.Wait() }()
		for {
			select {
			case err := <-done:
				OK(sh.t, err)
				return
			case <-time.After(50 * time.Millisecond):
				now, _ := peakMemory(audit.Process)
				peak = max(peak, now)
			}
		}
	})
	Contains(sh.t, report.String(), "VALID")
	show("audit, one run", server.metric("trustlog_log_size")/took, "/s", fmt.Sprintf("the auditor's peak memory %.0f MB", peak))
}
