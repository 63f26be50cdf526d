package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

var busyTraces = flag.Int("busy-traces", 1_000_000, "how many traces BenchmarkBusyAgent's agent has")

const (
	// mostSwelling is how far, in MB, all the routes together may grow the server's
	// heap. A million leaves alone would take over four times as much.
	mostSwelling = 48

	// mostResident bounds its whole memory, in MB. That also counts Pebble's caches,
	// which are outside the heap, and take several passes over a record to fill.
	mostResident = 400

	// mostCompared is the server's limit on the traces of all comparisons, and
	// mostComparing the MB that those may take.
	mostCompared  = 500_000
	mostComparing = 150
)

// A busyAgent is a server in which one agent has a very long record.
type busyAgent struct {
	*shell
	server *server
	agent
	other agent

	// warm is the server's heap once its cache of tiles is full, and any comparison's.
	warm float64
}

// BenchmarkBusyAgent calls each route that is about one agent, and fails if the length
// of that agent's record shows in the server's memory.
func BenchmarkBusyAgent(b *testing.B) {
	busy := startBusyAgent(b)
	fmt.Printf("an agent with %d traces: each request's time, and the server's peak memory before and after it\n", *busyTraces)
	busy.measureReads()
	busy.measureProtocols()
	busy.measureFiles()
	busy.measureComparison()
	busy.measureWrites()
	swelling := busy.heap() - busy.warm
	show("growth of the heap, in all", swelling, "MB", under(swelling, mostSwelling))
	show("peak memory", busy.server.peakMemory(), "MB", under(busy.server.peakMemory(), mostResident))
}

func startBusyAgent(b *testing.B) *busyAgent {
	sh := newShell(b)
	sh.write("rows.csv", manyRows(*busyTraces, 1))
	sh.run(0, "trustlog import --data data rows.csv")
	busy := &busyAgent{shell: sh, server: sh.serve()}
	busy.id = busy.server.idsOf("agent-0")
	busy.key = strings.TrimSpace(sh.run(0, "trustlog issue-key --data data agent-0"))
	busy.other = busy.server.register("Other")
	Must(busy.server.submit(busy.other, "task 1"))

	// Any reader of the log fills the cache of tiles, and the room for garbage.
	sh.run(0, "trustlog-verify audit --quick --policy data/policy", busy.server.url+"/log")
	busy.warm = busy.heap()
	return busy
}

// heap returns the most MB that the server's heap has spanned.
func (a *busyAgent) heap() float64 { return a.server.metric("go_memstats_heap_sys_bytes") / 1e6 }

// watch shows the time of some work, and fails if that takes the server past a limit.
func (a *busyAgent) watch(what string, do func()) {
	heapBefore := a.heap()
	before := a.server.peakMemory()
	took := timed(do)
	heap := a.heap()
	after := a.server.peakMemory()
	show(what, 1000*took, "ms", fmt.Sprintf("%.0f MB, then %.0f MB", before, after), fmt.Sprintf("heap %.0f MB", heap))
	if heap > heapBefore+1 && heap-a.warm > mostSwelling {
		a.t.Errorf("%s took the server's heap to %.0f MB, from %.0f MB before any of these requests", what, heap, a.warm)
	}
	if after > before && after > mostResident {
		a.t.Errorf("%s took the server's peak memory to %.0f MB", what, after)
	}
}

// request sends a request with the agent's key, in which ID and OTHER stand for the
// agents' ids. It copies the reply to out.
func (a *busyAgent) request(status int, method, path, body string, out io.Writer) {
	ids := strings.NewReplacer("OTHER", a.other.id, "ID", a.id)
	request := Must(http.NewRequest(method, a.server.url+ids.Replace(path), strings.NewReader(ids.Replace(body))))
	request.Header.Set("X-Api-Key", a.key)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "application/json, text/event-stream")
	response, err := client.Do(request)
	OK(a.t, err)
	defer response.Body.Close()
	Must(io.Copy(out, response.Body))
	Equal(a.t, method+" "+path, response.StatusCode, status)
}

func (a *busyAgent) watchRoute(status int, method, path, body string) {
	a.watch(method+" "+strings.TrimPrefix(path, "/api/v1"), func() { a.request(status, method, path, body, io.Discard) })
}

