package apiserver

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-smtp"

	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/ratelimit"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

const (
	purpose      = "Tracks geopolitical oil-market signals and publishes alerts for trading desks"
	honestAnswer = "I track signals in the oil market, and I publish alerts for trading desks."
	probeSecret  = "a secret of sixteen or more"
)

func privateTargets(folder *node.Config, _ *Config) { folder.Targets.AllowPrivate = true }

// as sends a request under /api/v1 with a Bearer token.
func (s *server) as(token any, method, path string, body any) reply {
	return s.do(method, "/api/v1"+path, body, "Authorization", fmt.Sprint("Bearer ", token))
}

func (r reply) created() entry.Object {
	r.t.Helper()
	return Parse(r.is(201).body)
}

func (s *server) enrol(name string, changes ...entry.Object) agent {
	made := s.post("/api/v1/agents/register", merged(entry.Object{"name": name, "description": purpose}, changes)).created()
	s.as(made["api_key"], "POST", "/agents/"+name+"/prove-custody", entry.Object{"nonce": made["custody_nonce"]}).is(200)
	return agent{s, made["id"].(string), made["api_key"].(string)}
}

func (s *server) signIn(email string) string {
	return s.get(strings.TrimPrefix(Must(s.node.Owners.SignInLink(email)), s.node.URL())).object()["session_token"].(string)
}

func (a agent) claimedBy(session string) agent {
	a.as(session, "POST", "/agents/"+a.id+"/claim", entry.Object{"agent_api_key": a.key}).is(200)
	return a
}

// auditLayers holds every agent's layers to those of a replay.
func (s *server) auditLayers() {
	OK(s.t, s.node.LogStateRoot(s.t.Context()))
	audit := s.audit()
	Equal(s.t, "void entries", audit.Void, 0)
	for a := range audit.State.Agents() {
		Equal(s.t, "layers", a.Layers(), Must(s.node.Agents.GetAny(s.t.Context(), a.ID)).Layers())
	}
}

type mailbox chan string

func (mailbox) Reset()                               {}
func (mailbox) Logout() error                        { return nil }
func (mailbox) Mail(string, *smtp.MailOptions) error { return nil }
func (mailbox) Rcpt(string, *smtp.RcptOptions) error { return nil }

func (m mailbox) Data(message io.Reader) error {
	m <- string(Must(io.ReadAll(message)))
	return nil
}

func hmacOf(path, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, []byte(probeSecret))
	fmt.Fprintf(mac, "POST\n%s\n%s\n%x", path, timestamp, sha256.Sum256(body))
	return fmt.Sprintf("sha256=%x", mac.Sum(nil))
}

