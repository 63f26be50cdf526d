package verifier_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/verifier"
)

const readersKey = "a reader's key"

func serving(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// guarded answers 401 to whoever lacks the reader's key.
func guarded(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Api-Key") != readersKey {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		next(w, r)
	}
}

// keyless fails the test if it is sent a key.
func keyless(t *testing.T, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Api-Key") != "" {
			t.Errorf("the key was sent with %s", r.URL)
		}
		next(w, r)
	}
}

func redirecting(to string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, to+r.URL.Path, http.StatusTemporaryRedirect)
	}
}

func TestAKeyGoesOnlyToTheLogsOwnHostAndOnlyIfAsked(t *testing.T) {
	t.Parallel()
	f, _ := sampleLog()
	files := hosting(f.Files())
	mirror := serving(t, keyless(t, files))
	askingMirror := serving(t, keyless(t, guarded(files)))

	type attempt struct {
		log     http.HandlerFunc
		key     string
		refused bool
	}
	together(t, map[string]attempt{
		"a private log":              {log: except(files, "tile", guarded(files)), key: readersKey},
		"with no key":                {log: except(files, "tile", guarded(files)), refused: true},
		"with a wrong key":           {log: except(files, "tile", guarded(files)), key: "another", refused: true},
		"a public log":               {log: keyless(t, files), key: readersKey},
		"a redirect after the 401":   {log: guarded(redirecting(mirror)), key: readersKey},
		"a redirect to one who asks": {log: guarded(redirecting(askingMirror)), key: readersKey, refused: true},
	}, func(t *testing.T, a attempt) {
		source := Must(verifier.NewSourceWithKey(serving(t, a.log)+"/log", a.key))
		_, err := audit(t, f, source, nil)
		if !a.refused {
			OK(t, err)
			return
		}
		Equal(t, "unauthorized", errors.Is(err, verifier.ErrUnauthorized), true)
		Equal(t, "false", errors.Is(err, verifier.ErrFalse), false)
	})
}
