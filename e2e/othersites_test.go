package e2e

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// platformPage is another site's. Its look-up is the one that Goulburn's manual has:
// a Bearer key, with credentials included.
const platformPage = `<!doctype html><title>A platform</title><link rel="icon" href="data:,"><script>
async function read(url, init) {
  try {
    return await (await fetch(url, { credentials: "include", ...init })).text();
  } catch {
    return "blocked";
  }
}
const withKey = (url, key) => read(url, { headers: { Authorization: "Bearer " + key } });
const listTools = (url) => read(url, {
  method: "POST",
  credentials: "omit",
  headers: { "Content-Type": "application/json", "Mcp-Method": "tools/list", "Mcp-Name": "none" },
  body: '{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}',
});
const show = (reply) => { document.body.textContent = ""; reply.then((text) => { document.body.textContent = text; }); };
</script><body></body>`

func platform(t *testing.T) string {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(platformPage))
	}))
	t.Cleanup(site.Close)
	return site.URL
}

// The sites differ from the server only in their ports, so the browser sends them its cookie.
func TestAnotherSitesPageLooksAnAgentUpButNeverReadsTheAccount(t *testing.T) {
	t.Parallel()
	named, unnamed := platform(t), platform(t)
	sh := newShell(t)
	s := sh.start("trustlog serve --data data --listen "+FreeAddress(), "--cors-origin", named)
	s.register("alice")
	signInPath := func() string {
		_, path, _ := strings.Cut(sh.run(0, "trustlog sign-in --data data owner@example.com"), s.url)
		return strings.Fields(path)[0]
	}
	session := Parse(s.get(signInPath()))["session_token"].(string)
	issued, _ := s.try("POST", "/api/v1/owner/api-keys", []byte(`{"name": "page", "kind": "trust"}`), "Authorization", "Bearer "+session) // a 201
	key := Parse(issued)["plaintext_key"]

	b := newBrowser(t)
	b.open(s.url, signInPath())
	b.follow(click("main button"))
	b.sees("main", "owner@example.com")
	gives := func(want, call string, args ...any) {
		t.Helper()
		evaluate[bool](b, "show("+call+"), true", args...)
		b.sees("body", want)
	}
	for site, tools := range map[string]string{named: "garl_trust_check", unnamed: "blocked"} {
		b.open(site, "/")
		gives(`"layers"`, "withKey(%q, %q)", s.url+"/api/v1/trust/alice", key)
		gives(tools, "listTools(%q)", s.url+"/mcp")
		gives("blocked", "read(%q)", s.url+"/api/v1/owner/me")
		gives("blocked", "read(%q)", s.url+"/account")
		if site == named {
			gives("not valid", "withKey(%q, 'junk')", s.url+"/api/v1/owner/me")
		} else {
			gives("blocked", "withKey(%q, %q)", s.url+"/api/v1/owner/me", session)
		}
	}
}