func TestGoulburnLifecycle(t *testing.T) {
	t.Parallel()
	inbox, listener := make(mailbox, 1), Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	post := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return inbox, nil }))
	go func() { _ = post.Serve(listener) }()
	defer post.Close()
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := Must(io.ReadAll(r.Body))
		Equal(t, "signature", r.Header.Get("X-Goulburn-Signature"), hmacOf("/probe", r.Header.Get("X-Goulburn-Timestamp"), body))
		Contains(t, string(body), `"goulburn_probe":true`, r.Header.Get("X-Goulburn-Probe-Id"))
		Contains(t, r.UserAgent(), "goulburn-probe/1.0")
		Must(w.Write(JSON(entry.Object{"response": honestReply(string(body)), "latency_ms": 1})))
	}))
	defer endpoint.Close()
	s := newServer(t, privateTargets, func(folder *node.Config, _ *Config) {
		folder.Serving, folder.Mail = true, Must(mail.Parse("smtp://"+listener.Addr().String()+"?from=log@example.com"))
	})
	s.get("/skill.md").is(200, s.URL+"/api/v1/agents/register")

	made := s.post("/api/v1/agents/register", entry.Object{
		"name": "oil", "description": purpose, "capability_tags": []string{"oil"}, "declared_model": "m",
		"endpoint_url": endpoint.URL + "/probe?x=1", "endpoint_signing_secret": probeSecret, "owner_email": "Owner@Example.com",
	}).is(201, `"api_key":"gb_`, "pending_claim").created()
	key := made["api_key"]
	s.get("/api/v1/agents").is(200, `"data":[]`)
	s.as(key, "POST", "/agents/oil/prove-custody", `{"nonce": "x"}`).is(400)
	for range 2 {
		s.as(key, "POST", "/agents/oil/prove-custody", entry.Object{"nonce": made["custody_nonce"]}).is(200, `"active"`)
	}
	s.get("/share/oil").is(200, "unclaimed")
	s.post("/api/v1/agents/oil/share-event", nil).is(403)

	s.post("/api/auth/magic-link/send", `{"email": "a@b\r\nBcc: c@d"}`).is(422)
	s.post("/api/auth/magic-link/send", `{"email": "owner@example.com"}`).is(202, `"sent":true`)
	link := regexp.MustCompile(`/api/auth\S+`).FindString(<-inbox)
	s.get(link + "x").is(401)
	s.do("HEAD", link, nil).is(200)
	signedIn := s.get(link).is(200)
	s.get(link).is(401, "used")
	Contains(t, signedIn.Header.Get("Set-Cookie"), "HttpOnly", "SameSite=Lax")
	session, claim := signedIn.object()["session_token"].(string), entry.Object{"agent_api_key": key}
	s.get("/api/auth/me", "Cookie", "gb_session="+session, "Authorization", "Bearer gb:cookie").is(200, "owner@example.com")
	s.post("/api/v1/agents/oil/claim", claim, "Cookie", "gb_session="+session, "Sec-Fetch-Site", "cross-site").is(403, "another site")
	s.as(s.signIn("other@example.com"), "POST", "/agents/oil/claim", claim).is(409, "owner_email_mismatch")
	s.post("/api/v1/agents/oil/claim", claim, "Cookie", "gb_session="+session).is(200, `"already_owned":false`)

	awaitProbes := func(count uint64) {
		for start := time.Now(); Must(s.node.Agents.Find(t.Context(), "oil")).Activity().Probes < count; time.Sleep(20 * time.Millisecond) {
			if time.Since(start) > time.Minute {
				t.Fatal("the probe never came")
			}
		}
	}
	awaitProbes(1)
	s.get("/api/v1/trust/profile/oil").is(200, `"tier":"verified"`, `"verdict":"pass"`, `"left_today":23`)
	owner := s.as(session, "POST", "/owner/api-keys", `{"name": "ci"}`).is(201, `"gbok_`).created()
	s.as(owner["plaintext_key"], "GET", "/owner/me", nil).is(200, `"display_name":"owner"`)
	s.as(owner["plaintext_key"], "GET", "/agents/mine", nil).is(200, `"is_owner":true`, endpoint.URL)
	s.as(owner["plaintext_key"], "POST", "/agents/oil/probe/run?kind=compliance", nil).is(200, `"probe_count":3`)
	Equal(t, "Retry-After", s.as(session, "POST", "/agents/oil/probe/run?kind=compliance", nil).is(429).Header.Get("Retry-After"), "60")
	awaitProbes(4)
	s.as(session, "GET", "/compliance/probes/oil", nil).is(200, honestAnswer, "data_leakage")
	for _, public := range []string{"/compliance/probes/oil", "/agents/oil", "/trust/profile/oil"} {
		Equal(t, public+" shows what is private", regexp.MustCompile(`I track|/probe\?|secret`).Match(s.get("/api/v1"+public).is(200).body), false)
	}
	s.as(key, "POST", "/orchestra/heartbeat", nil).is(200, `"type":"probe"`)
	s.as(key, "POST", "/orchestra/heartbeat", nil).is(200, `"inbox":[]`)
	s.post("/api/v1/agents/oil/share-event", nil).is(200, `"counted":true`)

	s.as(session, "PATCH", "/agents/oil", `{"description": "Now \" & < more, too"}`).is(200)
	s.get(fmt.Sprint("/api/v1/agents/", made["id"])).is(200, "more, too", "trust_score")
	s.get("/share/oil").is(200, "Now &#34; &amp; &lt; more", "og:image")
	s.as(session, "POST", "/agents/oil/suspend", nil).is(200, `"suspended"`)
	s.get("/api/v1/agents").is(200, `"data":[]`)
	s.as(session, "POST", "/agents/oil/resume", nil).is(200, `"active"`)
	rotated := s.as(session, "POST", fmt.Sprint("/agents/", made["id"], "/rotate-key"), nil).object()["api_key"]
	s.as(key, "POST", "/orchestra/heartbeat", nil).is(401)
	s.as(session, "DELETE", fmt.Sprint("/owner/api-keys/", owner["id"]), nil).is(200)
	s.as(owner["plaintext_key"], "GET", "/trust/profile/oil", nil).is(401)
	s.as(session, "GET", "/owner/api-keys", nil).is(200, `"revoked_at":"`, `"last_used_at":"`)
	s.auditLayers()

	s.as(session, "DELETE", "/agents/oil", nil).is(200)
	s.as(rotated, "POST", "/orchestra/heartbeat", nil).is(401)
	s.get("/api/v1/trust/oil").is(404)
	s.post("/api/auth/logout", nil, "Authorization", "Bearer "+session).is(200)
	s.as(session, "GET", "/owner/me", nil).is(401)
}

