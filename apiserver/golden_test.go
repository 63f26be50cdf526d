package apiserver

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"image/png"
	"log/slog"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/gorilla/mux"
	"github.com/jackc/pgx/v5"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/pebblestore"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
)

// These tests take the tour of golden_tour_test.go, and hold what it gets and
// stores to the files in testdata/golden. After a change that is meant, run
//
//	go test ./apiserver -run Golden -update
//
// and read the difference.
var updateGolden = flag.Bool("update", false, "rewrite the files in testdata/golden")

func TestGoldenReplies(t *testing.T) {
	t.Parallel()
	tour := takeTour(t)
	for i, route := range tour.routes {
		if !tour.answered[i] {
			t.Errorf("%s %s has no golden reply: add it to the tour", route.Method, route.Path)
		}
	}
	for chapter, text := range tour.chapters {
		checkGolden(t, chapter, text.String())
	}
}

func TestGoldenKeysInPebble(t *testing.T) {
	t.Parallel()
	if sharedURL != "" {
		return
	}
	dir := t.TempDir()
	tour := takeTour(t, func(folder *node.Config, _ *Config) { folder.Dir = dir })
	OK(t, tour.node.Close())

	db := Must(pebble.Open(filepath.Join(dir, "log"), pebblestore.Options(vfs.Default, slog.New(slog.DiscardHandler))))
	defer db.Close()
	stored := storedKeys{}
	OK(t, pebblestore.Scan(db, []byte("c"), []byte("d"), func(key, value []byte) error {
		const indexAndSize = 16
		stored.add("claim", key[1:], value[indexAndSize:])
		return nil
	}))
	OK(t, pebblestore.Scan(db, []byte("r"), []byte("s"), func(key, value []byte) error {
		stored.add("private value", key[1:], value)
		return nil
	}))
	checkGolden(t, "keys-pebble", stored.String())
}

func TestGoldenKeysInPostgreSQL(t *testing.T) {
	t.Parallel()
	if sharedURL != "" {
		return
	}
	url := postgres.Fresh(postgres.Start(t).URL())
	takeTour(t, func(folder *node.Config, _ *Config) { folder.Postgres = url })

	database := Must(pgx.Connect(t.Context(), url))
	defer database.Close(t.Context())
	stored := storedKeys{}
	for sort, table := range map[string]string{"claim": "trustlog_claims", "private value": "trustlog_records"} {
		rows := Must(database.Query(t.Context(), "SELECT key, value FROM "+table+" WHERE value IS NOT NULL OR $1", sort == "claim"))
		var key, value []byte
		Must(pgx.ForEachRow(rows, []any{&key, &value}, func() error {
			stored.add(sort, key, value)
			return nil
		}))
	}
	checkGolden(t, "keys-postgres", stored.String())
}

// storedKeys counts a store's keys by their form and that of their values.
type storedKeys map[string]int

var keyPrefix = regexp.MustCompile(`^(lock/)?[a-z-]+/?`)

func (s storedKeys) add(sort string, key, value []byte) {
	prefix := keyPrefix.Find(key)
	form := fmt.Sprintf("%d bytes", len(value))
	switch {
	case bytes.HasPrefix(value, []byte(`{"`)) && json.Valid(value):
		form = string(value)
	case len(value) > 100:
		form = "over 100 bytes"
	}
	s[fmt.Sprintf("%s %s + %d bytes = %s", sort, prefix, len(key)-len(prefix), form)]++
}

func (s storedKeys) String() string {
	var text strings.Builder
	for _, form := range slices.Sorted(maps.Keys(s)) {
		fmt.Fprintf(&text, "%s (%d)\n", form, s[form])
	}
	return text.String()
}

func checkGolden(t *testing.T, name, got string) {
	t.Helper()
	path := filepath.Join("testdata", "golden", name+".txt")
	if *updateGolden {
		OK(t, os.WriteFile(path, []byte(got), 0o644))
		return
	}
	want := string(Must(os.ReadFile(path)))
	if got == want {
		return
	}
	at := 0
	for at < len(got) && at < len(want) && got[at] == want[at] {
		at++
	}
	from := max(at-100, 0)
	t.Errorf("%s differs in line %d; if that is meant, run the test with -update\n got: %.300s\nwant: %.300s",
		path, 1+strings.Count(want[:at], "\n"), got[from:], want[from:])
}

// A tour is a server that notes the replies which it is shown.
type tour struct {
	*server
	chapters map[string]*strings.Builder // by the name of the golden file
	chapter  *strings.Builder
	answered map[int]bool // by index in routes
	aliases  []string     // a random text and what stands for it, in turn
}

func (t *tour) begin(chapter string) {
	t.chapter = new(strings.Builder)
	t.chapters[chapter] = t.chapter
}

// note adds a reply to the chapter.
func (t *tour) note(r reply) reply {
	t.noteAs(r, stableBody(r))
	return r
}

