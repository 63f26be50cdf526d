package witness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/pebblestore"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/verifier"
)

// A world is real witnesses a, b and c, reached with no network so that time can
// be simulated. A test may stand between the collector and any of them.
type world struct {
	t       *testing.T
	quorum  string
	store   durable.Folder
	servers map[string]*Server
	keys    map[string]string
	logged  bytes.Buffer

	mu       sync.Mutex
	between  map[string]middleman
	requests map[string]int
}

type middleman func(w http.ResponseWriter, r *http.Request, witness http.Handler) error

func simulate(t *testing.T, quorum string, test func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{
			t: t, quorum: quorum, store: durable.NewFolder(durable.OS, t.TempDir()),
			servers: map[string]*Server{}, keys: map[string]string{}, between: map[string]middleman{}, requests: map[string]int{},
		}
		for _, name := range []string{"a", "b", "c"} {
			w.servers[name] = newWitness(name, t.TempDir())
			w.keys[name] = Witness{Name: name, Seed: name}.Key()
		}
		test(t, w)
	})
}

func (w *world) set(names string, m middleman) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for name := range strings.FieldsSeq(names) {
		w.between[name] = m
	}
}

func (w *world) asked(name string) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.requests[name]
}

func (w *world) RoundTrip(r *http.Request) (*http.Response, error) {
	w.mu.Lock()
	between := w.between[r.URL.Host]
	w.requests[r.URL.Host]++
	w.mu.Unlock()
	reply, witness := httptest.NewRecorder(), http.StripPrefix("/secret", w.servers[r.URL.Host])
	if between == nil {
		witness.ServeHTTP(reply, r)
	} else if err := between(reply, r, witness); err != nil {
		return nil, err
	}
	return reply.Result(), nil
}

func dead(http.ResponseWriter, *http.Request, http.Handler) error {
	return errors.New("connection refused")
}

func slow(delay time.Duration) middleman {
	return func(w http.ResponseWriter, r *http.Request, witness http.Handler) error {
		if sleep(r.Context(), delay) {
			witness.ServeHTTP(w, r)
		}
		return r.Context().Err()
	}
}

func replying(status int, body string) middleman {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) error {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
		return nil
	}
}

// unmonitored is a witness that shows monitors nothing.
func unmonitored(w http.ResponseWriter, r *http.Request, witness http.Handler) error {
	if r.Method == http.MethodGet {
		witness = http.NotFoundHandler()
	}
	witness.ServeHTTP(w, r)
	return nil
}

type running struct {
	*Collector
	log *log.Log
}

// start runs a log of one-letter leaves.
func (w *world) start(leaves string) running {
	storage := Must(pebblestore.Open(vfs.NewMem(), "log", true, slog.New(slog.DiscardHandler)))
	r := running{log: Must(log.Open(w.t.Context(), storage, NewForge(origin).Signer))}
	r.grow(leaves)
	policy := "log " + NewForge(origin).VKey + "\n"
	for _, name := range []string{"a", "b", "c"} {
		policy += fmt.Sprintln("witness", name, w.keys[name], "http://"+name+"/secret?token=secret")
	}
	r.Collector = Must(StartCollector(w.t.Context(), CollectorConfig{
		Log: r.log, Policy: Must(verifier.ParsePolicy([]byte(policy + w.quorum))), Store: w.store,
		Client: &http.Client{Transport: w}, Logger: slog.New(slog.NewTextHandler(&w.logged, nil)),
	}))
	w.t.Cleanup(func() {
		OK(w.t, r.Close())
		r.log.Close()
		OK(w.t, storage.Close())
		if strings.Contains(w.logged.String(), "secret") {
			w.t.Errorf("a URL was logged: %s", &w.logged)
		}
	})
	return r
}

func (r running) grow(leaves string) {
	for leaf := range bytes.SplitSeq([]byte(leaves), nil) {
		Must(r.log.Append(context.Background(), log.Request{Leaves: []log.Leaf{{Data: leaf}}}))
	}
}

