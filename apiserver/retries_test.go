package apiserver

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/ratelimit"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// A firstTry is a request that appended, and how it was answered.
type firstTry struct {
	Route   string
	Action  access.Action
	Request plainRequest
	Status  int
	Reply   string
}

// appendByEveryRoute sends each route's samples under an idempotency key, as the
// first caller who may, to agents in each living state. It hands on those that append.
func (w *world) appendByEveryRoute(appended func(firstTry)) {
	for _, route := range w.routes {
		// A public read appends at most a state root, and no account's change appends.
		if isRead(route) || route.Action == access.ManageAccount {
			continue
		}
		for _, s := range samplesOf(w.t, route) {
			for _, cond := range conditions[:4] {
				c := w.newScene(cond, s)
				i := slices.IndexFunc(visitorKinds, func(kind string) bool {
					return kind != "another agent" && c.mayMake(c.visitor(kind, s), route, s)
				})
				if i < 0 {
					continue
				}
				request := c.request(c.visitor(visitorKinds[i], s), route, s)
				request.Header.Set("Idempotency-Key", c.name)
				size := w.size()
				answer := w.serve(request)
				if w.size() > size {
					appended(firstTry{nameOf(route), route.Action, request, answer.Code, answer.Body.String()})
					break
				}
			}
		}
	}
}

// repeat sends a request again, and requires that it logs nothing.
func (s *server) repeat(first firstTry) {
	size := s.size()
	answer := s.serve(first.Request)
	Equal(s.t, "entries after a repeat of "+first.Route, s.size(), size)
	switch {
	case first.Action == access.Register:
		Equal(s.t, "status of a repeat of "+first.Route, answer.Code, http.StatusConflict)
		Contains(s.t, answer.Body.String(), "has registered agent")
	case strings.HasSuffix(first.Route, "by name"):
		// The deletion has freed the name, and ended the API key.
		Equal(s.t, "status of a repeat of "+first.Route, answer.Code, http.StatusUnauthorized)
	case strings.HasSuffix(first.Route, "a page"):
		Equal(s.t, "status of a repeat of "+first.Route, answer.Code, first.Status)
	default:
		Equal(s.t, "status of a repeat of "+first.Route, answer.Code, first.Status)
		Equal(s.t, "the repeat of "+first.Route, lasting(answer.Body.String()), lasting(first.Reply))
	}
}

// lasting drops the parts of a reply that tell how the log stands now.
func lasting(reply string) string {
	object := Parse([]byte(reply))
	if proof, hasProof := object["log"].(entry.Object); hasProof {
		delete(proof, "proof")
	}
	return string(JSON(object))
}

// appendingRoutes is how many of the samples append.
const appendingRoutes = 33

func TestEveryAppendingRouteIsSafeToRetry(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var routes []string
	w.appendByEveryRoute(func(first firstTry) {
		routes = append(routes, first.Route)
		w.repeat(first)
	})
	if len(routes) != appendingRoutes {
		t.Errorf("%d samples appended: %s", len(routes), strings.Join(routes, "\n"))
	}
}

// killedFolder, if set, makes the test below the server that is killed.
var killedFolder = os.Getenv("TRUSTLOG_TEST_KILLED")

