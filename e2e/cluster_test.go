package e2e

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
	sdk "github.com/trustlog/trustlog/sdk/client"
)

// A cutter passes connections on to a database. While it owes cuts, it passes a
// commit's entries on and then hangs up, so that no answer comes back.
type cutter struct {
	address string
	owed    atomic.Int64
}

func newCutter(t testing.TB, database string) *cutter {
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { OK(t, listener.Close()) })
	c := &cutter{address: listener.Addr().String()}
	go func() {
		for node, err := listener.Accept(); err == nil; node, err = listener.Accept() {
			go c.relay(node, database)
		}
	}()
	return c
}

func (c *cutter) relay(node net.Conn, address string) {
	defer node.Close()
	database, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer database.Close()
	go func() {
		_, _ = io.Copy(node, database)
		_ = node.Close()
	}()
	const entries = 1500 // bytes, which only a commit sends at once
	for buffer := make([]byte, 64<<10); ; {
		n, err := node.Read(buffer)
		if owed := c.owed.Load(); n > entries && owed > 0 && c.owed.CompareAndSwap(owed, owed-1) {
			_ = node.Close()
		}
		if _, writeErr := database.Write(buffer[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

// nodes starts servers on copies of the folder "data", and returns the way to
// start one again at the same address.
func (s *shell) nodes(count int, more ...string) (servers []*server, restart func(int)) {
	folder := ReadFiles(s.path("data"))
	servers = make([]*server, count)
	restart = func(i int) {
		address := FreeAddress()
		if servers[i] != nil {
			address = strings.TrimPrefix(servers[i].url, "http://")
		}
		servers[i] = s.serve(append([]string{"--data", fmt.Sprint("node-", i), "--listen", address}, more...)...)
	}
	for i := range servers {
		folder.Write(s.path(fmt.Sprint("node-", i)))
		restart(i)
	}
	return servers, restart
}

func (s *server) isReady() bool {
	_, err := s.try("GET", "/readyz", nil)
	return err == nil
}

// signOnEveryNode has one agent race itself with its own key. Were two nodes ever to
// take the same counter, every audit would fail.
func signOnEveryNode(t *testing.T, nodes []*server) (stop func() (signer entry.ID, acknowledged uint64)) {
	a, key := nodes[0].register("Signer"), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	ctx, cancel := context.WithCancel(t.Context())
	var signers sync.WaitGroup
	var acknowledged atomic.Uint64
	for i, node := range nodes {
		c := Must(sdk.New(ctx, sdk.Config{Server: node.url, APIKey: a.key, SigningKey: key}))
		if i == 0 {
			OK(t, c.EnrolKey(ctx, true))
		}
		signers.Go(func() {
			for ctx.Err() == nil {
				// Stopping cancels no request, so that none is logged afterwards.
				if _, err := c.Record(t.Context(), sdk.Trace{Task: "x", Status: "success", Duration: time.Second}); err == nil {
					acknowledged.Add(1)
				}
			}
		})
	}
	return func() (entry.ID, uint64) {
		cancel()
		signers.Wait()
		return Must(entry.ParseID(a.id)), acknowledged.Load()
	}
}

func TestThreeNodesOutliveKillsCutsAndAFailover(t *testing.T) {
	t.Parallel()
	rounds := 2
	if reference.Thorough() {
		rounds = 30
	}
	primary := postgres.Start(t)
	standby, cutter := primary.Standby(), newCutter(t, primary.Address)
	sh, random := newShell(t), rand.New(rand.NewPCG(10, 10))
	sh.run(0, "trustlog init --data data --postgres", postgres.URL(cutter.address, standby.Address))
	_, line := sh.witness("w", "data/policy")
	sh.write("witnesses", []byte(line+"quorum w\n"))
	nodes, restart := sh.nodes(3, "--root-interval", "300ms", "--witnesses", "witnesses", "--witness-interval", "50ms")
	c := sh.crowd(nodes[0].url, nodes[1].url, nodes[2].url)

	stop, stopSigning := c.start(1, 24), signOnEveryNode(t, nodes)
	for round := range rounds {
		c.await(50 + random.IntN(200))
		nodes[round%3].kill()
		c.await(50)
		restart(round % 3)
		cutter.owed.Store(10)
		Eventually(t, "the commits are cut", func() bool { return cutter.owed.Load() == 0 })
		primary.Exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'trustlog'`)
	}
	c.await(100)
	sh.run(0, "trustlog rotate-key --data node-1")
	c.await(100)
	primary.Crash()
	_, err := nodes[0].submit(agent{key: "any"}, "while the database is away")
	Fails(t, err, "503")
	standby.Promote()
	c.await(300)
	stop()
	signer, signed := stopSigning()

	for i, node := range nodes {
		Eventually(t, "each node takes writes again", node.isReady)
		c.receipts = append(c.receipts, Must(node.submit(node.register(fmt.Sprint("last-", i)), "x")))
	}
	size := nodes[2].metric("trustlog_log_size")
	Eventually(t, "a node has the witness's cosignature", func() bool { return nodes[0].metric("trustlog_published_size") >= size })
	sh.run(0, "trustlog-verify audit --policy node-0/policy", nodes[0].url+"/log")
	c.check(nodes[0].url + "/log")
	for _, node := range nodes {
		c.checkScores(node.url)
	}
	if logged := c.audit.State.Agent(signer).Signing.Traces; signed == 0 || logged < signed {
		t.Errorf("%d signed traces were acknowledged, and %d logged", signed, logged)
	}
	t.Logf("%d kills, %d cut commits, one failover: %d receipts, %d retries, %d signed trees, %d entries",
		rounds, 10*rounds, c.acknowledged.Load(), c.retried.Load(), c.prefixes, len(c.roots))
}

func TestNodesActAsOneServer(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	var deliveries []string
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		deliveries = append(deliveries, r.Header.Get("Webhook-Id"))
	}))
	defer receiver.Close()
	delivered := func(count int) {
		Eventually(t, "the events are delivered", func() bool {
			mu.Lock()
			defer mu.Unlock()
			return len(deliveries) >= count
		})
	}
	database, sh := postgres.Start(t), newShell(t)
	sh.run(0, "trustlog init --data data --postgres", database.URL())
	Contains(t, sh.run(1, "trustlog init --data other --postgres", database.URL()), "from a copy of another's data folder")
	nodes, _ := sh.nodes(3, "--allow-private-targets")
	post := func(node int, a agent, path string, body entry.Object) ([]byte, error) {
		return nodes[node].try("POST", "/api/v1"+path, JSON(body), "x-api-key", a.key)
	}
	// everywhere does the same thing on all nodes at once, and returns the distinct successes.
	everywhere := func(do func(node int) ([]byte, error)) []string {
		replies := make([]string, 9)
		var clients sync.WaitGroup
		for i := range replies {
			clients.Go(func() {
				if reply, err := do(i % 3); err == nil {
					replies[i] = string(reply)
				}
			})
		}
		clients.Wait()
		slices.Sort(replies)
		return slices.DeleteFunc(slices.Compact(replies), func(reply string) bool { return reply == "" })
	}

	Equal(t, "agents of one name", len(everywhere(func(node int) ([]byte, error) { return post(node, agent{}, "/agents", entry.Object{"name": "Taken"}) })), 1)
	a, b := nodes[0].register("Secret Name"), nodes[1].register("Other")
	Equal(t, "receipts of one key", len(everywhere(func(node int) ([]byte, error) { return nodes[node].submit(a, "Secret", "Idempotency-Key", "once") })), 1)
	Equal(t, "endorsements of one pair", len(everywhere(func(node int) ([]byte, error) {
		return post(node, a, "/endorse", entry.Object{"target_agent_id": b.id})
	})), 1)
	Equal(t, "webhooks added together", len(everywhere(func(node int) ([]byte, error) {
		return post(node, b, "/webhooks", entry.Object{"agent_id": b.id, "url": receiver.URL, "events": []string{"trace_recorded"}})
	})), 9)
	for i := range 30 {
		hash := Parse(Must(nodes[i%3].submit(a, "Secret")))["trace_hash"].(string)
		nodes[(i+1)%3].get("/api/v1/verify/" + hash)
	}

	token := Parse(Must(post(0, a, "/capability/issue", entry.Object{"agent_id": a.id, "scope": "x", "side_effect_class": "none"})))
	Contains(t, string(Must(post(1, a, "/capability/verify", entry.Object{"token": token["token"]}))), `"valid":true`)
	Must(post(2, a, "/capability/revoke", entry.Object{"token_hash": token["token_hash"]}))
	Contains(t, string(Must(post(1, a, "/capability/verify", entry.Object{"token": token["token"]}))), `"valid":false`)

	old := a
	a.key = Parse(Must(post(0, a, "/agents/"+a.id+"/api-key/rotate", nil)))["api_key"].(string)
	Equal(t, "writes with a revoked key", len(everywhere(func(node int) ([]byte, error) { return nodes[node].submit(old, "x") })), 0)
	Contains(t, string(nodes[2].get("/api/v1/feed")), "Secret")
	Must(post(1, a, "/agents/"+a.id+"/anonymize", entry.Object{"confirmation": "ANONYMIZE_CONFIRMED"}))
	for _, node := range nodes {
		Equal(t, "erased text is shown", strings.Contains(string(node.get("/api/v1/feed")), "Secret"), false)
	}

	// The first node has the jobs, until it stops.
	Must(nodes[2].submit(b, "x"))
	delivered(9)
	nodes[0].stop()
	Must(nodes[2].submit(b, "x"))
	delivered(18)
	nodes[1].stop()
	Equal(t, "deliveries, and distinct ones", fmt.Sprint(len(deliveries), len(slices.Compact(slices.Sorted(slices.Values(deliveries))))), "18 18")

	database.Crash()
	_, err := nodes[2].submit(b, "x")
	Fails(t, err, "503")
	Equal(t, "agents that the public can still read", len(nodes[2].leaderboard()), 1)
	database.Up()
	Eventually(t, "writes resume", nodes[2].isReady)
	Must(nodes[2].submit(b, "x"))
}

func TestALogMovesToPostgreSQL(t *testing.T) {
	t.Parallel()
	database, sh := postgres.Start(t), newShell(t)
	sh.write("rows.csv", manyRows(700, 3))
	sh.run(0, "trustlog import --data data rows.csv")
	server := sh.serve()
	a := server.register("Coder")
	receipt := Must(server.submit(a, "x", "Idempotency-Key", "once"))
	sh.run(0, "trustlog backup --data data backup")
	head := server.get("/log/checkpoint")
	leaders := server.leaderboard()
	Contains(t, sh.run(1, "trustlog move --data data --postgres", database.URL()), "stop the server first")
	server.stop()
	Contains(t, sh.run(1, "trustlog serve --data data --listen 127.0.0.1:0 --postgres", database.URL()), "trustlog move")
	Contains(t, sh.run(0, "trustlog move --data data --postgres", database.URL()), "708 entries", strings.Split(string(head), "\n")[2])

	sh.run(0, "trustlog backup --data data second")
	server = sh.serve("--data", "second")
	Equal(t, "checkpoint", string(server.get("/log/checkpoint")), string(head))
	Equal(t, "agents", fmt.Sprint(server.leaderboard()), fmt.Sprint(leaders))
	Equal(t, "a retry's receipt", string(Must(server.submit(a, "x", "Idempotency-Key", "once"))), string(receipt))
	Contains(t, sh.run(0, "trustlog import --data data rows.csv"), "Skipped 700 rows")
	sh.run(0, "trustlog rotate-key --data data")
	Must(server.submit(a, "afterwards"))
	sh.audit(server.url + "/log")

	sh.run(0, "trustlog resume --data backup")
	Contains(t, sh.run(1, "trustlog move --data backup --postgres", database.URL()), "in use")
	sh.run(0, "trustlog init --data stranger")
	Contains(t, sh.run(1, "trustlog move --data stranger --postgres", database.URL()), "the stored log is that of")
}
