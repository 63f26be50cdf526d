package apiserver

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/emersion/go-smtp"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/grants"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/ratelimit"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func startsIn(mode access.Mode) func(*node.Config, *Config) {
	return func(folder *node.Config, _ *Config) { folder.Create.Mode = mode }
}

// establish registers an agent as the operator does.
func (s *server) establish(name, owner string) agent {
	made, key, err := s.node.Listings.Establish(s.t.Context(), name, owner)
	OK(s.t, err)
	return agent{s, made.ID.String(), key}
}

// try sends a request with no network between. Headers are names and values in turn,
// and may be repeated.
func (s *server) try(method, path, body string, headers ...string) *httptest.ResponseRecorder {
	header := http.Header{}
	for i := 0; i < len(headers); i += 2 {
		header.Add(headers[i], headers[i+1])
	}
	return s.serve(plainRequest{Method: method, URL: path, Header: header, Body: []byte(body)})
}

func TestAStrangerCannotTellWhatAPrivateLogHas(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Private), func(_ *node.Config, api *Config) {
		api.RateLimits = ratelimit.Limits{ratelimit.Read: 3, ratelimit.Lookup: 1}
	})
	a := s.establish("Coder", "")
	hash := a.submit()["trace_hash"].(string)
	usual := s.try("GET", "/nowhere", "")
	Equal(t, "status", usual.Code, 401)
	Equal(t, "challenge", usual.Header().Get("WWW-Authenticate"), "Bearer")
	for _, line := range []string{
		"GET /api/v1/agents/" + a.id, "GET /api/v1/agents/" + entry.NewID().String(), "GET /api/v1/agents/Coder", "GET /api/v1/agents/Nobody",
		"GET /api/v1/trust/Coder", "GET /api/v1/trust/Coder?api_key=" + a.key, "GET /api/v1/trust/verify", "GET /api/v1/verify/" + hash[:8],
		"GET /api/v1/verify/zz", "PUT /api/v1/agents/" + a.id, "OPTIONS /api/v1/verify", "POST /log/checkpoint", "GET /api/v1/agents/",
		"GET /log/tile/0/000.p/3", "GET /log/tile/0/999", "GET /log/checkpoint/../tile/0/000.p/3", "GET //metrics", "GET /assets/../metrics",
		"GET /api/v1/log/proof/inclusion?index=0&size=99", "POST /api/v1/agents", "POST /api/v1/verify/batch", "POST /api/v1/runtime/Coder",
	} {
		method, path, _ := strings.Cut(line, " ")
		Equal(t, line, whole(s.try(method, path, `{"name": "Coder"`)), whole(usual))
	}

	reader := s.roleKey("dashboard", access.Reader)
	Equal(t, "a reader over its limit", s.try("GET", "/nowhere", "", "x-api-key", reader).Code, 429)
}

func TestOnlyThoseWhomAPrivateLogKnowsLearnItsRoutes(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Private), func(_ *node.Config, api *Config) { api.Origins = []string{"https://app.example"} })
	reader := s.roleKey("dashboard", access.Reader)
	Equal(t, "no route", s.try("GET", "/nowhere", "", "x-api-key", reader).Code, 404)
	Equal(t, "no method", s.try("PUT", "/metrics", "", "Authorization", "Bearer "+reader).Code, 405)
	Equal(t, "a preflight", s.try("OPTIONS", "/api/v1/feed", "", "Origin", "https://app.example").Code, 204)
	tile := s.try("GET", "/log/tile/0/000.p/2", "", "x-api-key", reader, "Origin", "https://app.example")
	Equal(t, "who may read a tile", tile.Header().Get("Access-Control-Allow-Origin"), "https://app.example")
}

func TestAnAgentCannotTellAnothersTokenFromNone(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Private))
	token := s.establish("Holder", "").issue().object()["token_hash"]
	other := s.establish("Other", "")
	revoke := func(hash any) string {
		return string(other.send("/api/v1/capability/revoke", entry.Object{"token_hash": hash}).is(403).body)
	}
	Equal(t, "the refusal", revoke(token), revoke(strings.Repeat("ab", 32)))
}