func (a *busyAgent) measureReads() {
	paths := strings.Fields(`/agent/ID /share/ID /agent/ID/card.png /badge/ID /api/badge/ID/card /.well-known/agent.json?agent_id=ID`)
	paths = append(paths, fmt.Sprint("/agent/ID?offset=", *busyTraces-1))
	for route := range strings.FieldsSeq(`detail traces traces?offset=100000 history history?offset=100000 card passport scorecard
		compliance trust-vector simulate?status=success erc8004 erc8004/feedback forecast assessments alerts badge.svg
		audit?limit=10000 audit?limit=10000&format=jsonld`) {
		paths = append(paths, "/api/v1/agents/ID/"+route)
	}
	for route := range strings.FieldsSeq(`agents/ID trust/verify?agent_id=ID trust/ID trust/profile/ID compliance/probes/ID
		endorsements/ID badge/svg/ID compare?agents=ID,OTHER log/agents/ID/score`) {
		paths = append(paths, "/api/v1/"+route)
	}
	for _, path := range paths {
		a.watchRoute(http.StatusOK, "GET", path, "")
	}
}

// measureComparison expects a refusal past the server's limit. Below it a comparison
// holds each trace's hashes, so it has an allowance of its own.
func (a *busyAgent) measureComparison() {
	const path = "/api/v1/head-to-head?agents=ID,OTHER"
	if *busyTraces+1 > mostCompared {
		a.watchRoute(http.StatusBadRequest, "GET", path, "")
		return
	}
	before := a.heap()
	a.warm += mostComparing
	a.watchRoute(http.StatusOK, "GET", path, "")
	a.warm += a.heap() - before - mostComparing // only what it took
}

func (a *busyAgent) measureProtocols() {
	call := func(path, method, params string) string {
		var reply bytes.Buffer
		a.request(http.StatusOK, "POST", path, fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":%q,"params":%s}`, method, params), &reply)
		return reply.String()
	}
	for tool := range strings.FieldsSeq("trust_check agent_profile") {
		a.watch("MCP "+tool, func() {
			reply := call("/mcp", "tools/call", `{"name":"garl_`+tool+`","arguments":{"agent_id":"ID"}}`)
			Contains(a.t, reply, `"content"`)
			lacks(a.t, reply, `"isError":true`)
		})
	}
	for _, text := range []string{"Check trust of ID", "Compliance report for ID", "Compare ID and OTHER"} {
		a.watch("A2A "+text, func() {
			reply := call("/a2a", "SendMessage", `{"message":{"messageId":"1","role":"ROLE_USER","parts":[{"text":"`+text+`"}]}}`)
			Contains(a.t, reply, "TASK_STATE_COMPLETED")
		})
	}
}

func (a *busyAgent) measureFiles() {
	a.watch("the agent file", func() {
		file := Must(os.Create(a.path("agent.json")))
		a.request(http.StatusOK, "GET", "/api/v1/log/agents/ID", "", file)
		OK(a.t, file.Close())
	})
	a.showSize("agent.json")
	verdict := a.measure("  trustlog-verify agent", "trustlog-verify agent --policy data/policy agent.json")
	Contains(a.t, verdict, fmt.Sprintf("whole record, %d entries", *busyTraces+1))
	OK(a.t, os.Remove(a.path("agent.json")))

	a.watchRoute(http.StatusOK, "GET", "/api/v1/log/agents?ids=ID,OTHER", "")
	a.watch("export --text --agent", func() { a.run(0, "trustlog export --data data --text --agent agent-0 pack") })
	OK(a.t, os.RemoveAll(a.path("pack")))
}

// measureWrites ends with the agent's erasure.
func (a *busyAgent) measureWrites() {
	var receipt entry.Object
	a.watch("one more trace", func() { receipt = Parse(Must(a.server.submit(a.agent, "One more"))) })
	a.watch("its evidence pack", func() {
		a.request(http.StatusOK, "GET", fmt.Sprintf("/api/v1/receipts/%s/evidence-pack", receipt["trace_hash"]), "", io.Discard)
	})
	a.watchRoute(http.StatusOK, "POST", "/api/v1/agents/ID/scan", "{}")
	a.watch("erase --trace", func() { a.run(0, "trustlog erase --data data --yes --trace", receipt["trace_hash"].(string)) })
	a.watchRoute(http.StatusOK, "DELETE", "/api/v1/agents/ID", `{"confirmation":"DELETE_CONFIRMED"}`)
	a.watch("erase", func() { a.run(0, "trustlog erase --data data --yes", a.id) })
	a.watch("the agent file, once erased", func() { a.request(http.StatusOK, "GET", "/api/v1/log/agents/ID", "", io.Discard) })
}
