package verifier_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/verifier"
)

// inMemory is a transport that calls a handler.
type inMemory http.HandlerFunc

func (serve inMemory) RoundTrip(r *http.Request) (*http.Response, error) {
	reply := httptest.NewRecorder()
	serve(reply, r)
	response := reply.Result()
	response.Request = r
	return response, nil
}

func siteOf(serve http.HandlerFunc) verifier.Source {
	source := Must(verifier.NewSource("http://log.invalid/log"))
	verifier.SetTransport(source, inMemory(serve))
	return source
}

func TestAnAuditWaitsForAsLongAsItIsAskedTo(t *testing.T) {
	t.Parallel()
	f, _ := sampleLog()
	for seconds, want := range map[int]string{1: valid, 60: valid, 300: valid, 86400: unchecked} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			var open time.Time
			// This site makes each request wait.
			_, err := audit(t, f, siteOf(func(w http.ResponseWriter, r *http.Request) {
				switch {
				case open.IsZero():
					open = time.Now().Add(time.Duration(seconds) * time.Second)
					w.Header().Set("Retry-After", fmt.Sprint(seconds))
					w.WriteHeader(http.StatusTooManyRequests)
				case time.Now().Before(open):
					t.Errorf("asked again %v too soon", time.Until(open))
				default:
					open = time.Time{}
					hosting(f.Files())(w, r)
				}
			}), nil)
			Equal(t, fmt.Sprint("verdict with ", seconds), verdict(nil, err), want)
			if want == unchecked {
				Fails(t, err, "asks for no request before")
				Equal(t, "it gave up at once", time.Since(began) < time.Second, true)
			}
		})
	}
}

func TestAFullTileStandsInForAPartialOneThatIsForbidden(t *testing.T) {
	t.Parallel()
	older, newer, _ := growingLog()
	files := joined(newer.Files(), older.Files())
	delete(files, "tile/0/001.p/44")
	delete(files, "tile/entries/001.p/44")
	forbidden := 0
	Must(audit(t, older, siteOf(func(w http.ResponseWriter, r *http.Request) {
		if files[strings.TrimPrefix(r.URL.Path, "/log/")] == nil {
			forbidden++
			w.WriteHeader(http.StatusForbidden)
			return
		}
		hosting(files)(w, r)
	}), nil))
	Equal(t, "some tile was forbidden", forbidden > 0, true)
}
