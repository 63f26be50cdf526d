package witness

import (
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	formats "github.com/transparency-dev/formats/note"

	"github.com/trustlog/trustlog/internal/durable"
	. "github.com/trustlog/trustlog/internal/testkit"
)

// firstVersion is a witness of tlog-witness v1.0.0, for a log that stays at one size.
// It answers another root with 409 and a body, and shows monitors nothing.
func firstVersion(body string) middleman {
	return func(w http.ResponseWriter, r *http.Request, witness http.Handler) error {
		reply := httptest.NewRecorder()
		if err := unmonitored(reply, r, witness); err != nil {
			return err
		}
		if reply.Code == http.StatusUnprocessableEntity {
			return replying(http.StatusConflict, body)(w, r, witness)
		}
		return replying(reply.Code, reply.Body.String())(w, r, witness)
	}
}

func TestAForkThatIsReportedWith409StopsWrites(t *testing.T) {
	t.Parallel()
	for body, isFork := range map[string]bool{"": true, "\n": true, "4\n": true, "4": true, "error code: 1001": false} {
		simulate(t, twoOfThree, func(t *testing.T, w *world) {
			w.set("a b c", firstVersion(body))
			OK(t, w.start("abcd").Close())
			w.store = durable.NewFolder(durable.OS, t.TempDir())
			if err := w.start("abxy").Err(); isFork {
				Fails(t, err, "it holds another history at size 4")
			} else {
				OK(t, err)
			}
		})
	}
}

func TestAnEmpty409IsNoForkBetweenDifferentSizes(t *testing.T) {
	t.Parallel()
	simulate(t, twoOfThree, func(t *testing.T, w *world) {
		r := w.start("ab")
		w.set("a b c", replying(409, ""))
		r.grow("c")
		time.Sleep(time.Minute)
		Fails(t, r.Status()[0].Err, "409")
		OK(t, r.Err())
	})
}

func TestARefusalWithNoBodyIsExplained(t *testing.T) {
	t.Parallel()
	simulate(t, twoOfThree, func(t *testing.T, w *world) {
		w.set("a", replying(404, ""))
		w.set("b", replying(403, ""))
		w.set("c", replying(429, ""))
		status := w.start("ab").Status()
		Fails(t, status[0].Err, "404", "does not know this log")
		Fails(t, status[1].Err, "403", "another key")
		Fails(t, status[2].Err, "429", "too often")
		Equal(t, "requests to a witness that has had too many", w.asked("c"), 1)
	})
}

func busy(status int, retryAfter string) middleman {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) error {
		w.Header().Set("Date", "Fri, 01 Jan 2027 00:00:00 GMT")
		w.Header().Set("Retry-After", retryAfter)
		w.WriteHeader(status)
		return nil
	}
}

func TestAWitnessIsLeftAloneForAsLongAsItAsks(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		reply middleman
		wait  time.Duration
	}{
		{busy(429, "5"), 5 * time.Second},
		{busy(503, "120"), 2 * time.Minute},
		{busy(429, "Fri, 01 Jan 2027 00:03:00 GMT"), 3 * time.Minute},
		{busy(503, "99999999999999999999"), time.Hour},
	} {
		simulate(t, allThree, func(t *testing.T, w *world) {
			w.set("a b c", c.reply)
			r := w.start("ab")
			w.set("a b c", nil)
			time.Sleep(c.wait - time.Millisecond)
			Equal(t, "requests", w.asked("c"), 1)
			time.Sleep(2 * DefaultInterval)
			Equal(t, "after the wait", r.shows(0), "2 [a b c]")
		})
	}
}

func TestAWitnessThatAsksForTimeHoldsUpNoRound(t *testing.T) {
	t.Parallel()
	simulate(t, twoOfThree, func(t *testing.T, w *world) {
		w.set("c", busy(429, "3600"))
		r := w.start("ab")
		w.set("b", dead)
		r.grow("c")
		time.Sleep(5 * time.Second)
		w.set("b", nil)
		time.Sleep(time.Minute)
		Equal(t, "published", r.shows(0), "3 [a b]")
	})
}

func (w *world) useMLDSA(name string) {
	skey, vkey, err := formats.GenerateMLDSAKey(name + rand.Text())
	OK(w.t, err)
	w.servers[name].Signer = Must(formats.NewSignerForCosignatureV1(skey))
	w.keys[name] = vkey
}

func TestAQuorumThatEveryCheckerCanCheckIsWorthAShortWait(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		quorum string
		b      middleman
		want   string
		after  time.Duration
	}{
		"b is a little slow":     {twoOfThree, slow(1500 * time.Millisecond), "[a b", 1500 * time.Millisecond},
		"b hangs":                {twoOfThree, slow(time.Hour), "[a c]", 2 * time.Second},
		"b refuses":              {twoOfThree, replying(404, ""), "[a c]", 0},
		"c is needed in any way": {"group g all a c\nquorum g\n", slow(time.Hour), "[a c]", 0},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, c.quorum, func(t *testing.T, w *world) {
				w.useMLDSA("c")
				r := w.start("ab")
				time.Sleep(5 * time.Second)
				w.set("b", c.b)
				began := time.Now()
				r.grow("c")
				r.Await(t.Context(), 3)
				Equal(t, "waited", time.Since(began), c.after)
				Contains(t, r.shows(0), c.want)
			})
		})
	}
}
