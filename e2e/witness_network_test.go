package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	formats "github.com/transparency-dev/formats/note"
	peerconfig "github.com/transparency-dev/witness/config"
	"github.com/transparency-dev/witness/persistence/inmemory"
	peer "github.com/transparency-dev/witness/witness"
	"golang.org/x/mod/sumdb/note"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// startPeer runs transparency-dev's witness for the one log of a list, which it reads with
// its own parser. It returns the URL.
//
// That witness now answers two roots for one size with 422. With firstVersion, it answers
// as it used to, and as tlog-witness v1.0.0 says: 409, with no body.
func startPeer(t *testing.T, list string, signer note.Signer, firstVersion bool) string {
	listed := Must(peerconfig.ParsePublicWitnessConfig(strings.NewReader(list)))[0]
	witness := Must(peer.New(t.Context(), peer.Opts{
		Persistence: inmemory.New(),
		Signers:     []note.Signer{signer},
		VerifierForLog: func(_ context.Context, origin string) (note.Verifier, bool, error) {
			return listed.Verifier, origin == listed.Origin, nil
		},
	}))
	routes := http.NewServeMux()
	routes.HandleFunc("POST /add-checkpoint", func(w http.ResponseWriter, r *http.Request) {
		peer.NewAddCheckpointHandler(func(ctx context.Context, old uint64, signed []byte, proof [][]byte) ([]byte, uint64, error) {
			cosignatures, size, err := witness.Update(ctx, old, signed, proof)
			if firstVersion && errors.Is(err, peer.ErrRootMismatch) {
				w.WriteHeader(http.StatusConflict)
				w.(http.Flusher).Flush()
			}
			return cosignatures, size, err
		})(w, r)
	})
	running := httptest.NewServer(routes)
	t.Cleanup(running.Close)
	return running.URL
}

func TestTransparencyDevsWitnessCosignsOurLogAndStopsAFork(t *testing.T) {
	t.Parallel()
	skey, vkey, err := formats.GenerateMLDSAKey("peer.example")
	OK(t, err)
	classical := Witness{Name: "peer.example", Seed: "peer"}
	for name, c := range map[string]struct {
		signer       note.Signer
		key          string
		firstVersion bool
	}{
		"Ed25519 and 409": {classical.Signer(), classical.Key(), true},
		"ML-DSA and 422":  {Must(formats.NewSignerForCosignatureV1(skey)), vkey, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sh := newShell(t)
			sh.run(0, "trustlog init --data data --origin example.com/log")
			ReadFiles(sh.path("data")).Write(sh.path("clone"))
			entry := sh.run(0, "trustlog witness-entry --data data --contact ops@example.com")
			url := startPeer(t, "logs/v0\n"+entry, c.signer, c.firstVersion)
			sh.write("witnesses", fmt.Appendf(nil, "witness peer %s %s\nquorum peer\n", c.key, url))

			server := sh.serveWitnessed()
			sh.write("receipt.json", server.witnessedReceipt(server.register("Coder")))
			Contains(t, sh.run(0, "trustlog-verify receipt --policy data/policy --max-age 1h receipt.json"), "cosigned by peer")
			server.stop()

			// The clone grows to the same size where no witness sees it.
			clone := sh.serve("--data", "clone")
			Must(clone.submit(clone.register("Other"), "y"))
			clone.stop()
			_, err := sh.serveWitnessed("--data", "clone").try("POST", "/api/v1/agents", []byte(`{"name": "x"}`))
			Fails(t, err, "503", "peer: it holds another history at size 4")
		})
	}
}

func TestOurWitnessFollowsTheNetworksLists(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sumdb := NewForge("sum.example")
	sumdb.Origin = "go.sum database tree"
	site := newFront(t, always([]byte("# A list.\nlogs/v0\n\nvkey odd\n\nvkey "+sumdb.VKey+"\norigin go.sum database tree\nqpd 24\ncontact a (at) b\n")))
	sh.run(0, "trustlog-witness init --data w --name w")
	Contains(t, sh.run(1, "trustlog-witness serve --data w"), "--policy or --log-list")
	witness := sh.start("trustlog-witness serve --data w --log-list later --log-list", site.url, "--listen", FreeAddress())
	offer := func(f *Forge) error {
		reply, err := witness.try("POST", "/add-checkpoint", append([]byte("old 0\n\n"), f.Checkpoint()...))
		Equal(t, "it is cosigned", bytes.HasPrefix(reply, []byte("— w ")), err == nil)
		return err
	}
	impostor := NewForge("impostor")
	impostor.Origin = sumdb.Origin
	Fails(t, offer(impostor), "403")
	Fails(t, offer(NewForge("sum.example")), "404")
	OK(t, offer(sumdb))

	policy := sh.run(0, "trustlog init --data data")
	entry := sh.run(0, "trustlog witness-entry --data data --witness-interval 7s --contact", "ops (at) example.com")
	Equal(t, "entry", entry, "vkey "+strings.Fields(policy)[1]+"\nqpd 12343\ncontact ops (at) example.com\n")
	Contains(t, sh.run(1, "trustlog witness-entry --data data --contact", "x\nvkey y"), "one line")
	later := NewForge("later.example")
	Fails(t, offer(later), "404")
	sh.write("later", []byte("logs/v0\n"+entry+"vkey "+later.VKey+"\nqpd 1\ncontact x\n"))
	Eventually(t, "the new log is cosigned", func() bool { return offer(later) == nil })

	// With no list in reach, it still knows the log, and what it has cosigned.
	witness.stop()
	witness = sh.start("trustlog-witness serve --data w --log-list gone --listen", FreeAddress())
	Fails(t, offer(sumdb), "409", "2")
}

func TestAWrongKeyIDIsRefusedUnlessAFolderRemembersIt(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.run(0, "trustlog init --data data")
	_, line := sh.witness("w", "data/policy")
	id := strings.Split(line, "+")[1]
	mistyped := []byte(strings.Replace(line, id, "00000000", 1) + "quorum w\n")
	sh.write("witnesses", mistyped)
	Contains(t, sh.run(1, "trustlog serve --data data --listen 127.0.0.1:0 --witnesses witnesses"), "line 1", "mistyped", id)

	// The last release would have remembered that file.
	sh.write("data/witnesses", mistyped)
	sh.run(0, "trustlog export --data data export")
	Contains(t, sh.run(0, "trustlog-verify audit --policy data/policy export"), "cosigned by w")
}

func TestAMonitorLeavesAWitnessAloneForAsLongAsItAsks(t *testing.T) {
	t.Parallel()
	o := newOperator()
	var ofBusy, ofIdle atomic.Int64
	busy := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		ofBusy.Add(1)
		w.Header().Set("Retry-After", "3600")
		w.WriteHeader(http.StatusServiceUnavailable)
	})
	idle := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ofIdle.Add(1)
		http.NotFound(w, r)
	})
	m := monitorWith(t, o, busy, idle).monitor(t, "--policy policy --state state --interval 10ms", newFront(t, static(o.Files())).url)
	m.says("asks for no request before")
	Eventually(t, "several looks", func() bool { return ofIdle.Load() > 5 })
	Equal(t, "requests", ofBusy.Load(), 1)
}