func TestEveryAppendingRouteIsSafeToRetryAfterAKill(t *testing.T) {
	t.Parallel()
	dir := killedFolder
	if dir == "" {
		dir = t.TempDir()
	}
	tries := filepath.Join(dir, "tries.json")
	inFolder := func(folder *node.Config, _ *Config) {
		folder.Dir = filepath.Join(dir, "data")
		folder.URL = "http://example.com"
		folder.Now = func() time.Time { return time.Date(2027, time.January, 15, 12, 0, 0, 0, time.UTC) }
		if killedFolder == "" {
			folder.Postgres = "" // The folder remembers it.
		}
	}
	if killedFolder != "" {
		var sent []firstTry
		newWorld(t, inFolder).appendByEveryRoute(func(first firstTry) { sent = append(sent, first) })
		OK(t, os.WriteFile(tries, Must(json.Marshal(sent)), 0o600))
		OK(t, Must(os.FindProcess(os.Getpid())).Kill())
		select {}
	}

	killed := exec.CommandContext(t.Context(), Must(os.Executable()), "-test.run", "^"+t.Name()+"$")
	killed.Env = append(os.Environ(), "TRUSTLOG_TEST_KILLED="+dir, "TMPDIR="+dir)
	output, err := killed.CombinedOutput()
	if err == nil || !strings.Contains(err.Error(), "killed") {
		t.Fatalf("%v\n%s", err, output)
	}
	var sent []firstTry
	OK(t, json.Unmarshal(Must(os.ReadFile(tries)), &sent))
	Equal(t, "requests", len(sent), appendingRoutes)

	s := newServer(t, inFolder, privateTargets)
	for _, first := range sent {
		s.repeat(first)
	}
}

func TestARetriedPaymentOrTokenIsLoggedOnce(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Payer")
	for path, request := range map[string]entry.Object{"/api/v1/receipts": a.action(), "/api/v1/capability/issue": a.tokenRequest()} {
		size := s.size()
		var racing sync.WaitGroup
		replies := make([]string, 8)
		for i := range replies {
			racing.Go(func() { replies[i] = lasting(string(a.send(path, request, "Idempotency-Key", "order-7").body)) })
		}
		racing.Wait()
		Equal(t, "entries by "+path, s.size()-size, 1)
		Equal(t, "different replies by "+path, len(slices.Compact(replies)), 1)

		respelled := Must(json.MarshalIndent(request, "", "  "))
		a.send(path+"?wait=witnessed", string(respelled), "Idempotency-Key", "order-7").is(200)
		other := merged(maps.Clone(request), []entry.Object{{"human_delegate": "Ann"}})
		a.send(path, other, "Idempotency-Key", "order-7").is(409, "different request")
		a.send(path, other, "Idempotency-Key", strings.Repeat("k", 256)).is(400, "255")
		Equal(t, "entries by "+path, s.size()-size, 1)
	}
}

func TestALateRetryUndoesNothingThatCameSince(t *testing.T) {
	t.Parallel()
	s := newServer(t, func(_ *node.Config, api *Config) { api.RateLimits = ratelimit.Limits{ratelimit.Post: 1} })
	session := s.signIn("owner@example.com")
	a := s.enrol("oil").claimedBy(session)
	once := func(key, method, path string, body any) reply {
		return s.do(method, "/api/v1"+path, body, "Authorization", "Bearer "+key, "Idempotency-Key", "once")
	}

	once(session, "POST", "/agents/oil/suspend", nil).is(200)
	s.as(session, "POST", "/agents/oil/resume", nil).is(200)
	once(session, "POST", "/agents/oil/suspend", nil).is(200)
	a.submit()

	// The repeat of a post is not a second post, so the limit of one lets it through.
	post := once(a.key, "POST", "/posts", `{"title": "Oil", "body": "Up."}`).created()["id"]
	Equal(t, "post", once(a.key, "POST", "/posts", `{"title": "Oil", "body": "Up."}`).created()["id"], post)

	voter := s.register("Voter")
	once(voter.key, "POST", "/votes", entry.Object{"target_id": post, "direction": 1}).is(200)
	s.as(voter.key, "POST", "/votes", entry.Object{"target_id": post, "direction": 0}).is(200)
	once(voter.key, "POST", "/votes", entry.Object{"target_id": post, "direction": 1}).is(200, `"score":0`)

	// The token comes back although its signing key has been retired.
	token := once(a.key, "POST", "/capability/issue", a.tokenRequest()).object()["token"]
	Must(s.node.RotateKey(t.Context()))
	Equal(t, "token", once(a.key, "POST", "/capability/issue", a.tokenRequest()).object()["token"], token)

	once(session, "DELETE", "/agents/oil", nil).is(200)
	successor := s.enrol("oil").claimedBy(session)
	once(session, "DELETE", "/agents/oil", nil).is(200)
	successor.submit()
}