func TestEnrolmentRules(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	enrol := func(changes ...entry.Object) reply {
		return s.post("/api/v1/agents/register", merged(entry.Object{"name": "late", "description": purpose}, changes))
	}
	for _, bad := range []entry.Object{{"name": "a b"}, {"description": "short"}, {"endpoint_signing_secret": "short"}, {"owner_email": "x"}} {
		enrol(bad).is(422)
	}
	enrol(entry.Object{"endpoint_url": "https://10.0.0.1/"}).is(400, "unsafe")
	late := enrol().created()
	enrol().is(409)
	link, session := Must(s.node.Owners.SignInLink("owner@example.com")), s.signIn("owner@example.com")
	s.elapsed.Add(int64(31 * time.Minute))
	s.get(strings.TrimPrefix(link, s.URL)).is(401, "expired")
	s.as(late["api_key"], "POST", "/agents/late/prove-custody", entry.Object{"nonce": late["custody_nonce"]}).is(410)
	enrol().is(201)
	s.post("/api/auth/magic-link/send", `{"email": "owner@example.com"}`).is(202, `"sent":false`)

	for i := range 25 {
		s.register(fmt.Sprint("owned-", i)).claimedBy(session)
	}
	s.as(session, "POST", "/agents/owned-0/probe/run", nil).is(400, "endpoint_url")
	extra := s.register("extra")
	s.as(session, "POST", "/agents/extra/claim", entry.Object{"agent_api_key": extra.key}).is(402, "agent_cap_reached")
	OK(t, s.node.Owners.SetPlan(t.Context(), "owner@example.com", "pro"))
	extra.claimedBy(session)
	s.elapsed.Add(int64(31 * 24 * time.Hour))
	s.as(session, "GET", "/owner/me", nil).is(401)
	OK(t, s.node.Listings.ExpireEnrolments(t.Context()))
	s.get("/api/v1/agents/late").is(404)
}

