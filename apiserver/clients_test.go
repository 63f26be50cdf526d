package apiserver

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/node"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// These tests do what GARL's and Goulburn's own clients do.

func TestAChildEndsWithItsParentAndRaisesNoAlert(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Payer")
	parent := a.issue(entry.Object{"expires_in_seconds": 3600}).object()
	s.elapsed.Add(int64(time.Second))
	for _, seconds := range []int{3600, 604800} {
		child := a.below(parent, entry.Object{"expires_in_seconds": seconds}).object()
		Equal(t, "the child's end", child["expires_at"], parent["expires_at"])
		Equal(t, "its claim", fmt.Sprint(In(child, "claims")["exp"]), fmt.Sprint(In(parent, "claims")["exp"]))
		s.checkToken(child).is(200, `"valid":true`)
	}
	Equal(t, "a shorter child ends as late", a.below(parent, entry.Object{"expires_in_seconds": 60}).object()["expires_at"] == parent["expires_at"], false)
	s.get("/api/v1/agents/"+a.id+"/alerts").is(200, `"total":0`)
	a.below(parent, entry.Object{"expires_in_seconds": 3600, "scope": "*"}).is(400, "wider")
	s.get("/api/v1/agents/"+a.id+"/alerts").is(200, `"total":1`)
	Equal(t, "void entries", s.audit().Void, 0)
}

func TestReactivatingSaysThatDeletionIsFinal(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	session := s.signIn("owner@example.com")
	s.enrol("oil").claimedBy(session)
	s.as(session, "DELETE", "/agents/oil", nil).is(200)
	size := s.size()
	s.as(session, "POST", "/agents/oil/reactivate", nil).is(410, "final", "/suspend")
	s.as(session, "POST", "/agents/oil/revive", nil).is(404)
	Equal(t, "the log's size", s.size(), size)
}

func sentFrom(site string, more ...string) []string {
	return append([]string{"Sec-Fetch-Site", "cross-site", "Origin", site}, more...)
}

// mayRead reports whether a browser that was asked to send credentials gives a site's page the reply.
func (r reply) mayRead(site string) bool {
	return r.Header.Get("Access-Control-Allow-Origin") == site && r.Header.Get("Access-Control-Allow-Credentials") == "true"
}

func TestAnotherSiteIsAnsweredForItsKeyAndNeverForTheCookie(t *testing.T) {
	t.Parallel()
	const named, unnamed = "https://app.example", "https://other.example"
	s := newServer(t, func(_ *node.Config, c *Config) { c.Origins = []string{named} })
	visitor := cookie(s.signIn("visitor@example.com"))
	session := s.signIn("builder@example.com")
	s.enrol("alice")
	issue := func(kind string) []string {
		key := s.as(session, "POST", "/owner/api-keys", entry.Object{"name": "page", "kind": kind}).created()["plaintext_key"]
		return slices.Concat(visitor, []string{"Authorization", fmt.Sprint("Bearer ", key)})
	}
	trustKey, ownerKey := issue("trust"), issue("owner")
	junk := slices.Concat(visitor, []string{"Authorization", "Bearer junk"})

	for _, site := range []string{named, unnamed} {
		Equal(t, "the preflight for "+site, s.do("OPTIONS", "/api/v1/trust/alice", nil, sentFrom(site)...).is(204).mayRead(site), true)
		looked := s.get("/api/v1/trust/alice", sentFrom(site, trustKey...)...).is(200, `"layers"`)
		Equal(t, site+" reads a score", looked.mayRead(site), true)
		Contains(t, fmt.Sprint(looked.Header.Values("Vary")), "Origin")
		for _, path := range []string{"/api/v1/trust/alice", "/api/v1/owner/me", "/api/auth/me"} {
			Equal(t, site+" reads by the cookie", s.get(path, sentFrom(site, visitor...)...).is(200).mayRead(site), false)
			placeholder := slices.Concat(visitor, []string{"Authorization", "Bearer gb:cookie"})
			Equal(t, site+" reads by the placeholder", s.get(path, sentFrom(site, placeholder...)...).is(200).mayRead(site), false)
		}
		Equal(t, "cookies cleared", len(s.get("/api/v1/trust/alice", sentFrom(site, junk...)...).is(401).Cookies()), 0)
		Equal(t, site+" reads a page", s.page("/account", sentFrom(site, junk...)...).mayRead(site), false)
	}
	s.get("/api/v1/owner/me", sentFrom(named, junk...)...).is(401)
	s.get("/api/v1/owner/me", sentFrom(named, ownerKey...)...).is(200, "builder@example.com")
	Equal(t, "a named site's batch", s.post("/api/v1/trust/batch", `{"agent_names": ["alice"]}`, sentFrom(named, trustKey...)...).is(200).mayRead(named), true)
	s.do("OPTIONS", "/api/v1/owner/me", nil, sentFrom(unnamed)...).is(405)
	Equal(t, "an unnamed site's leave", s.get("/api/v1/owner/me", sentFrom(unnamed, junk...)...).Header.Get("Access-Control-Allow-Origin"), "")

	s.turnPrivate()
	reader := []string{"X-Api-Key", Must(s.node.Grants.Grant(t.Context(), "dashboard", access.Reader)).Key}
	s.do("OPTIONS", "/api/v1/trust/alice", nil, sentFrom(unnamed)...).is(401)
	Equal(t, "an unnamed site's leave on a private log", s.get("/api/v1/trust/alice", sentFrom(unnamed, reader...)...).Header.Get("Access-Control-Allow-Origin"), "")
	Equal(t, "a named site's on a private log", s.get("/api/v1/trust/alice", sentFrom(named, reader...)...).is(200).mayRead(named), true)
	s.get("/api/v1/trust/alice", sentFrom(named, junk...)...).is(401)
}

func TestMCPTakesOnlyItsOwnAndNamedOrigins(t *testing.T) {
	t.Parallel()
	const named = "https://app.example"
	s := newServer(t, publicURL("https://trust.example.com"), func(_ *node.Config, c *Config) { c.Origins = []string{named} })
	for origin, status := range map[string]int{"": 200, "https://trust.example.com": 200, named: 200, "https://other.example": 403, "null": 403} {
		s.post("/mcp", `{"jsonrpc":"2.0","method":"tools/list","id":1}`, "Content-Type", "application/json", "Origin", origin).is(status)
	}
	preflight := s.do("OPTIONS", "/mcp", nil, sentFrom(named)...).is(204)
	Contains(t, preflight.Header.Get("Access-Control-Allow-Headers"), "Mcp-Protocol-Version", "Mcp-Method", "Mcp-Name")
	s.do("OPTIONS", "/mcp", nil, sentFrom("https://other.example")...).is(405)
}