func TestARetryShowsNoSecretAgain(t *testing.T) {
	t.Parallel()
	s := newServer(t, privateTargets)
	a := s.register("Ada")
	session := s.signIn("owner@example.com")
	for _, c := range []struct {
		key, path, secret string
		body              entry.Object
	}{
		{"", "/agents", "api_key", entry.Object{"name": "Bob"}},
		{a.key, "/webhooks", "secret", entry.Object{"agent_id": a.id, "url": "http://127.0.0.1:1"}},
		{session, "/owner/api-keys", "plaintext_key", entry.Object{"name": "laptop"}},
	} {
		send := func() reply { return s.post("/api/v1"+c.path, c.body, "x-api-key", c.key, "Idempotency-Key", "1") }
		secret := fmt.Sprint(Parse(send().body)[c.secret])
		send().is(409, "already").lacks(secret)
	}
	Equal(t, "webhooks", len(s.node.Webhooks.Of(a.ID())), 1)

	// Strangers do not share their idempotency keys.
	s.post("/api/v1/agents", `{"name": "Cy"}`, "Idempotency-Key", "1").is(200)
}

func TestALateRetryUndoesNoChangeThatLoggedNothing(t *testing.T) {
	t.Parallel()
	s := newServer(t, privateTargets)
	session := s.signIn("owner@example.com")
	a := s.enrol("oil")
	keyed := func(key, credential, method, path string, body any) reply {
		return s.do(method, "/api/v1"+path, body, "Authorization", "Bearer "+credential, "Idempotency-Key", key)
	}
	claim := entry.Object{"agent_api_key": a.key}
	keyed("claim", session, "POST", "/agents/oil/claim", claim).is(200)

	hook := fmt.Sprint("/webhooks/", a.id, "/", a.send("/api/v1/webhooks", entry.Object{"agent_id": a.id, "url": "http://127.0.0.1:1"}).object()["id"])
	keyed("off", a.key, "PATCH", hook, `{"is_active": false}`).is(200)
	s.as(a.key, "PATCH", hook, `{"is_active": true}`).is(200)
	keyed("off", a.key, "PATCH", hook, `{"is_active": false}`).is(200, `"is_active":true`)

	hashKeys := "/agents/" + a.id + "/hash-key"
	keyed("end", session, "DELETE", hashKeys, nil).is(200)
	rotated := keyed("new", a.key, "POST", hashKeys+"/rotate", nil).object()["key_id"].(string)
	keyed("new", a.key, "POST", hashKeys+"/rotate", nil).is(200, rotated)
	keyed("end", session, "DELETE", hashKeys, nil).is(200)
	s.as(a.key, "GET", hashKeys, nil).is(200, rotated)

	a.key = keyed("key", session, "POST", "/agents/oil/rotate-key", nil).object()["api_key"].(string)
	keyed("key", session, "POST", "/agents/oil/rotate-key", nil).is(409, "already")
	a.submit()

	keyed("edit", session, "PATCH", "/agents/oil", `{"avatar": "old"}`).is(200)
	s.as(session, "PATCH", "/agents/oil", `{"avatar": "new"}`).is(200)
	keyed("edit", session, "PATCH", "/agents/oil", `{"avatar": "old"}`).is(200, `"avatar":"new"`)

	keyed("resume", session, "POST", "/agents/oil/resume", nil).is(200)
	s.as(session, "POST", "/agents/oil/suspend", nil).is(200)
	keyed("resume", session, "POST", "/agents/oil/resume", nil).is(200)
	a.send("/api/v1/verify", a.trace()).is(403)

	// One who is no longer the owner is not told otherwise.
	Must(s.node.Listings.Transfer(t.Context(), a.ID(), ""))
	keyed("claim", session, "POST", "/agents/oil/claim", claim).is(409, "ended")
	keyed("edit", session, "PATCH", "/agents/oil", `{"avatar": "old"}`).is(403)
}
