package loglist

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// A site serves a list with no network, so that time can be simulated.
type site struct {
	serve    atomic.Pointer[http.HandlerFunc]
	requests atomic.Int64
}

func (s *site) set(serve http.HandlerFunc) { s.serve.Store(&serve) }

func (s *site) RoundTrip(r *http.Request) (*http.Response, error) {
	s.requests.Add(1)
	serve := s.serve.Load()
	if serve == nil {
		return nil, errors.New("connection refused")
	}
	reply := httptest.NewRecorder()
	(*serve)(reply, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return reply.Result(), nil
}

func (s *site) source() Source {
	source := Must(ParseSource("https://user:secret@lists.invalid/list?token=secret"))
	source.transport = s
	return source
}

func listing(entries string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "logs/v0\n", entries) }
}

// follow returns the known logs, and a function that stops and returns what was logged.
func follow(t *testing.T, dir string, sources ...Source) (*Known, func() string) {
	var logged bytes.Buffer
	configured := func(origin string) bool { return origin == "configured" }
	known := Must(Open(t.Context(), dir, configured, slog.New(slog.NewTextHandler(&logged, nil))))
	stop := known.Follow(t.Context(), sources, time.Hour)
	t.Cleanup(stop)
	return known, func() string {
		stop()
		Equal(t, "a secret is logged", strings.Contains(logged.String(), "secret"), false)
		return logged.String()
	}
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestAListAddsLogsButNeverChangesOrRemovesOne(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		dir, s := t.TempDir(), new(site)
		s.set(listing(entryOf("a") + entryOf("b") + entryOf("a") + entryOf("configured")))
		known, stop := follow(t, dir, s.source())
		Equal(t, "at the start", known.Count(), 2)

		s.set(listing("vkey " + keyOf("thief") + "\norigin a\nqpd 1\ncontact x\n" + entryOf("c")))
		pass(time.Hour)
		Equal(t, "requests", s.requests.Load(), 2)
		Contains(t, stop(), "other keys for known logs", "first=a")

		restarted, _ := follow(t, dir, s.source())
		for _, k := range []*Known{known, restarted} {
			for _, origin := range []string{"a", "b", "c"} {
				Equal(t, "key", k.KeyOf(origin), keyOf(origin))
			}
			Equal(t, "key of a log that the operator has configured", k.KeyOf("configured"), "")
		}
	})
}

func TestAFileIsFollowedAndSoAreTheOperatorsChanges(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		known, stop := follow(t, dir, Must(ParseSource(filepath.Join(dir, "list"))))
		Files{"list": []byte("logs/v0\n" + entryOf("a") + entryOf("b"))}.Write(dir)
		pass(filePoll)
		Equal(t, "once the file is there", known.Count(), 2)

		Files{knownFile: []byte("logs/v0\n# mine\nvkey " + keyOf("new") + "\norigin a\ncontact x")}.Write(dir)
		pass(filePoll)
		Equal(t, "a key that the operator has changed", known.KeyOf("a"), keyOf("new"))
		Equal(t, "a log that the operator has removed", known.KeyOf("b"), "")

		Files{"list": []byte("logs/v0\n" + entryOf("c"))}.Write(dir)
		pass(filePoll)
		Equal(t, "after the file has changed", known.Count(), 2)
		Contains(t, string(ReadFiles(dir)[knownFile]), "# mine", "contact x\n", keyOf("c"))

		Files{knownFile: nil}.Write(dir)
		pass(time.Minute)
		Equal(t, "with its own file damaged", known.Count(), 2)
		logged := stop()
		Equal(t, "warnings", strings.Count(logged, "could not be read"), 2)
		Contains(t, logged, "no such file", "is damaged")
	})
}

func TestATypoInTheKnownLogsGivesNoOriginAway(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		sound := "logs/v0\n" + entryOf("a")
		Files{
			knownFile: []byte(strings.Replace(sound, keyOf("a"), keyOf("a")[:20], 1)),
			"list":    []byte("logs/v0\nvkey " + keyOf("thief") + "\norigin a\nqpd 1\ncontact x\n" + entryOf("b")),
		}.Write(dir)
		known, stop := follow(t, dir, Must(ParseSource(filepath.Join(dir, "list"))))
		Equal(t, "logs", known.Count(), 0)

		Files{knownFile: []byte(sound)}.Write(dir)
		pass(filePoll)
		Equal(t, "its key, once mended", known.KeyOf("a"), keyOf("a"))
		Equal(t, "the list's new log", known.KeyOf("b"), keyOf("b"))
		Contains(t, stop(), "none is added until")
	})
}

func TestALogThatCannotBeSavedIsNotWitnessed(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "gone")
	known, _ := follow(t, dir)
	OK(t, os.Symlink("nowhere", dir))
	Fails(t, known.add(t.Context(), Must(ParseList([]byte(published))).Logs, known.logger), "saving")
	Equal(t, "logs", known.Count(), 0)
}

func TestAURLThatFailsKeepsNoWitnessDown(t *testing.T) {
	t.Parallel()
	for want, serve := range map[string]http.HandlerFunc{
		"connection refused": nil,
		"answered 404":       http.NotFound,
		"not a list":         func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"deadline exceeded":  func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"limit of 32 MiB":    func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, maxListSize+1)) },
		"away from https":    http.RedirectHandler("http://localhost/list", http.StatusFound).ServeHTTP,
		"more than 5 times":  http.RedirectHandler("/list", http.StatusFound).ServeHTTP,
	} {
		synctest.Test(t, func(t *testing.T) {
			failing, sound := new(site), new(site)
			if serve != nil {
				failing.set(serve)
			}
			sound.set(listing(entryOf("a")))
			began := time.Now()
			known, stop := follow(t, t.TempDir(), failing.source(), sound.source())
			Equal(t, "it started in time", time.Since(began) <= startWait, true)
			Equal(t, "at the start", known.Count(), 1)
			failing.set(listing(entryOf("b")))
			pass(fetchTimeout + firstRetry)
			Equal(t, "once it recovers", known.Count(), 2)
			Contains(t, stop(), want, "can be read again")
		})
	}
}

func TestAURLIsLeftAloneForAsLongAsItAsks(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s := new(site)
		s.set(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", "600")
			w.WriteHeader(http.StatusTooManyRequests)
		})
		follow(t, t.TempDir(), s.source())
		pass(25 * time.Minute)
		Equal(t, "requests", s.requests.Load(), 3)
	})
}

func TestListsCannotMakeAWitnessKeepAnyNumberOfLogs(t *testing.T) {
	t.Parallel()
	known, stop := follow(t, t.TempDir())
	stop()
	logs := make([]Log, maxKnownLogs+1)
	for i := range logs {
		logs[i] = Log{Key: "key", Origin: fmt.Sprint(i)}
	}
	OK(t, known.add(t.Context(), logs, known.logger))
	Equal(t, "logs", known.Count(), maxKnownLogs)
	Contains(t, stop(), "as many logs as it can")
}

func TestAListComesOverHTTPSOrFromThisMachine(t *testing.T) {
	t.Parallel()
	for _, text := range []string{"list", "https://example.com/1", "http://127.0.0.1:1/1", "http://[::1]/1", "http://localhost/1"} {
		Equal(t, "source", Must(ParseSource(text)).String(), text)
	}
	for text, want := range map[string]string{"": "want a file", "https://": "want a file", "http://example.com/1": "must be https", "ftp://localhost/1": "must be https"} {
		_, err := ParseSource(text)
		Fails(t, err, want)
	}
}