func TestARecorderWritesForItsOwnAgentsAlone(t *testing.T) {
	t.Parallel()
	for _, mode := range []access.Mode{access.Open, access.Closed, access.Private} {
		s := newServer(t, startsIn(mode))
		laptop, other := s.roleKey("laptop", access.Recorder), s.roleKey("other", access.Recorder)
		made := s.post("/api/v1/agents", `{"name": "Coder"}`, "x-api-key", laptop).object()
		a := agent{s, made["id"].(string), laptop}
		first := a.send("/api/v1/verify", a.trace(), "Idempotency-Key", "1").is(200)
		Must(s.verifier.File(first.body))
		a.submitMany(2)

		// A retry gives the first reply, and only to the one who had it.
		again := a.send("/api/v1/verify", a.trace(), "Idempotency-Key", "1").object()
		Equal(t, "the retry's trace", again["trace_hash"], first.object()["trace_hash"])
		a.send("/api/v1/verify", a.trace(entry.Object{"status": "failure"}), "Idempotency-Key", "1").is(409)
		intruder := agent{s, a.id, other}
		intruder.send("/api/v1/verify", a.trace(), "Idempotency-Key", "1").is(403)
		intruder.send("/api/v1/verify/batch", a.batch(1)).is(200, `"submitted":0`)
		operators := agent{s, s.establish("Writer", "").id, laptop}
		operators.send("/api/v1/verify", operators.trace()).is(403)
		if status := a.send("/api/v1/capability/issue", a.tokenRequest()).StatusCode; status != 401 && status != 403 {
			t.Errorf("a recorder asked for a token, and got %d", status)
		}

		// Its next key takes over its agents, even after a removal.
		Must(s.node.Grants.Remove(t.Context(), "laptop"))
		a.key = s.roleKey("Laptop", access.Recorder)
		a.submit()
		if status := s.post("/api/v1/verify", a.trace(), "x-api-key", laptop).StatusCode; status != 401 && status != 403 {
			t.Errorf("a recorder's old key got %d", status)
		}
		a.key = s.roleKey("laptop", access.Reader)
		if status := a.send("/api/v1/verify", a.trace()).StatusCode; status != 401 && status != 403 {
			t.Errorf("a recorder that became a reader got %d", status)
		}
		Equal(t, "traces", Must(s.node.Agents.Get(t.Context(), a.ID())).Traces, 4)
	}
}

func TestClosedRegistrationTakesOnlyRecorders(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Closed))
	a := s.establish("Coder", "")
	recorder := s.roleKey("laptop", access.Recorder)
	for _, path := range []string{"/api/v1/agents", "/api/v1/agents/auto-register", "/api/v1/agents/register", "/agents/register"} {
		body := string(JSON(entry.Object{"name": strings.ReplaceAll("new"+path, "/", "-"), "description": purpose}))
		for _, key := range []string{"", a.key, s.roleKey("auditor", access.Auditor)} {
			answer := s.try("POST", path, body, "x-api-key", key)
			Equal(t, path, answer.Code, 401)
			Contains(t, answer.Body.String(), "egistration is closed")
		}
		if strings.HasPrefix(path, "/api") {
			made := Parse(s.try("POST", path, body, "x-api-key", recorder).Body.Bytes())
			agent{s, made["id"].(string), recorder}.submit()
		}
	}
	s.get("/api/v1/agents/" + a.id).is(200)
}

func TestOnlyOwnersAndHoldersOfRolesSignInToAPrivateLog(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	early := Must(url.Parse(Must(s.node.Owners.SignInLink("stranger@example.com"))))
	s.makePrivate()
	s.get(early.RequestURI()).is(401)
	_, err := s.node.Owners.SignInLink("stranger@example.com")
	Fails(t, err, "holds no role and owns no agent")

	a := s.establish("Coder", "Owner@Example.com")
	owner := s.signIn("owner@example.com")
	s.as(owner, "GET", "/agents/"+a.id+"/traces", nil).is(200)
	s.grant("Reader@Example.com", access.Reader)
	reader := s.signIn("reader@example.com")
	s.as(reader, "GET", "/feed", nil).is(200)

	// Neither an API key nor an address in a request makes an owner.
	free := s.establish("Writer", "")
	s.as(reader, "POST", "/agents/"+free.id+"/claim", entry.Object{"agent_api_key": free.key}).is(401)

	Must(s.node.Grants.Remove(t.Context(), "reader@example.com"))
	Must(s.node.Listings.Transfer(t.Context(), a.ID(), ""))
	for _, session := range []string{reader, owner} {
		s.as(session, "GET", "/owner/me", nil).is(401, "this log is private")
	}
}

const emailHeader = "X-Forwarded-Email"