// shows returns the size and the witnesses of what is published and verifies.
func (r running) shows(maxAge time.Duration) string {
	synctest.Wait()
	head := r.Published()
	if head == nil {
		return "nothing"
	}
	c := Must((&verifier.Verifier{Policy: r.Policy(), MaxAge: maxAge}).Checkpoint(head.Note))
	if lines := bytes.Count(head.Note, []byte("— ")); lines != 1+len(c.Cosignatures) {
		return string(head.Note)
	}
	return fmt.Sprint(c.Size, c.Witnesses())
}

const (
	twoOfThree = "group g 2 a b c\nquorum g\n"
	allThree   = "group g all a b c\nquorum g\n"
)

func TestRoundsArePacedAndAnIdleLogStaysFresh(t *testing.T) {
	simulate(t, twoOfThree, func(t *testing.T, w *world) {
		r := w.start("ab")
		Equal(t, "at the start", r.shows(0), "2 [a b c]")
		for range 1000 {
			r.grow("x")
			time.Sleep(10 * time.Millisecond)
		}
		r.Await(t.Context(), 1002)
		Equal(t, "after ten busy seconds", r.shows(0), "1002 [a b c]")
		Equal(t, "requests", w.asked("a"), 11)

		time.Sleep(10*time.Minute + time.Second)
		Equal(t, "after ten idle minutes", r.shows(DefaultRefresh), "1002 [a b c]")
		Equal(t, "requests", w.asked("a"), 11+20)
	})
}

func TestAQuorumDoesNotWaitForTheRest(t *testing.T) {
	for name, c := range map[string]middleman{
		"dead": dead, "hung": slow(time.Hour), "junk": replying(200, "— c AAAA\n"), "flooding": replying(200, strings.Repeat("\n", 1<<20)),
		"claims more": replying(409, "999\n"), "claims a fork": replying(422, ""), "never agrees": replying(409, "1\n"),
		"asks for time": busy(429, "30"),
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, twoOfThree, func(t *testing.T, w *world) {
				w.set("c", c)
				r := w.start("ab")
				for range 15 {
					r.grow("x")
					time.Sleep(DefaultInterval)
					synctest.Wait()
				}
				Equal(t, "published", r.shows(0), "17 [a b]")
				OK(t, r.Err())
				if status := r.Status(); status[0].Failures > 0 || status[2].Failures == 0 || status[2].Failures > 6 || status[2].Size > 0 {
					t.Errorf("status: %+v", status)
				}

				w.set("c", nil)
				time.Sleep(time.Minute)
				Equal(t, "once it recovers", r.shows(0), "17 [a b c]")
			})
		})
	}
}

func TestSlowWitnessesMeetOnOneCheckpoint(t *testing.T) {
	simulate(t, allThree, func(t *testing.T, w *world) {
		w.set("a", slow(2300*time.Millisecond))
		w.set("b", slow(3700*time.Millisecond))
		r := w.start("ab")
		for range 60 {
			r.grow("x")
			time.Sleep(time.Second)
		}
		if behind := 62 - r.Published().Tree().Size; behind > 8 {
			t.Errorf("the published checkpoint is %d seconds behind", behind)
		}
		Contains(t, r.shows(0), "[a b c]")
	})
}

func TestOnlyVerifiedCosignaturesAreKeptAndALostReplyIsRecovered(t *testing.T) {
	simulate(t, allThree, func(t *testing.T, w *world) {
		w.set("a", func(reply http.ResponseWriter, r *http.Request, witness http.Handler) error {
			signed := history("other").Checkpoint()
			for _, name := range []string{"a", "b", "stranger"} {
				fmt.Fprintf(reply, "junk\n%s", Witness{Name: name, Seed: name}.Cosign(signed, time.Now())[len(signed):])
			}
			witness.ServeHTTP(reply, r)
			return nil
		})
		w.set("b", func(reply http.ResponseWriter, r *http.Request, witness http.Handler) error {
			w.set("b", nil)
			witness.ServeHTTP(reply, r)
			return errors.New("connection reset")
		})
		Equal(t, "published", w.start("ab").shows(0), "2 [a b c]")
		Equal(t, "requests: lost, 409, cosigned", w.asked("b"), 3)
	})
}

