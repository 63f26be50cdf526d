package apiserver

import (
	"bytes"
	"fmt"
	"html"
	"image/png"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/ratelimit"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// These tests hold the pages to HTTP. Those in e2e read them in a browser.

func (s *server) page(path string, headers ...string) reply {
	s.t.Helper()
	r := s.get(path, append(headers, "Accept", "text/html,application/xhtml+xml,*/*;q=0.8")...)
	if r.StatusCode != http.StatusSeeOther {
		Equal(s.t, "type of "+path, r.Header.Get("Content-Type"), rest.HTML)
		Contains(s.t, r.Header.Get("Content-Security-Policy"), "default-src 'none'", "script-src 'self';")
	}
	return r
}

func cookie(session string) []string { return []string{"Cookie", rest.SessionCookie + "=" + session} }

// find returns the first group of a pattern, as text.
func (r reply) find(pattern string) string {
	r.t.Helper()
	match := regexp.MustCompile(pattern).FindSubmatch(r.body)
	if match == nil {
		r.t.Fatalf("no %s in %s", pattern, r.body)
	}
	return html.UnescapeString(string(match[1]))
}

func (r reply) lacks(parts ...string) {
	r.t.Helper()
	for _, part := range parts {
		Equal(r.t, r.Request.URL.Path+" has "+part, bytes.Contains(r.body, []byte(part)), false)
	}
}

func TestAPathGivesAPageOrJSON(t *testing.T) {
	t.Parallel()
	s := newServer(t, func(_ *node.Config, c *Config) { c.Origins = []string{"*"} })
	receipt := strings.TrimPrefix(s.register("Coder").submit()["receipt_url"].(string), s.URL)
	const json = "application/json"
	for accept, want := range map[string][3]string{
		"":                            {json, rest.HTML, json},
		"*/*":                         {json, rest.HTML, json},
		"application/json, */*":       {json, json, json},
		"text/html;q=0, " + json:      {json, json, json},
		"TEXT/HTML;q=0.9, image/avif": {rest.HTML, rest.HTML, rest.HTML},
	} {
		for i, path := range []string{"/", receipt, "/nowhere"} {
			got := s.get(path, "Accept", accept).is([]int{200, 200, 404}[i])
			Equal(t, path+" for "+accept, got.Header.Get("Content-Type"), want[i])
			Equal(t, "Vary", strings.Join(got.Header.Values("Vary"), ", "), "Accept, Origin")
		}
	}
}

func TestEmptyAndMissingThingsAreExplained(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	s.page("/").is(200, "No agent has reported any work yet", "None, so nobody else vouches")
	s.page("/search").is(200, "No agent has registered yet")
	s.page("/search?q=deadbeef").is(200, "Nothing matches")
	s.page("/posts").is(200, "There are no threads")
	s.page("/agent/"+s.register("Idle").id).is(200, "It has reported no work yet", "Self-reported only", "Unknown")
	s.page("/agents/nobody").is(404, "Not found", "nobody")
	s.page("/r/xyz").is(400, "8 to 64 hex digits")
	s.page("/?sort=height").is(422, "sort")
	s.page("/sign-out").is(405, "takes POST")
	Equal(t, "a missing badge may be framed", s.page("/badge/nobody").is(404, "no such agent").Header.Get("X-Frame-Options"), "")
}

func TestSearchPagesAndLeadsToWhatItNames(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Coder")
	for i := range 21 {
		s.register(fmt.Sprint("Helper ", i))
	}
	next := s.page("/search?q=helper").is(200, "21 agents").find(`rel="next" href="(.*?)#`)
	s.page("/search"+next).is(200, `<td class="rank">21<`, `rel="prev"`).lacks(`rel="next"`, "Coder")
	hash := a.submit()["trace_hash"].(string)
	for text, want := range map[string]string{hash[:8]: "/r/" + hash, a.id: "/agent/" + a.id} {
		Equal(t, "Location", s.page("/search?q="+text).is(303).Header.Get("Location"), want)
	}
}

func TestPagesKeepWhatIsPrivate(t *testing.T) {
	t.Parallel()
	s := newServer(t, privateTargets)
	a := s.enrol("own", entry.Object{"endpoint_url": s.URL + "/private-path", "endpoint_signing_secret": probeSecret})
	hash := a.submit(entry.Object{"input_summary": "private input", "output_summary": "private output", "metadata": entry.Object{"k": "private value"}})["trace_hash"].(string)
	for _, path := range []string{"/", "/agents/own", "/r/" + hash} {
		s.page(path).is(200, "Fixed the login bug").lacks("private", probeSecret)
	}
	Must(s.verifier.Receipt([]byte(s.page("/r/" + hash).find(`data-receipt="(.*?)"`))))

	s.as(a.key, "DELETE", "/agents/own?erase=true", nil).is(200)
	s.page("/").is(200).lacks("Fixed the login bug", ">own<")
	s.page("/r/"+hash).is(410, "erased")
	s.page("/r/" + hash + "/card.png").is(410)
}

func TestPreviewsArePNG(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.enrol("own").claimedBy(s.signIn("owner@example.com"))
	paths, images := []string{"/share/own"}, map[string]bool{}
	for _, task := range []string{"Short", strings.Repeat("W", 1000), strings.Repeat("<日本 \u202e\x00é\n", 90)} {
		paths = append(paths, strings.TrimPrefix(a.submit(entry.Object{"task_description": task})["receipt_url"].(string), s.URL))
	}
	for _, path := range paths {
		file := s.get(strings.TrimPrefix(s.get(path).is(200).find(`og:image" content="(.*?)"`), s.URL)).is(200)
		picture := Must(png.Decode(bytes.NewReader(file.body)))
		Equal(t, "image", fmt.Sprint(file.Header.Get("Content-Type"), picture.Bounds().Max), "image/png(1200,630)")
		for y := 20; y < 630; y++ {
			Equal(t, "the right margin is clear", picture.At(1140, y), picture.At(0, y))
		}
		images[string(file.body)] = true
	}
	Equal(t, "different images", len(images), len(paths))
	profile := s.get("/api/v1/trust/own").object()["profile_url"].(string)
	s.page(strings.TrimPrefix(profile, s.URL)).is(200, purpose)
}

func TestAnAssetIsSentOnce(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	s.get("/assets/site.css", "If-None-Match", s.get("/assets/site.css").is(200, "--ink").Header.Get("ETag")).is(304)
}

func TestABrowserSpendsALinkOnlyByItsButton(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	link := strings.TrimPrefix(Must(s.node.Owners.SignInLink("owner@example.com")), s.URL)
	s.page(link).is(200)
	form := "token=" + s.page(link).is(200).find(`name="token" value="(.*?)"`)
	session := s.post("/sign-in/confirm", form).is(303).Cookies()[0]
	Equal(t, "HttpOnly", session.HttpOnly, true)
	s.post("/sign-in/confirm", form).is(401, "has been used")
	s.page("/account", cookie(session.Value)...).is(200, "owner@example.com")
	s.post("/sign-out", "", cookie(session.Value)...).is(303)
	Equal(t, "Location", s.page("/account", cookie(session.Value)...).is(303).Header.Get("Location"), "/sign-in")
}

func TestFormsAreGuarded(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	session, stranger := s.signIn("owner@example.com"), s.signIn("stranger@example.com")
	a := s.enrol("own").claimedBy(session)
	key := s.as(session, "POST", "/owner/api-keys", `{"name": "n"}`).created()
	_, token, _ := strings.Cut(Must(s.node.Owners.SignInLink("other@example.com")), "=")
	form := url.Values{"name": {"new"}, "description": {purpose}, "email": {"other@example.com"}, "token": {token}, "agent": {"own"}, "key": {a.key}}.Encode()
	fill := strings.NewReplacer("{id}", a.id, "{key}", key["id"].(string))

	head, tried := s.node.Head(), 0
	for _, route := range s.routes {
		if !route.Page || route.Method == http.MethodGet {
			continue
		}
		path := fill.Replace(route.Path)
		s.post(path, form, append(cookie(session), "Sec-Fetch-Site", "cross-site")...).is(403, "another site")
		s.post(path, form, "Origin", "https://example.org").is(403, "another site")
		s.post(path, "%zz", cookie(session)...).is(400)
		s.post(path, strings.Repeat("x", 129<<10), cookie(session)...).is(413)
		if strings.HasPrefix(path, "/account/") {
			s.post(path, form).is(401, "not signed in")
		}
		tried++
	}
	s.post("/account/claim", form, cookie(stranger)...).is(409, "another owner")
	s.post(fill.Replace("/account/agents/{id}/key"), "", cookie(stranger)...).is(403)
	s.post(fill.Replace("/account/keys/{key}/revoke"), "", cookie(stranger)...).is(404)
	Equal(t, "forms tried, and nothing committed", tried == 9 && s.node.Head() == head, true)
}

func TestFormsShareTheAPIsLimits(t *testing.T) {
	t.Parallel()
	s := newServer(t, func(_ *node.Config, c *Config) {
		c.RateLimits = ratelimit.Limits{ratelimit.Enrol: 2, ratelimit.SignIn: 2}
	})
	s.enrol("first")
	s.post("/agents/register", "name=second&description=Reviews+changes").is(200, "is registered")
	s.post("/agents/register", "name=third&description=Reviews+changes").is(429, "enrol limit", `value="third"`)
	s.post("/api/auth/magic-link/send", `{"email": "owner@example.com"}`).is(202)
	s.post("/sign-in", "email=owner@example.com").is(200, "sends no mail")
	s.post("/sign-in", "email=owner@example.com").is(429, "sign-in limit")
}

func TestTheRegistrationForm(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	const form = "name=own&description=Reviews+changes&capability_tags=a,+b,&hosted=on&provider=custom&model=m&api_key=the-providers-key&endpoint_url=hidden"
	s.post("/agents/register", form).is(400, "needs base URL", "Reviews changes", "<option selected>custom").lacks("the-providers-key")
	s.post("/agents/register", "name=a+b").is(422, "Description: is required", "may hold only")

	key := s.post("/agents/register", strings.Replace(form, "custom", "openai", 1)).is(200, "no owner yet").find(`id="key".*?>(.*?)<`)
	s.as(key, "GET", "/agents/own", nil).is(200, `"status":"active"`, `"capability_tags":["a","b"]`, "/api/v1/runtime/")
	s.post("/agents/register", "name=own&description=Reviews+changes").is(409)

	session := s.signIn("owner@example.com")
	for i := range 25 {
		s.register(fmt.Sprint("owned-", i)).claimedBy(session)
	}
	s.post("/agents/register", "name=extra&description=Reviews+changes", cookie(session)...).is(200, "your plan allows no more agents", `id="key"`)
}