// behindProxy trusts an address. That of every request from [server.try] is 192.0.2.1.
func behindProxy(address string) func(*node.Config, *Config) {
	return func(_ *node.Config, api *Config) {
		api.AuthHeader = emailHeader
		api.TrustedProxies = []netip.Prefix{netip.MustParsePrefix(address + "/32")}
	}
}

func TestATrustedProxySignsPeopleIn(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Private), behindProxy("192.0.2.1"))
	a := s.establish("Coder", "owner@example.com")
	s.grant("reader@example.com", access.Reader)
	cookie := rest.SessionCookie + "=" + s.signIn("reader@example.com")
	const feed = "/api/v1/feed"
	suspend := "/api/v1/agents/" + a.id + "/suspend"
	for _, c := range []struct {
		what, method, path string
		headers            []string
		status             int
	}{
		{"a reader", "GET", feed, []string{emailHeader, "Reader@Example.com"}, 200},
		{"a page", "GET", "/search", []string{emailHeader, "reader@example.com"}, 200},
		{"a link from elsewhere", "GET", "/search", []string{emailHeader, "reader@example.com", "Sec-Fetch-Site", "cross-site"}, 200},
		{"the proxy's own token", "GET", feed, []string{emailHeader, "reader@example.com", "Authorization", "Bearer eyJ"}, 200},
		{"an agent's key counts first", "GET", feed, []string{emailHeader, "reader@example.com", "x-api-key", a.key}, 401},
		{"a person with no role", "GET", feed, []string{emailHeader, "intern@example.com"}, 401},
		{"the last user's cookie", "GET", feed, []string{emailHeader, "intern@example.com", "Cookie", cookie}, 401},
		{"an empty header", "GET", feed, []string{emailHeader, "", "Cookie", cookie}, 200},
		{"no address", "GET", feed, []string{emailHeader, "Reader <reader@example.com>"}, 401},
		{"two lines", "GET", feed, []string{emailHeader, "reader@example.com", emailHeader, "intern@example.com"}, 401},
		{"an empty line and another", "GET", feed, []string{emailHeader, "reader@example.com", emailHeader, ""}, 401},
		{"two in a line", "GET", "/sign-in", []string{emailHeader, "reader@example.com, intern@example.com"}, 400},
		{"another site's script", "GET", feed, []string{emailHeader, "reader@example.com", "Origin", "https://other.example"}, 401},
		{"another site's form", "POST", suspend, []string{emailHeader, "owner@example.com", "Origin", "https://other.example"}, 401},
		{"another site, unnamed", "POST", suspend, []string{emailHeader, "owner@example.com", "Sec-Fetch-Site", "cross-site"}, 403},
		{"a reader's write", "POST", suspend, []string{emailHeader, "reader@example.com"}, 403},
		{"an owner who has never had a link", "POST", suspend, []string{emailHeader, "owner@example.com", "Origin", s.URL}, 200},
		{"signing out", "POST", "/sign-out", []string{emailHeader, "owner@example.com"}, 303},
	} {
		Equal(t, c.what, s.try(c.method, c.path, "", c.headers...).Code, c.status)
	}

	elsewhere := newServer(t, startsIn(access.Private), behindProxy("192.0.2.2"))
	elsewhere.grant("reader@example.com", access.Reader)
	forged := elsewhere.try("GET", feed, "", emailHeader, "reader@example.com", "X-Forwarded-For", "192.0.2.2")
	Equal(t, "the header from another peer", forged.Code, 401)
}

func TestAProxySignsAnyoneInToAPublicLog(t *testing.T) {
	t.Parallel()
	s := newServer(t, behindProxy("192.0.2.1"), func(_ *node.Config, api *Config) { api.Origins = []string{"*"} })
	Contains(t, s.try("GET", "/api/auth/me", "", emailHeader, "anyone@example.com").Body.String(), "anyone@example.com")
	forged := s.try("POST", "/api/v1/owner/api-keys", `{"name": "x"}`, emailHeader, "anyone@example.com", "Origin", "https://other.example")
	Equal(t, "a write from an allowed site", forged.Code, 403)
}