func (t *tour) noteAs(r reply, body string) {
	if r.StatusCode < http.StatusBadRequest {
		t.answered[t.routeOf(r.Request)] = true
	}
	heading := fmt.Sprintf("%s %s -> %d %s", r.Request.Method, r.Request.URL.RequestURI(), r.StatusCode, r.Header.Get("Content-Type"))
	heading = strings.TrimSpace(heading + " " + r.Header.Get("Location"))
	fmt.Fprintf(t.chapter, "%s\n%s\n", t.normalise(heading), t.normalise(body))
}

// routeOf returns the index of the route that the router picks for a request.
func (t *tour) routeOf(request *http.Request) int {
	var match mux.RouteMatch
	if !t.paths.Match(request, &match) {
		return -1
	}
	routed := &rest.Request{Request: mux.SetURLVars(request, match.Vars)}
	return slices.IndexFunc(t.routes, func(route rest.Route) bool {
		samePath := route.Method == request.Method && documentedPath(route) == match.Route.GetName()
		return samePath && (route.When == nil || route.When(routed))
	})
}

var pageContent = regexp.MustCompile(`(?s)<main.*</main>`)

// stableBody describes what is binary, and leaves out the layout that all pages
// share with the first.
func stableBody(r reply) string {
	switch r.Header.Get("Content-Type") {
	case "image/png":
		image := Must(png.DecodeConfig(bytes.NewReader(r.body)))
		return fmt.Sprintf("(%d by %d pixels)\n", image.Width, image.Height)
	case rest.Binary:
		return fmt.Sprintf("(%d bytes)\n", len(r.body))
	case rest.HTML:
		if r.Request.URL.Path != "/" {
			return string(pageContent.Find(r.body)) + "\n"
		}
	}
	return string(r.body)
}

// randomForms are what differs between two tours. Times do not, since the tour's
// clock is fixed.
var randomForms = []struct {
	pattern *regexp.Regexp
	standIn string
}{
	{regexp.MustCompile(`127\.0\.0\.1(:|%3A)\d+`), "{host}"},
	{regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`), "{uuid}"},
	{regexp.MustCompile(`\b(garl|gb)_[\w-]{43}`), "${1}_{key}"},
	{regexp.MustCompile(`\b(gbok|gbt|gbs)_[A-Z2-7]{4,}`), "${1}_{key}"},
	{regexp.MustCompile(`eyJ[\w-]+\.[\w-]+\.[\w-]+`), "{token}"},
	{regexp.MustCompile(`[\w-]{60,}\.[\w-]{43}`), "{link}"},
	{regexp.MustCompile(`[0-9a-f]{128}`), "{hex128}"},
	{regexp.MustCompile(`[0-9a-f]{64}`), "{hex64}"},
	{regexp.MustCompile(`\b[A-Z2-7]{32}\b`), "{secret}"},
	{regexp.MustCompile(`(example\.com/log)(\+|&#43;)[0-9a-f]{8}[\w+/&#;]+`), "${1}+{key}"},
	{regexp.MustCompile(`(/r/|<code>|"short_hash":"|[Rr]eceipt[ -])[0-9a-f]{8}\b`), "${1}{hex8}"},
	{regexp.MustCompile(`(\\n|"|\n|&#34;| |>)([A-Za-z0-9+/]|&#43;){43,}=*`), "${1}{base64}"},
	{regexp.MustCompile(`"salt":"[0-9a-f]{32}"`), `"salt":"{hex32}"`},
	{regexp.MustCompile(`anon_[0-9a-f]{12}`), "anon_{hex12}"},
	{regexp.MustCompile(`([^.\w])[0-9a-f]{16}\b`), "${1}{hex16}"},
}

func (t *tour) normalise(text string) string {
	text = strings.NewReplacer(t.aliases...).Replace(text)
	for _, form := range randomForms {
		text = form.pattern.ReplaceAllString(text, form.standIn)
	}
	return text
}

func TestTheManualListsEveryStoredKey(t *testing.T) {
	t.Parallel()
	manual := string(Must(os.ReadFile("../docs/storage.md")))
	claims, values, _ := strings.Cut(manual, "## Private values")
	sections := map[string]string{"claim": claims, "private value": values}

	// PostgreSQL has every key that Pebble has, and more.
	golden := string(Must(os.ReadFile("testdata/golden/keys-postgres.txt")))
	keys := regexp.MustCompile(`(?m)^(claim|private value) (\S+)`).FindAllStringSubmatch(golden, -1)
	Equal(t, "keys found", len(keys), strings.Count(golden, "\n"))
	for _, key := range keys {
		if !strings.Contains(sections[key[1]], "`"+key[2]+"`") {
			t.Errorf("docs/storage.md does not list the %s %s", key[1], key[2])
		}
	}
}
