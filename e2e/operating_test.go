package e2e

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

func TestTLS(t *testing.T) {
	t.Parallel()
	donor := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	donor.Close()
	sh, pair := newShell(t), donor.TLS.Certificates[0]
	sh.write("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}))
	sh.write("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: Must(x509.MarshalPKCS8PrivateKey(pair.PrivateKey))}))
	Contains(t, sh.run(1, "trustlog serve --data data --tls-cert cert.pem"), "go together")
	Contains(t, sh.run(1, "trustlog serve --data data --tls-cert key.pem --tls-key cert.pem"), "switched")

	server := sh.serve("--tls-cert", "cert.pem", "--tls-key", "key.pem")
	sh.env = []string{"SSL_CERT_FILE=" + sh.path("cert.pem")}
	Contains(t, server.url, "https://")
	chain := func() int {
		conn := Must(tls.Dial("tcp", strings.TrimPrefix(server.url, "https://"), donor.Client().Transport.(*http.Transport).TLSClientConfig))
		defer conn.Close()
		return len(conn.ConnectionState().PeerCertificates)
	}
	if runtime.GOOS == "linux" { // elsewhere that variable means nothing
		sh.audit(server.url + "/log")
	}
	renew := func(text string, at time.Duration) {
		sh.write("cert.pem", []byte(text))
		OK(t, os.Chtimes(sh.path("cert.pem"), time.Time{}, time.Now().Add(at)))
	}
	renew(strings.Repeat(string(sh.read("cert.pem")), 2), time.Minute)
	Equal(t, "certificates after a renewal", chain(), 2)
	renew("half written", time.Hour)
	Equal(t, "certificates after a bad one", chain(), 2)
}

func TestAStopLetsARequestFinish(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	server := sh.serve()
	a, address := server.register("Coder"), strings.TrimPrefix(server.url, "http://")
	body := fmt.Sprintf(`{"agent_id": %q, "task_description": "x", "status": "success", "duration_ms": 1}`, a.id)
	conn := Must(net.Dial("tcp", address))
	defer conn.Close()
	fmt.Fprintf(conn, "POST /api/v1/verify HTTP/1.1\r\nHost: x\r\nX-Api-Key: %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", a.key, len(body))
	replies := bufio.NewReader(conn)
	status := func() int {
		response, err := http.ReadResponse(replies, nil)
		OK(t, err)
		defer response.Body.Close()
		sh.write("receipt.json", Must(io.ReadAll(response.Body)))
		return response.StatusCode
	}
	Equal(t, "status", status(), http.StatusContinue)

	OK(t, server.Process.Signal(syscall.SIGTERM))
	Eventually(t, "it stops listening", func() bool { return !server.isReady() })
	fmt.Fprint(conn, body)
	Equal(t, "status", status(), http.StatusOK)
	OK(t, server.Wait())
	sh.run(0, "trustlog-verify audit --policy data/policy --checkpoint receipt.json", sh.serve().url+"/log")
}

func TestMetricsLogsAndVersions(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer receiver.Close()
	sh := newShell(t)
	server := sh.serve("--allow-private-targets")
	a := server.register("Coder")
	Must(server.try("POST", "/api/v1/webhooks", JSON(entry.Object{"agent_id": a.id, "url": receiver.URL}), "x-api-key", a.key))
	Must(server.submit(a, "x"))
	Equal(t, "commits of entries", server.metric("trustlog_commit_seconds_count"), 3)
	Equal(t, "scorer lag", server.metric("trustlog_scorer_lag_entries"), 0)
	Eventually(t, "the backlog shows", func() bool { return server.metric("trustlog_delivery_backlog") == 1 })
	close(release)
	Eventually(t, "the backlog clears", func() bool { return server.metric("trustlog_delivery_backlog") == 0 })
	server.stop()

	for path := range ReadFiles(sh.path("data/views")) {
		sh.write("data/views/"+path, []byte("damaged"))
	}
	rebuilding := sh.command("trustlog rules --data data --log-format json")
	var logged strings.Builder
	rebuilding.Stderr = &logged
	OK(t, rebuilding.Run())
	var line struct{ Level, Msg string }
	OK(t, json.Unmarshal([]byte(logged.String()), &line))
	Equal(t, "logged", line.Level+" "+line.Msg, "WARN rebuilding the views from the log")

	for _, program := range []string{"trustlog", "trustlog-verify", "trustlog-witness"} {
		Contains(t, sh.run(0, program+" version"), program+" ", runtime.Version())
	}
	sh.run(0, "trustlog-witness init --data w --name w")
	sh.write("w/format", []byte("trustlog witness folder, format 2\n"))
	Contains(t, sh.run(1, "trustlog-witness serve --data w --policy data/policy --listen 127.0.0.1:0"), "format 2", "newer trustlog")
}

// An arm64 compiler fuses multiplications and additions wherever it may.
func TestAnARMBuildReachesTheSameStateRoots(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("qemu-aarch64"); err != nil || runtime.GOARCH == "arm64" {
		reference.Skip(t, "qemu-aarch64 is not installed, or this machine is arm64 itself")
	}
	sh := newShell(t)
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", sh.path("verify-arm64"), "./cmd/trustlog-verify")
	build.Dir, build.Env, build.Stderr = "..", append(os.Environ(), "GOARCH=arm64", "CGO_ENABLED=0"), t.Output()
	OK(t, build.Run())

	server := sh.serve("--root-interval", "10ms")
	c := sh.crowd(server.url)
	stop := c.start(1, 4)
	c.await(1000)
	stop()
	server.get("/api/v1/log/agents/" + c.agents[0].id + "/score")
	sh.run(0, "trustlog export --data data served")
	sh.write("served/policy", sh.read("data/policy"))

	// Only a forge can leave agents idle for days, so that their scores decay.
	f := NewForge("example.com/idle")
	id := f.Register()
	for i := range uint64(200) {
		f.Now = f.Now.Add(time.Duration(i*i) * 97 * time.Second)
		f.Trace(entry.Trace{Agent: id, Status: entry.Status(i % 11 / 9), Duration: 313 * i, Cost: float64(i) / 977}, "task")
	}
	f.TrueRoot()
	f.Files().Write(sh.path("idle"))
	sh.write("idle/policy", f.Policy())

	for _, dir := range []string{"served", "idle"} {
		args := []string{"audit", "--policy", dir + "/policy", dir}
		emulated := exec.Command("qemu-aarch64", append([]string{"verify-arm64"}, args...)...)
		emulated.Dir, emulated.Stderr = sh.dir, t.Output()
		report := string(Must(emulated.Output()))
		Equal(t, "the audit of "+dir, report, sh.run(0, "trustlog-verify", args...))
		Contains(t, report, "state root")
	}

	sh.write("rivals.csv", rivalRows(7, 60))
	sh.run(0, "trustlog import --data data rivals.csv")
	ids := server.idsOf("rival")
	sh.write("agents.json", server.get("/api/v1/log/agents?ids="+ids))
	emulated := exec.Command("qemu-aarch64", "verify-arm64", "compare", "--policy", "data/policy", "--json", "agents.json")
	emulated.Dir, emulated.Stderr = sh.dir, t.Output()
	Equal(t, "the comparison", figuresOf(Must(emulated.Output())), figuresOf(server.get("/api/v1/head-to-head?agents="+ids)))
}

func TestWhatTheManualSaysOfEachLostFile(t *testing.T) {
	t.Parallel()
	made := newShell(t)
	server := made.serve()
	a := server.register("Coder")
	hash := Parse(Must(server.submit(a, "x")))["trace_hash"].(string)
	made.run(0, "trustlog rotate-key --data data")
	server.stop()
	without := func(paths ...string) *shell {
		sh := newShell(t)
		ReadFiles(made.dir).Write(sh.dir)
		for _, path := range paths {
			Must(os.Stat(sh.path("data/" + path)))
			OK(t, os.RemoveAll(sh.path("data/"+path)))
		}
		return sh
	}

	for _, path := range []string{"log", "keys/log.key", "keys/agents.keys", "keys/index.key"} {
		Contains(t, without(path).run(1, "trustlog serve --data data --listen 127.0.0.1:0"), path)
	}

	remade := []string{"high-water", "high-water.revision", "views", "format", "policy", "lock"}
	sh := without(remade...)
	server = sh.serve()
	Must(server.submit(a, "y"))
	for _, path := range remade {
		Must(os.Stat(sh.path("data/" + path)))
	}

	retired := Parse(server.get("/.well-known/garl-keys.json"))["keys"].([]any)[1].(entry.Object)["key_id"].(string)
	server = without("keys/trace-" + retired + ".key").serve()
	_, err := server.try("GET", "/api/v1/log/receipts/"+hash, nil)
	Fails(t, err, "503", "cannot sign with key "+retired)
	Must(server.submit(a, "y"))
}

func TestAServerWithoutItsWitnessesSaysSo(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.run(0, "trustlog init --data data")
	_, line := sh.witness("witness", "data/policy")
	sh.write("witnesses", []byte(line+"quorum witness\n"))
	sh.serveWitnessed().stop()
	Contains(t, sh.run(0, "trustlog init --data data"), "quorum witness")

	said := Must(os.Create(sh.path("said")))
	defer said.Close()
	cmd := sh.command("trustlog serve --data data --listen 127.0.0.1:0")
	cmd.Stdout, cmd.Stderr = said, said
	OK(t, cmd.Start())
	t.Cleanup((&server{Cmd: cmd}).kill)
	Eventually(t, "the start", func() bool { return strings.Contains(sh.readText("said"), "is listening") })
	Contains(t, sh.readText("said"), "had witnesses, and now has none")
	Contains(t, string(sh.read("data/policy")), "quorum none")
}
