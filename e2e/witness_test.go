package e2e

import (
	"crypto/ed25519"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	formats "github.com/transparency-dev/formats/note"
	"github.com/transparency-dev/tessera"
	"github.com/transparency-dev/tessera/storage/posix"
	"golang.org/x/crypto/ssh"
	sshagent "golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/note"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/verifier"
)

// witness starts trustlog-witness for the logs in a policy file, and returns it
// with its line for a policy.
func (s *shell) witness(name, policy string) (*server, string) {
	key := strings.TrimSpace(s.run(0, "trustlog-witness init --data", name, "--name", name))
	started := s.start("trustlog-witness serve --listen", FreeAddress(), "--data", name, "--policy", policy)
	return started, fmt.Sprintln("witness", name, key, started.url)
}

func (s *shell) serveWitnessed(more ...string) *server {
	return s.serve(append(more, "--witnesses", "witnesses", "--witness-interval", "20ms")...)
}

func (s *server) witnessedReceipt(a agent) []byte {
	hash := Parse(Must(s.submit(a, "x")))["trace_hash"].(string)
	return s.get("/api/v1/log/receipts/" + hash + "?wait=witnessed")
}

// sshAgent holds a key for litewitness, and returns the path of its socket.
func sshAgent(t *testing.T, key ed25519.PrivateKey) string {
	keyring := sshagent.NewKeyring()
	OK(t, keyring.Add(sshagent.AddedKey{PrivateKey: key}))
	path := filepath.Join(bin, "agent") // which is short enough for a socket
	listener := Must(net.Listen("unix", path))
	t.Cleanup(func() { OK(t, listener.Close()) })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() { _ = sshagent.ServeAgent(keyring, conn) }()
		}
	}()
	return path
}

func TestLitewitnessCosignsOurLog(t *testing.T) {
	t.Parallel()
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", bin+string(filepath.Separator), "tool")
	build.Stderr = t.Output()
	OK(t, build.Run())
	sh, address := newShell(t), FreeAddress()
	logKey := strings.Fields(sh.run(0, "trustlog init --data data --origin example.com/log"))[1]
	sh.run(0, "witnessctl add-log -origin example.com/log")
	sh.run(0, "witnessctl add-key -origin example.com/log -key", logKey)
	public, private, err := ed25519.GenerateKey(nil)
	OK(t, err)
	lite := sh.command("litewitness -name lite.example -listen", address,
		"-ssh-agent", sshAgent(t, private), "-key", ssh.FingerprintSHA256(Must(ssh.NewPublicKey(public))))
	lite.Stderr = t.Output()
	OK(t, lite.Start())
	witness := &server{Cmd: lite, t: t, url: "http://" + address}
	t.Cleanup(witness.kill)
	Eventually(t, "litewitness", func() bool { _, err := witness.try("GET", "/", nil); return err == nil })

	key := Must(formats.VKeyToCosignatureV1(Must(note.NewEd25519VerifierKey("lite.example", public))))
	sh.write("witnesses", fmt.Appendf(nil, "witness lite %s %s\nquorum lite\n", key, witness.url))
	backup := ReadFiles(sh.path("data"))
	for round := range 2 { // the second start meets a 409
		server := sh.serveWitnessed()
		sh.write("receipt.json", server.witnessedReceipt(server.register(fmt.Sprint("Coder ", round))))
		Contains(t, sh.run(0, "trustlog-verify receipt --policy data/policy --max-age 1h receipt.json"), "cosigned by lite")
		Contains(t, sh.run(0, "trustlog-verify audit --policy data/policy", server.url+"/log"), "cosigned by lite")
		server.stop()
	}

	// A witness sees only checkpoints, so it goes on when the log turns private.
	hidden := sh.serveWitnessed("--access", "private")
	hidden.refuses("")
	a := sh.establish("Secretary")
	hash := Parse(Must(hidden.submit(a, "x")))["trace_hash"].(string)
	sh.write("receipt.json", Must(hidden.try("GET", "/api/v1/log/receipts/"+hash+"?wait=witnessed", nil, "x-api-key", a.key)))
	Contains(t, sh.run(0, "trustlog-verify receipt --policy data/policy --max-age 1h receipt.json"), "cosigned by lite")
	Contains(t, string(hidden.get("/log/checkpoint")), "\n8\n", "lite.example")
	hidden.stop()

	backup.Write(sh.path("restored"))
	_, err = sh.serveWitnessed("--data", "restored").try("POST", "/api/v1/agents", []byte(`{"name": "x"}`))
	Fails(t, err, "503", "lite: it holds size 8, and this log has 2")
}