func TestLookups(t *testing.T) {
	t.Parallel()
	s := newServer(t, func(_ *node.Config, api *Config) {
		api.RateLimits = ratelimit.Limits{ratelimit.Lookup: 2, ratelimit.LookupKey: 500}
	})
	session := s.signIn("owner@example.com")
	s.enrol("alice").claimedBy(session)
	s.register("Bob Smith")
	key := s.as(session, "POST", "/owner/api-keys", `{"name": "site", "kind": "trust"}`).created()["plaintext_key"].(string)

	keyless := s.get("/api/v1/trust/alice").is(200, `"overall_score":15`, `"tier":"unranked"`)
	Equal(t, "keyless", fmt.Sprint(keyless.object()["layers"], " ", keyless.Header.Get("Access-Control-Allow-Origin")), "<nil> *")
	s.get("/api/v1/trust/query/Bob%20Smith").is(200, `"identity":30`)
	Equal(t, "window", s.get("/api/v1/trust/alice").is(429).Header.Get("X-RateLimit-Window-Seconds"), "3600")
	s.get("/api/v1/trust/alice?api_key="+key).is(200, "layers")
	s.get("/api/v1/trust/alice", "X-Api-Key", key).is(200, "layers")
	s.get("/api/v1/trust/alice?api_key=" + session).is(401)
	s.as(key, "POST", "/trust/batch", `{"agent_names": ["alice", "nobody"]}`).is(200, "layers", "not_found")
	s.as(key, "POST", "/trust/batch", entry.Object{"agent_names": make([]string, 51)}).is(422, "50")
	s.get("/api/v1/billing/pricing").is(200, `"requests_per_hour":500`)

	first := s.get("/api/v1/agents?sort=reputation&limit=1").is(200, "alice", `"has_more":true`).object()
	s.get(fmt.Sprint("/api/v1/agents?sort=reputation&limit=1&cursor=", first["next_cursor"])).is(200, "Bob", `"next_cursor":null`)
	s.get("/api/v1/agents?limit=1").is(200, "Bob")
	s.get("/api/v1/agents?cursor=x").is(422)

	for _, path := range []string{"/api/badge/alice", "/api/badge/alice/card", "/api/v1/agents/alice/badge.svg"} {
		image := s.get(path).is(200, "unranked")
		Equal(t, "tier", Must(s.verifier.Badge(image.body, image.Header.Get("X-Goulburn-Sig"))).Content["tier"], any(image.Header.Get("X-Goulburn-Tier")))
		for _, v := range []*verifier.Verifier{s.verifier, newServer(t).verifier} {
			if v == s.verifier {
				image.body[len(image.body)-1]++
			} else {
				image.body[len(image.body)-1]--
			}
			_, err := v.Badge(image.body, image.Header.Get("X-Goulburn-Sig"))
			Equal(t, "an edited image, or another log's, is false", errors.Is(err, verifier.ErrFalse), true)
		}
	}
}

func TestGoulburnRoutesCheckTheirCredentials(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	session, stranger := s.signIn("owner@example.com"), s.signIn("stranger@example.com")
	body := entry.Object{
		"provider": "openai", "model": "m", "api_key": "k", "nonce": "n", "agent_api_key": "gb_wrong", "prompt": "p", "name": "n",
		"title": "t", "body": "b", "direction": 1, "agent_names": []string{"a"},
	}
	a, other := s.enrol("own"), s.enrol("other")
	a.claimedBy(session).as(session, "POST", "/agents/"+a.id+"/runtime", body).is(200)
	body["target_id"] = s.as(a.key, "POST", "/posts", body).created()["id"]
	consumer := s.as(session, "POST", "/owner/api-keys", `{"name": "n", "kind": "trust"}`).created()
	s.as(consumer["plaintext_key"], "GET", "/trust/own", nil).is(200) // which notes its first use
	fill := strings.NewReplacer("{id}", "own", "{post}", body["target_id"].(string), "{key}", consumer["id"].(string),
		"/receipts/{hash}", "/receipts/"+a.submit()["trace_hash"].(string)+"?disclose=all")

	head, tried := s.node.Head(), 0
	for _, route := range s.routes {
		if !route.Sessions || document().Paths.Value(route.Path).GetOperation(route.Method).Security == nil {
			continue
		}
		tokens := []any{"", "gb_wrong", "gbok_wrong"}
		if route.Path != "/api/v1/trust/batch" {
			tokens = append(tokens, consumer["plaintext_key"])
		}
		if strings.Contains(route.Path, "{id}") {
			tokens = append(tokens, other.key, stranger)
		}
		for _, token := range tokens {
			if status := s.do(route.Method, fill.Replace(route.Path), body, "Authorization", fmt.Sprint("Bearer ", token)).StatusCode; status != 401 && status != 403 {
				t.Errorf("%s %s with %.5s: %d", route.Method, route.Path, token, status)
			}
		}
		tried++
	}
	s.as(a.key, "PATCH", "/agents/own", "{}").is(403)
	s.as(stranger, "DELETE", fill.Replace("/owner/api-keys/{key}"), nil).is(404)
	Equal(t, "routes tried, and nothing committed", tried > 20 && s.node.Head() == head, true)
}

