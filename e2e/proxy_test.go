package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// An unrulyProxy stands before honest nodes, and asks each in turn. It caches every
// reply by its URL, whatever the headers say, its own notices among them.
type unrulyProxy struct {
	nodes []http.Handler

	// longStall is the length of one stall in twenty.
	longStall time.Duration

	mu     sync.Mutex
	random *rand.Rand
	turn   int
	cache  map[string]cachedReply
	counts map[string]int
}

type cachedReply struct {
	status  int
	body    []byte
	coding  string
	expires time.Time
}

// mischief is what the proxy may do to a reply.
var mischief = []struct {
	name  string
	spoil func(reply *cachedReply)
}{
	{"a page", func(r *cachedReply) { r.body = []byte("<html>Checking your browser</html>") }},
	{"JSON", func(r *cachedReply) { r.body = []byte(`{"error": "over quota"}`) }},
	{"a fitted notice", func(r *cachedReply) { r.body = []byte(strings.Repeat("Back soon. ", len(r.body))[:len(r.body)]) }},
	{"nothing", func(r *cachedReply) { r.body = nil }},
	{"half", func(r *cachedReply) { r.body = r.body[:len(r.body)/2] }},
	{"a footer", func(r *cachedReply) { r.body = append(r.body, "<!-- proxy -->"...) }},
	{"401", func(r *cachedReply) { r.status = http.StatusUnauthorized }},
	{"403", func(r *cachedReply) { r.status = http.StatusForbidden }},
	{"404", func(r *cachedReply) { r.status = http.StatusNotFound }},
	{"502", func(r *cachedReply) { r.status = http.StatusBadGateway }},
}

func (p *unrulyProxy) count(what string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.counts[what]++
}

// hasDoneAll reports whether the proxy has misbehaved in each of its three ways.
func (p *unrulyProxy) hasDoneAll() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.counts["replies from the cache"] > 0 && p.counts["notices"] > 0 && p.counts["stalls"] > 0
}

func (p *unrulyProxy) roll(sides int) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.random.IntN(sides)
}

func (p *unrulyProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.count("requests")
	if p.roll(20) == 0 {
		p.count("stalls")
		stall := 100 * time.Millisecond
		if p.roll(20) == 0 {
			stall = p.longStall
		}
		select {
		case <-time.After(stall):
		case <-r.Context().Done():
		}
	}
	p.mu.Lock()
	reply := p.cache[r.URL.String()]
	p.mu.Unlock()
	if time.Now().Before(reply.expires) {
		p.count("replies from the cache")
	} else {
		reply = p.fetch(r)
	}
	if reply.coding != "" {
		w.Header().Set("Content-Encoding", reply.coding)
	}
	w.WriteHeader(reply.status)
	_, _ = w.Write(reply.body)
}

func (p *unrulyProxy) fetch(r *http.Request) cachedReply {
	p.mu.Lock()
	p.turn++
	node := p.nodes[p.turn%len(p.nodes)]
	p.mu.Unlock()
	recorded := httptest.NewRecorder()
	node.ServeHTTP(recorded, r)
	reply := cachedReply{status: recorded.Code, body: recorded.Body.Bytes(), coding: recorded.Header().Get("Content-Encoding")}
	reply.expires = time.Now().Add(time.Duration(p.roll(2000)) * time.Millisecond)
	if p.roll(8) == 0 {
		m := mischief[p.roll(len(mischief))]
		p.count("notices")
		p.count("notices: " + m.name)
		m.spoil(&reply)
		if p.roll(2) == 0 {
			reply.coding = ""
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cache[r.URL.String()] = reply
	return reply
}

func TestAnHonestLogIsNeverAccusedThroughAnUnrulyProxy(t *testing.T) {
	t.Parallel()
	proxy := &unrulyProxy{
		longStall: 500 * time.Millisecond,
		random:    rand.New(rand.NewPCG(14, 14)),
		cache:     make(map[string]cachedReply),
		counts:    make(map[string]int),
	}
	length := 4 * time.Second
	if reference.Thorough() {
		length = 5 * time.Minute
		proxy.longStall = 12 * time.Second // longer than the verifier waits
	}
	sh := newShell(t)
	sh.write("first", []byte(sh.run(0, "trustlog init --data data --postgres", postgres.Start(t).URL())))
	_, line := sh.witness("w", "data/policy")
	sh.write("witnesses", []byte(line+"quorum w\n"))
	sh.write("policy", []byte(strings.Replace(string(sh.read("first")), "quorum none\n", line+"quorum w\n", 1)))
	nodes, _ := sh.nodes(2, "--witnesses", "witnesses", "--witness-interval", "200ms", "--root-interval", "1s")
	for _, node := range nodes {
		proxy.nodes = append(proxy.nodes, httputil.NewSingleHostReverseProxy(Must(url.Parse(node.url))))
	}
	site := newFront(t, proxy.nodes[1])
	location := site.url + "/log"
	a := nodes[0].register("Auditor")
	nodes[1].witnessedReceipt(a)

	c := sh.crowd(nodes[0].url, nodes[1].url)
	c.pause = 200 * time.Millisecond
	stop := c.start(14, 3)
	m := sh.monitor(t, "--policy policy --state state --interval 100ms", location)
	m.says("VALID") // it waits only for a log that it has reached
	site.serve(proxy)

	// Each audit holds a receipt that is newer than what the proxy has cached.
	const leastAudits = 6
	statuses := make(map[int]int)
	for i, began := 0, time.Now(); i < leastAudits || !proxy.hasDoneAll() || time.Since(began) < length; i++ {
		node := nodes[i%2]
		policy := "policy"
		receipt := Must(node.submit(a, "x"))
		switch i % 3 {
		case 0:
			receipt = node.witnessedReceipt(a)
		case 1:
			policy = "first"
		}
		sh.write("receipt.json", receipt)
		audit := sh.command("trustlog-verify audit --json --receipt receipt.json --policy", policy, location)
		said, _ := audit.Output()
		status := audit.ProcessState.ExitCode()
		statuses[status]++
		switch status {
		case 0:
			proved := Must(entry.ParseInclusion(In(Parse(receipt), "log"))).Proof.Index
			audited := Must(log.ParseSize(fmt.Sprint(Parse(said)["size"])))
			Equal(t, "the audit reaches the receipt", audited > proved, true)
		case 2:
			t.Logf("audit %d: %s", i, said)
		default:
			t.Fatalf("audit %d exited %d: %s", i, status, said)
		}
	}
	stop()

	last := Must(entry.ParseInclusion(In(Parse(nodes[0].witnessedReceipt(a)), "log"))).Proof.Index
	m.until("the monitor catches up", func() bool { return monitoredSize(m.said()) > last })
	m.stop()
	Equal(t, "evidence files", len(sh.evidenceIn("state")), 0)
	Equal(t, "most audits reach a verdict", statuses[0] > 2*statuses[2], true)
	advances := strings.Count(m.said(), "VALID")
	Equal(t, "the monitor advances as the log grows", advances > 1, true)

	proxy.mu.Lock()
	defer proxy.mu.Unlock()
	t.Logf("%d entries; %d audits valid and %d unchecked; the monitor advanced %d times and tried again %d; the proxy: %v",
		last+1, statuses[0], statuses[2], advances, strings.Count(m.said(), "will try again"), proxy.counts)
}

// monitoredSize returns the last size that a monitor has called valid.
func monitoredSize(said string) (size uint64) {
	for line := range strings.Lines(said) {
		var origin string
		_, _ = fmt.Sscanf(line, "VALID: %s at size %d", &origin, &size) // other lines leave it as it is
	}
	return size
}