func TestOurWitnessCosignsATesseraLog(t *testing.T) {
	t.Parallel()
	sh, ctx := newShell(t), t.Context()
	skey, vkey := NoteKey("example.com/tessera", "tessera")
	sh.write("logs", []byte(string(NewForge("example.com/another").Policy())+"log "+vkey+"\nquorum none\n"))
	witness, line := sh.witness("w", "logs")
	group := tessera.NewWitnessGroup(1, Must(tessera.NewWitness(strings.Fields(line)[2], Must(url.Parse(witness.url)))))
	appender, shutdown, reader, err := tessera.NewAppender(ctx, Must(posix.New(ctx, posix.Config{Path: t.TempDir()})), tessera.NewAppendOptions().
		WithCheckpointSigner(Must(note.NewSigner(skey))).WithWitnesses(group, nil).
		WithCheckpointInterval(100*time.Millisecond).WithBatching(1, time.Millisecond))
	OK(t, err)
	v := verifier.Verifier{Policy: Must(verifier.ParsePolicy([]byte("log " + vkey + "\n" + line + "quorum w\n"))), MaxAge: time.Hour}
	awaiter := tessera.NewPublicationAwaiter(ctx, reader.ReadCheckpoint, 10*time.Millisecond)
	for i := range uint64(5) {
		_, signed, err := awaiter.Await(ctx, appender.Add(ctx, tessera.NewEntry([]byte{byte(i)})))
		OK(t, err)
		Equal(t, "Tessera accepts the cosignature", group.Satisfied(signed), true)
		Equal(t, "size", Must(v.Checkpoint(signed)).Size, i+1)
	}
	OK(t, shutdown(ctx))
	Contains(t, sh.run(1, "trustlog-witness serve --listen 127.0.0.1:0 --data w --policy logs"), "in use")
	Contains(t, sh.run(1, "trustlog-witness init --data w --name other"), "keeps its name")
}

func TestADeadWitnessShowsAndBlocksNoWrite(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.run(0, "trustlog init --data data")
	first, firstLine := sh.witness("first", "data/policy")
	second, secondLine := sh.witness("second", "data/policy")
	sh.write("witnesses", []byte(firstLine+secondLine+"group either any first second\nquorum either\n"))
	server := sh.serveWitnessed()
	a := server.register("Coder")
	Equal(t, "the policy shows a URL", strings.Contains(string(server.get("/log/policy")), "http"), false)

	first.kill()
	trace := fmt.Appendf(nil, `{"agent_id": %q, "task_description": "", "status": "success", "duration_ms": 1}`, a.id)
	submit := func(query string) []byte {
		return Must(server.try("POST", "/api/v1/verify"+query, trace, "x-api-key", a.key))
	}
	Contains(t, string(submit("?wait=witnessed")), `"witnessed":true`, "second")
	Eventually(t, "the metrics", func() bool {
		return strings.Contains(string(server.get("/metrics")), `trustlog_witness_up{witness="first"} 0`)
	})
	Contains(t, string(server.get("/metrics")), `trustlog_witness_size{witness="second"} 4`)

	second.kill()
	for _, query := range []string{"", "?wait=witnessed"} {
		sh.write("receipt.json", submit(query))
		Contains(t, string(Must(os.ReadFile(sh.path("receipt.json")))), `"witnessed":false`)
		Contains(t, sh.run(1, "trustlog-verify receipt --policy data/policy receipt.json"), "quorum is not met", "/api/v1/log/receipts/")
	}
	Contains(t, string(server.get("/metrics")), "trustlog_log_size 6", "trustlog_published_size 4")
	Contains(t, sh.run(2, "trustlog-verify audit --policy data/policy --checkpoint receipt.json", server.url+"/log"), "cosigned only 4 so far")
}