func TestWithNoQuorumTheLastCheckpointStaysEvenAcrossARestart(t *testing.T) {
	simulate(t, twoOfThree, func(t *testing.T, w *world) {
		w.set("b c", dead)
		r := w.start("ab")
		Equal(t, "before any quorum", r.shows(0), "nothing")
		w.set("b", nil)
		r.Await(t.Context(), 2)
		w.set("b", dead)
		r.grow("c")
		time.Sleep(time.Minute)
		Equal(t, "published", r.shows(0), "2 [a b]")
		OK(t, errors.Join(r.Err(), r.Close()))
		Equal(t, "after a restart", w.start("abc").shows(0), "2 [a b]")
	})
}

func TestWitnessesWithoutAQuorumNeverHoldBackACheckpoint(t *testing.T) {
	simulate(t, "quorum none\n", func(t *testing.T, w *world) {
		w.set("c", replying(409, "999\n"))
		r := w.start("ab")
		Equal(t, "idle", r.shows(0), "2 [a b]")
		r.grow("c")
		Equal(t, "grown", r.shows(0), "3 []")
		OK(t, r.Err())
	})
}

func TestARestoredOrClonedLogMustNotWrite(t *testing.T) {
	for name, c := range map[string]struct{ leaves, dead, unmonitored, want string }{
		"one witness shows a larger checkpoint": {"ab", "b c", "", "has signed a tree of 4 entries, which this copy of 2"},
		"one shows a fork":                      {"abxyz", "b c", "", "has signed a tree of 4 entries, which this copy of 5"},
		"two claim larger sizes":                {"ab", "c", "a b", "a: it holds size 4, and this log has 2; b:"},
		"two claim a fork":                      {"abxy", "c", "a b", "it holds another history at size 4"},
		"one claims a larger size":              {"ab", "b c", "a", ""},
		"all is well":                           {"abcde", "", "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, twoOfThree, func(t *testing.T, w *world) {
				OK(t, w.start("abcd").Close())
				w.store = durable.NewFolder(durable.OS, t.TempDir())
				w.set(c.dead, dead)
				w.set(c.unmonitored, unmonitored)
				r := w.start(c.leaves)
				if c.want == "" {
					OK(t, r.Err())
					return
				}
				Fails(t, r.Err(), c.want)
				Equal(t, "published", r.shows(0), "nothing")

				w.set("a b c", dead)
				time.Sleep(time.Minute)
				Fails(t, r.Err(), c.want)
				if OK(t, r.Close()); c.unmonitored == "" {
					Fails(t, w.start(c.leaves).Err(), c.want) // signed evidence is kept
				}
			})
		})
	}
}

func TestWritesResumeWhenAFalseClaimIsDropped(t *testing.T) {
	simulate(t, twoOfThree, func(t *testing.T, w *world) {
		w.set("a b", replying(409, "999\n"))
		r := w.start("ab")
		Fails(t, r.Err(), "999")
		w.set("a", nil)
		time.Sleep(time.Minute)
		OK(t, r.Err())
	})
}

func FuzzReply(f *testing.F) {
	w, signed := Witness{Name: "w", Seed: "w"}, history("ab").Checkpoint()
	f.Add(w.Cosign(signed, time.Unix(1, 0))[len(signed):])
	policy := Must(verifier.ParsePolicy(append(history("").Policy(), w.Line("")...)))
	c := client{Witness: policy.Witnesses()[0]}
	f.Fuzz(func(t *testing.T, reply []byte) {
		if s, err := c.findCosignature(signed, reply); err == nil {
			Equal(t, "checkpoint", fmt.Sprintf("%s— %s %s\n", signed, s.Name, s.Base64), string(w.Cosign(signed, time.Unix(1, 0))))
		}
	})
}
