package apiserver

import (
	"fmt"
	"html"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

// A crawler follows every link of a server that is under a path, as if through a proxy.
type crawler struct {
	*server
	root    string
	strips  bool // whether the proxy takes the root off
	session string
	seen    map[string]bool
}

const publicSite = "https://example.com"

// fetch returns the reply to a request for a public URL, which must be under the root.
func (c *crawler) fetch(method string, target *url.URL, accept, body string) *httptest.ResponseRecorder {
	c.t.Helper()
	below, inside := strings.CutPrefix(target.RequestURI(), c.root+"/")
	if !inside {
		c.t.Fatalf("%s is outside %s", target, c.root)
	}
	path := c.root + "/" + below
	if c.strips {
		path = "/" + below
	}
	request := httptest.NewRequest(method, path, strings.NewReader(body))
	request.Header.Set("Accept", accept)
	request.Header.Set("Cookie", "gb_session="+c.session)
	reply := httptest.NewRecorder()
	c.Config.Handler.ServeHTTP(reply, request)
	return reply
}

// linkPatterns find links, by the type of a reply. The second group is the link.
var linkPatterns = map[string]*regexp.Regexp{
	"text/html":        regexp.MustCompile(`(href=|src=|action=|og:url" content=|og:image" content=)"([^"]*)"`),
	"text/javascript":  regexp.MustCompile(`(?m)(^import [^"]* from |url: )"([^"]*)"`),
	"text/css":         regexp.MustCompile(`(url\()"?([^")]*)`),
	"text/markdown":    regexp.MustCompile("([ `])((?:https://example.com)?/[^\\s`]*)"),
	"application/json": regexp.MustCompile(`([:,\[]"(?:GET |POST )?)(https://example.com/[^"]*|/[^"A-Z]*)"`), // base64 has capitals
}

// visit sends a request, and follows the links in its reply. It returns the status.
func (c *crawler) visit(method string, target *url.URL, accept, body string) int {
	c.t.Helper()
	reply := c.fetch(method, target, accept, body)
	for _, cookie := range reply.Result().Cookies() {
		Equal(c.t, "the cookie's path", cookie.Path, c.root)
	}
	if location := reply.Header().Get("Location"); location != "" {
		c.follow(target, location, true)
	}
	kind, _, _ := strings.Cut(reply.Header().Get("Content-Type"), ";")
	pattern := linkPatterns[kind]
	if pattern == nil || strings.Contains(target.Path, "swagger-ui") || strings.HasSuffix(target.Path, "/openapi.json") {
		return reply.Code
	}
	for _, match := range pattern.FindAllStringSubmatch(html.UnescapeString(reply.Body.String()), -1) {
		// Forms, and what JSON and Markdown name, may need more than a GET.
		mustOpen := match[1] != "action=" && kind != "application/json" && kind != "text/markdown"
		base := target
		if match[1] == "url: " {
			base = c.at("/docs") // a script's fetch is relative to its page
		}
		c.follow(base, match[2], mustOpen)
	}
	return reply.Code
}

func (c *crawler) follow(base *url.URL, link string, mustOpen bool) {
	c.t.Helper()
	if strings.HasPrefix(link, "#") {
		return
	}
	target := Must(base.Parse(link))
	target.Fragment = ""
	if target.Scheme == "data" || c.seen[target.String()] {
		return
	}
	if !strings.HasPrefix(target.String()+"/", publicSite+c.root+"/") {
		c.t.Errorf("%s links to %s, which is outside %s", base.Path, link, c.root)
		return
	}
	if !mustOpen {
		return
	}
	c.seen[target.String()] = true
	if strings.HasSuffix(target.Path, ".png") && c.root != "/trust" {
		return // Drawing takes long, so it is tried under one root.
	}
	if status := c.visit("GET", target, "text/html", ""); status >= 400 {
		c.t.Errorf("%s links to %s, which gives %d", base.Path, link, status)
	}
}

// at returns the public URL of a route's path.
func (c *crawler) at(path string) *url.URL { return Must(url.Parse(publicSite + c.root + path)) }

// Most of the roots also start some routes.
func TestNoLinkLeavesThePublicURLsPath(t *testing.T) {
	t.Parallel()
	roots := []string{"/trust", "/log", "/api", "/verify"}
	if reference.Thorough() {
		roots = append(roots, "/agents", "/api/v1", "/r", "/docs", "/caf%C3%A9/log")
	}
	for _, root := range roots {
		t.Run(root, func(t *testing.T) {
			t.Parallel()
			s := newServer(t, publicURL(publicSite+root))
			owned := s.enrol("owned")
			hash := owned.submit()["trace_hash"].(string)
			post := s.as(owned.key, "POST", "/posts", `{"title": "A title", "body": "Some words"}`).created()["id"].(string)
			unowned := s.register("unowned")
			session := s.get(s.signInPath()).object()["session_token"].(string)
			owned.claimedBy(session)
			key := s.as(session, "POST", "/owner/api-keys", `{"name": "n"}`).created()["id"].(string)

			for _, strips := range []bool{true, false} {
				c := &crawler{server: s, root: root, strips: strips, session: session, seen: map[string]bool{}}
				c.visitRoutes(strings.NewReplacer("{id}", owned.id, "{hash}", hash, "{post}", post, "{key}", key))
				c.session = ""
				for _, path := range []string{"/account", "/share/unowned", "/search?q=" + unowned.id, "/nowhere", s.signInPath()} {
					c.visit("GET", c.at(path), "text/html", "")
				}
				_, token, _ := strings.Cut(s.signInPath(), "?")
				Equal(t, "signing in", c.visit("POST", c.at("/sign-in/confirm"), "text/html", token), 303)
				c.checkAmbiguousPaths(owned)
				Equal(t, "the checker was reached", c.seen[c.at("/sdk/js/src/proof.js").String()], true)
			}
		})
	}
}

// visitRoutes opens every route that is read, and sends every form.
func (c *crawler) visitRoutes(variables *strings.Replacer) {
	form := fmt.Sprint("description=Reviews+changes&email=owner@example.com&name=made-", c.strips)
	for _, route := range c.routes {
		target := c.at(pathVariable.ReplaceAllString(variables.Replace(route.Path), "x"))
		switch {
		case strings.HasSuffix(route.Path, ".png"), route.Path == "/sign-out":
		case route.Path == "/account/erase":
			c.visit(route.Method, target, "text/html", "email=other@example.com") // refused, so that the session lasts
		case route.Page && route.Method == http.MethodGet:
			c.follow(target, target.String(), true)
		case route.Page:
			c.visit(route.Method, target, "text/html", form)
		case route.Method == http.MethodGet:
			target.RawQuery = "q=owned"
			c.visit(route.Method, target, "application/json", "")
		}
	}
}

// checkAmbiguousPaths asks for routes whose paths, under some root, are also others'.
func (c *crawler) checkAmbiguousPaths(a agent) {
	for _, want := range []struct{ path, accept, part string }{
		{"/", "text/html", "A public record"},
		{"/verify", "text/html", "Check a receipt"},
		{"/search", "text/html", "best score first"},
		{"/badge/" + a.id, "text/html", `class="badge"`},
		{"/api/badge/" + a.id, "image/*", "<svg"},
		{"/api/v1/search", "", `"badge_url":"` + c.root + "/api/v1/badge/svg/"},
		{"/log/policy", "", "quorum none"},
		{"/log/tile/entries/000.p/1", "", ""},
		{"/openapi.json", "", `"servers":[{"url":"` + c.root + `"}]`},
	} {
		reply := c.fetch("GET", c.at(want.path), want.accept, "")
		Equal(c.t, "the status of "+want.path, reply.Code, 200)
		Contains(c.t, reply.Body.String(), want.part)
	}
}

// This covers the branches of templates that a crawl does not bring about.
func TestEveryLinkInATemplateStartsAtTheRoot(t *testing.T) {
	t.Parallel()
	files := os.DirFS("internal/web/templates")
	names := append(Must(fs.Glob(files, "*.html")), Must(fs.Glob(files, "*/*.html"))...)
	Equal(t, "there are templates", len(names) > 0, true)
	for _, name := range names {
		for _, link := range regexp.MustCompile(`(href|src|action)=["']?/[^ >]*`).FindAll(Must(fs.ReadFile(files, name)), -1) {
			t.Errorf("%s has %s, which needs {{root}}", name, link)
		}
	}
}

func TestAProbeOfAHostedRuntimeIsSignedOverThePublicPath(t *testing.T) {
	t.Parallel()
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, providersAnswer)
	}))
	defer provider.Close()
	s := newServer(t, privateTargets, publicURL(publicSite+"/trust"))
	a := s.enrol("hosted", hostedAt(provider.URL), entry.Object{"endpoint_signing_secret": probeSecret})
	direct := "/api/v1/runtime/" + a.id
	s.as(a.key, "GET", "/agents/hosted/runtime", nil).is(200, publicSite+"/trust"+direct)

	const body = `{"prompt": "What do you do?"}`
	now := strconv.FormatInt(s.node.Now().Time().Unix(), 10)
	for signed, status := range map[string]int{"/trust" + direct: 200, direct: 200, "/other" + direct: 401} {
		s.post(direct, body, "X-Goulburn-Timestamp", now, "X-Goulburn-Signature", hmacOf(signed, now, []byte(body))).is(status)
	}
}