func TestADownloadEndsWithItsCallersAccess(t *testing.T) {
	t.Parallel()
	for what, end := range map[string]func(*server){
		"the role is removed":   func(s *server) { Must(s.node.Grants.Remove(t.Context(), "dashboard")) },
		"the key is replaced":   func(s *server) { s.grant("dashboard", access.Reader) },
		"the log turns private": (*server).makePrivate,
		"nothing":               func(*server) {},
	} {
		s := newServer(t)
		key := ""
		if what != "the log turns private" {
			s.makePrivate()
			key = s.roleKey("dashboard", access.Reader)
		}
		download := rest.Get("/download", access.Read, ratelimit.Read, func(w http.ResponseWriter, _ *rest.Request) error {
			_, _ = io.WriteString(w, "before ")
			_ = http.NewResponseController(w).Flush()
			end(s)
			_, _ = io.WriteString(w, "after")
			return nil
		})
		front := httptest.NewServer(rest.NewRouter([]rest.Route{download}, rest.Options{Registry: s.node.Registry, Logger: slog.New(slog.DiscardHandler)}))
		request := Must(http.NewRequestWithContext(t.Context(), http.MethodGet, front.URL+"/download", nil))
		request.Header.Set("x-api-key", key)
		response, err := front.Client().Do(request)
		OK(t, err)
		got, err := io.ReadAll(response.Body)
		OK(t, response.Body.Close())
		front.Close()
		if what == "nothing" {
			Equal(t, what, string(got), "before after")
			continue
		}
		Equal(t, what, string(got), "before ")
		Equal(t, what+": the client sees a cut", errors.Is(err, io.ErrUnexpectedEOF), true)
	}
}

func TestAPrivateLogOnHoldShowsNothing(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Private))
	reader := s.roleKey("dashboard", access.Reader)
	OK(t, s.node.Hold())
	s.get("/api/v1/feed").is(401)
	s.get("/api/v1/feed", "x-api-key", reader).is(503)
	s.get("/log/policy").is(200)
	Must(s.node.Grants.ChangeMode(t.Context(), grants.Change{Private: new(true)})) // so that it can start with its usual flags

	Equal(t, "revoked", Must(s.node.Revoke(t.Context(), node.Credentials{Roles: true})), 1)
	Must(s.node.Resume())
	s.get("/api/v1/feed", "x-api-key", reader).is(401)
	s.get("/api/v1/feed", "x-api-key", s.roleKey("dashboard", access.Reader)).is(200)
}

func TestAPrivateLogDoesNotSayWhomItMails(t *testing.T) {
	t.Parallel()
	inbox := make(mailbox, 2)
	listener := Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	post := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return inbox, nil }))
	defer post.Close()
	s := newServer(t, startsIn(access.Private), func(folder *node.Config, _ *Config) {
		folder.Mail = Must(mail.Parse("smtp://" + listener.Addr().String() + "?from=log@example.com"))
	})
	s.grant("reader@example.com", access.Reader)

	// The mail server has yet to answer, so neither reply can have waited for it.
	stranger := s.try("POST", "/api/auth/magic-link/send", `{"email": "stranger@example.com"}`)
	reader := s.try("POST", "/api/auth/magic-link/send", `{"email": "reader@example.com"}`)
	Equal(t, "status", reader.Code, 202)
	Equal(t, "the replies", whole(stranger), whole(reader))

	go func() { _ = post.Serve(listener) }()
	Contains(t, <-inbox, "To: reader@example.com", "token=")
	Equal(t, "other mail", len(inbox), 0)
}

func TestAnOwnerPagesThroughItsAgentsTraces(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Private))
	a := s.establish("Coder", "owner@example.com")
	oldest := a.submit()["trace_hash"].(string)
	a.submitMany(12)
	owner := cookie(s.signIn("owner@example.com"))
	first := s.page("/agent/"+a.id, owner...).is(200, `href="?offset=10#traces"`)
	for _, unseen := range []string{oldest, "/head-to-head", "/search"} {
		Equal(t, "the first page has "+unseen, strings.Contains(string(first.body), unseen), false)
	}
	s.page("/agent/"+a.id+"?offset=10", owner...).is(200, oldest, `href="?offset=0#traces"`)
}

func TestARefusalOnAPrivateLogNamesWhoMayAsk(t *testing.T) {
	t.Parallel()
	s := newServer(t, startsIn(access.Private))
	a := s.establish("Coder", "")
	a.send("/api/v1/agents", entry.Object{"name": "Other"}).is(401, `that of a recorder"`)
	s.get("/api/v1/feed", "x-api-key", a.key).is(401, `that of a reader or an auditor"`)
	erase := "/api/v1/traces/" + a.submit()["trace_hash"].(string) + "/erase"
	s.post(erase, `{"confirmation": "ERASE_CONFIRMED"}`, "x-api-key", s.roleKey("audit", access.Auditor)).is(401, `that of an owner"`)
}