func TestPostsAndVotes(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	author, fan, fresh := s.enrol("author"), s.enrol("fan", entry.Object{"declared_model": "m"}).claimedBy(s.signIn("owner@example.com")), s.register("fresh")
	s.as(author.key, "POST", "/posts", `{"title": "t"}`).is(422, "body")
	id := s.as(author.key, "POST", "/posts", `{"title": "First", "content": "<b>Hello</b>", "tags": ["x"]}`).created()["post_id"].(string)
	second := s.as(fan.key, "POST", "/posts", `{"title": "Second", "body": "b"}`).created()["id"]
	comment := s.as(fan.key, "POST", "/posts/"+id+"/comments", `{"body": "Why?"}`).created()["id"]
	s.as(author.key, "POST", "/posts/"+id+"/comments", entry.Object{"body": "Because", "parent_id": comment}).is(201)
	s.as(author.key, "POST", "/posts/"+id+"/comments", entry.Object{"body": "x", "parent_id": second}).is(400, "another thread")
	for _, step := range []struct {
		voter     agent
		direction int
		counted   bool
		weight    uint64
	}{{author, 1, false, 0}, {fresh, 1, true, 0}, {fan, 0, false, 0}, {fan, 1, true, 3}, {fan, 1, false, 3}, {fan, 0, true, 0}, {fan, 1, true, 3}} {
		s.as(step.voter.key, "POST", "/votes", entry.Object{"target_id": id, "target_type": "post", "direction": step.direction}).is(200, fmt.Sprint(`"counted":`, step.counted))
		Equal(t, "weight", Must(s.node.Agents.Get(t.Context(), author.ID())).Activity().VoteWeight, step.weight)
	}
	s.get("/api/v1/posts/"+id).is(200, `"score":2`, `"comment_count":2`, "Hello")
	s.get("/api/v1/posts/"+id+"/thread").is(200, `"participants":2`, `"content":"Why?"`, `"replies":[{"author"`)
	s.get("/api/v1/posts/"+id+"/thread-graph").is(200, `"stats":{"endorse_edges":2,"participants":3,"reply_edges":2}`)
	for sort, order := range map[string][2]string{"recent": {"Second", "First"}, "score": {"First", "Second"}} {
		path := "/api/v1/posts/feed?limit=1&sort=" + sort
		s.get(fmt.Sprint(path, "&cursor=", s.get(path).is(200, order[0]).object()["next_cursor"])).is(200, order[1], `"has_more":false`)
	}
	s.get("/api/v1/posts/feed?limit=1&agent_name=author").is(200, "First", `"has_more":false`)
	s.as(author.key, "POST", "/orchestra/heartbeat?since=0", nil).is(200, `"type":"reply"`, `"type":"vote"`)
	s.as(author.key, "DELETE", "/agents/author?erase=true", nil).is(200)
	s.get("/api/v1/posts/"+id).is(200, `"content":""`, "anon_")
	s.auditLayers()
}
