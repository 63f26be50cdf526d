package witness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/internal/durable"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/verifier"
)

const origin = "example.com/log"

func newWitness(name, dir string) *Server {
	logs := string(NewForge(origin).Policy()) + "log " + NewForge("example.com/second").VKey + "\n"
	return &Server{Signer: Witness{Name: name, Seed: name}.Signer(), Logs: Must(verifier.ParsePolicy([]byte(logs))), Store: durable.NewFolder(durable.OS, dir)}
}

// history returns a log of one-letter leaves.
func history(leaves string) *Forge {
	f := NewForge(origin)
	f.Leaves = bytes.Split([]byte(leaves), nil)
	return f
}

func submit(s *Server, body []byte) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	s.ServeHTTP(reply, httptest.NewRequest(http.MethodPost, "/add-checkpoint", bytes.NewReader(body)))
	return reply
}

// from returns the request for a history, with its proof from a size.
func from(old uint64, leaves string) []byte {
	r := request{old: old, signed: history(leaves).Checkpoint()}
	if old == 1 && len(leaves) == 2 {
		r.proof = []log.Hash{log.LeafHash([]byte(leaves[1:]))}
	}
	return r.encode()
}

func TestStatusCodes(t *testing.T) {
	dir := t.TempDir()
	s, f := newWitness("w", dir), history("a")
	stranger := history("a")
	stranger.Signer = Must(note.NewSigner(strings.Fields(fmt.Sprintln(NoteKey(origin, "stranger")))[0]))
	wrongEmpty := Must(note.Sign(&note.Note{Text: log.Checkpoint{Origin: origin}.Text()}, f.Signer))
	for i, step := range []struct {
		body   []byte
		status int
		reply  string
	}{
		{[]byte("old 0\n"), 400, "must be"},
		{[]byte("old 00\n\n"), 400, "plain decimal"},
		{[]byte("old 0\n\nnot a checkpoint\n"), 400, "not a signed checkpoint"},
		{request{proof: make([]log.Hash, 64), signed: f.Checkpoint()}.encode(), 400, "63"},
		{append(from(0, "a"), make([]byte, maxMessage)...), 400, "over"},
		{request{signed: NewForge("unknown").Checkpoint()}.encode(), 404, "does not know"},
		{request{signed: stranger.Checkpoint()}.encode(), 403, "not signed"},
		{bytes.Replace(from(0, "a"), []byte("\n1\n"), []byte("\n2\n"), 1), 403, "invalid signature"},
		{request{signed: wrongEmpty}.encode(), 422, ""},
		{from(0, ""), 200, "— w "},
		{from(0, ""), 200, "— w "},
		{request{proof: make([]log.Hash, 1), signed: f.Checkpoint()}.encode(), 422, ""},
		{from(1, "a"), 409, "0\n"},
		{from(0, "a"), 200, "— w "},
		{from(0, "ab"), 409, "1\n"},
		{from(2, "a"), 400, "above"},
		{from(1, "a"), 200, "— w "},
		{from(1, "x"), 422, ""},
		{from(1, "xb"), 422, ""},
		{from(1, "ab"), 200, "— w "},
		{from(1, "a"), 409, "2\n"},
		{request{signed: NewForge("example.com/second").Checkpoint()}.encode(), 200, "— w "},
	} {
		reply := submit(s, step.body)
		Equal(t, fmt.Sprint("status at step ", i), reply.Code, step.status)
		Contains(t, reply.Body.String(), step.reply)
		Equal(t, "type is that of a size", reply.Header().Get("Content-Type") == sizeType, step.status == 409)
		Equal(t, "lines", strings.Count(reply.Body.String(), "\n"), 1)
	}

	var evidence []string
	for path, text := range ReadFiles(dir + "/evidence/" + originHash(origin)) {
		Contains(t, string(text), string(f.Checkpoint()), "\n# The request that conflicts with it:\nold 1\n")
		evidence = append(evidence, strings.Split(path, "-")[0])
	}
	slices.Sort(evidence)
	Equal(t, "evidence", fmt.Sprint(evidence), "[fork unproven]")

	f = history("ab")
	f.Witnesses = []Witness{{Name: "w", Seed: "w"}}
	for route, status := range map[string]int{
		"GET /" + originHash(origin) + "/checkpoint": 200, "GET /" + originHash("unknown") + "/checkpoint": 404,
		"PUT /" + originHash(origin) + "/checkpoint": 405, "GET /add-checkpoint": 405, "GET /../witness.key": 404,
	} {
		method, path, _ := strings.Cut(route, " ")
		reply := httptest.NewRecorder()
		s.ServeHTTP(reply, httptest.NewRequest(method, path, nil))
		if Equal(t, route, reply.Code, status); status == 200 {
			v := verifier.Verifier{Policy: Must(verifier.ParsePolicy(f.Policy()))}
			Equal(t, "size shown to monitors", Must(v.Checkpoint(reply.Body.Bytes())).Size, 2)
		}
	}
}

func TestOfRacingForksOneIsCosignedEvenAfterARestart(t *testing.T) {
	dir := t.TempDir()
	s := newWitness("w", dir)
	Equal(t, "status", submit(s, from(0, "a")).Code, 200)
	statuses := make([]int, 16)
	fork := func(i int) string { return "a" + string(rune('a'+i)) }
	var racers sync.WaitGroup
	for i := range statuses {
		racers.Go(func() { statuses[i] = submit(s, from(1, fork(i))).Code })
	}
	racers.Wait()
	winner := slices.Index(statuses, 200)
	for i, status := range statuses {
		Equal(t, "cosigned in the race", status == 200, i == winner)
		Equal(t, "cosigned after a restart", submit(newWitness("w", dir), from(2, fork(i))).Code == 200, i == winner)
	}
	Equal(t, "one won", winner >= 0, true)
}

type brokenDisk struct{ Store }

func (brokenDisk) Save(context.Context, string, []byte) error { return errors.New("disk full") }

func TestWhatCannotBeStoredOrReadIsNotCosigned(t *testing.T) {
	dir := t.TempDir()
	s := newWitness("w", dir)
	s.Store = brokenDisk{s.Store}
	reply := submit(s, from(0, "a"))
	Equal(t, "reply", fmt.Sprint(reply.Code, reply.Body.Len()), "500 0")

	Files{latestKey(originHash(origin)): nil}.Write(dir)
	Equal(t, "with its record emptied", submit(newWitness("w", dir), from(0, "a")).Code, 500)
}

func FuzzRequest(f *testing.F) {
	f.Add(from(1, "ab"))
	s := newWitness("w", "")
	f.Fuzz(func(t *testing.T, body []byte) {
		r, err := parseRequest(body)
		if err != nil {
			return
		}
		if _, err := s.authenticate(r); err == nil {
			Equal(t, "body", string(r.encode()), string(body))
		}
	})
}
