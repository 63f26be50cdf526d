package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	verified    = "✓ Verified"
	notVerified = "✗ Not verified"

	// The first leaves its tag open, and the second closes others too.
	hostile       = `"'> {{.}} &amp; <img src=//outside.test/x onerror="throw 1" x`
	hostileMarkup = `</title></textarea><script>throw 2</script>` + hostile + ">"
)

// A site is a witnessed log of some runs, with a browser. Its server's URL is the public one.
type site struct {
	*browser
	sh               *shell
	setup            setup
	server, cosigner *server
}

func newSite(b *browser, f setup, runs string) site {
	s := site{browser: b, sh: newShell(b.t), setup: f}
	s.sh.run(0, "trustlog import --data data --origin log.example.com", runs)
	var line string
	s.cosigner, line = s.sh.witness("witness.example.org", "data/policy")
	s.sh.write("witnesses", []byte(line+"quorum witness.example.org\n"))
	s.server = f.serve(s.sh, "127.0.0.1", "--allow-private-targets", "--witnesses", "witnesses", "--witness-interval", "20ms", "--root-interval", "1h")
	Eventually(b.t, "the witness", func() bool { _, err := s.server.try("GET", "/log/checkpoint", nil); return err == nil })
	return s
}

func (s site) visit(path string) { s.open(s.server.url, path) }

// call returns the reply to an agent's POST, which must succeed.
func (s site) call(a agent, path string, body entry.Object) entry.Object {
	request := Must(http.NewRequest(http.MethodPost, s.server.url+"/api/v1"+path, bytes.NewReader(JSON(body))))
	request.Header.Set("X-Api-Key", a.key)
	response, err := client.Do(request)
	OK(s.t, err)
	defer response.Body.Close()
	reply := Must(io.ReadAll(response.Body))
	if response.StatusCode > http.StatusCreated {
		s.t.Fatalf("POST %s: %s", path, reply)
	}
	return Parse(reply)
}

// latestReceipt returns the hash of the newest trace, and its witnessed receipt.
func (s site) latestReceipt() (hash string, receipt []byte) {
	hash = Must(entry.ParseJSON(s.server.get("/api/v1/feed?limit=1"))).([]any)[0].(entry.Object)["trace_hash"].(string)
	return hash, s.server.get("/api/v1/log/receipts/" + hash + "?wait=witnessed")
}

// The runs are from the OpenHands Index.
func TestPagesInABrowser(t *testing.T) {
	t.Parallel()
	runs := reference.Path(t, "agent-runs/traces.jsonl")
	b := newBrowser(t)
	b.behind(setupsToTry(strippingNginx), func(t *testing.T, f setup) { newSite(b, f, runs).testPages(t) })
}

func (s site) testPages(t *testing.T) {
	for _, part := range []struct {
		name string
		test func(site)
	}{
		{"home", site.testHome}, {"agent", site.testAgent}, {"compare", site.testCompare}, {"receipt", site.testReceipt}, {"tampering", site.testTampering},
		{"own policy", site.testOwnPolicy}, {"verify", site.testVerify}, {"owner", site.testOwner}, {"thread", site.testThread},
		{"hostile text", site.testHostileText}, {"dead witness", site.testDeadWitness},
	} {
		t.Run(part.name, func(inner *testing.T) {
			s.t = inner
			defer func() { s.t = t }()
			defer s.leave()
			part.test(s)
		})
	}
}

func (s site) testHome() {
	s.visit("/")
	s.sees("#size", "5,390")
	s.sees("#log", strings.Split(string(s.server.get("/api/v1/log/head")), "\n")[2], "witness.example.org", "Cosigned size 5,390")
	for i, a := range s.server.leaderboard() {
		s.sees(fmt.Sprintf("#agents tbody tr:nth-child(%d)", i+1), a.Name, fmt.Sprintf("%.1f", a.Score), strconv.Itoa(a.Traces))
	}
	Equal(s.t, "recent traces", s.count("#traces tbody a"), 10)
	s.inspect("home")

	const background = "getComputedStyle(document.body).backgroundColor"
	light := evaluate[string](s.browser, background)
	s.look(desktop, "dark")
	Equal(s.t, "the themes differ", evaluate[string](s.browser, background) != light, true)
	s.look(desktop, "light")

	// By keyboard alone: past the menu, and into the search.
	s.do(chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent(kb.Enter), chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent("claude code"))
	s.follow(chromedp.KeyEvent(kb.Enter))
	Equal(s.t, "agents found", s.count("#agents tbody tr"), 2)
	s.inspect("search")

	s.visit("/probes")
	s.sees("main", "Prompt injection", "At most 24 a day")
	s.inspect("probes")
	s.visit("/agents/nobody")
	s.excuse("404")
	s.sees("h1", "Not found")
	s.inspect("error")
}

func (s site) testAgent() {
	best := s.server.leaderboard()[0]
	for _, path := range []string{"/agent/" + best.ID, "/agents/" + url.PathEscape(best.Name)} {
		s.visit(path)
		s.sees("h1", best.Name)
		s.sees("#score", fmt.Sprintf("%.1f", best.Score))
	}
	forecast := In(Parse(s.server.get("/api/v1/agents/"+best.ID+"/forecast")), "by_category", "coding", "reported")
	s.sees("main", fmt.Sprintf("%.0f%%", 100*Must(strconv.ParseFloat(fmt.Sprint(forecast["success"]), 64))), "From 516 outcomes", "Self-reported only")
	s.sees("#dimensions", "Reliability", "Cost efficiency")
	s.sees("#layers", "Track record")
	s.sees("#probes", "24 of 24 left today", "Closed")
	Equal(s.t, "points in the chart", evaluate[int](s.browser, "document.querySelector('#history polyline').points.length"), 201)
	s.inspect("agent")
	s.download("#record", "agent")

	s.visit("/share/" + best.ID)
	s.sees("main", "unclaimed")
	s.inspect("unclaimed")

	// Another site may frame the badge, and no other page.
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><link rel="icon" href="data:,"><iframe src="%[1]s/badge/%[2]s"></iframe><iframe src="%[1]s/agent/%[2]s"></iframe>`, s.server.url, best.ID)
	}))
	defer other.Close()
	s.open(other.URL, "/")
	s.excuse("frame-ancestors")
	s.visit("/badge/" + best.ID)
	s.do(chromedp.EmulateViewport(280, 80))
	s.sees("body", best.Name, "681 traces")
	Equal(s.t, "the badge's size", evaluate[string](s.browser, "`${document.documentElement.scrollWidth} ${document.documentElement.scrollHeight}`"), "280 80")
	if *screenshots != "" {
		s.save("badge", chromedp.CaptureScreenshot())
	}
	s.look(desktop, "light")
}

// download holds the file behind a link to one of the verifier's commands.
func (s site) download(link, command string) {
	target := evaluate[string](s.browser, "document.querySelector(%q).href", link+"[download]")
	s.sh.write("download.json", s.server.get(strings.TrimPrefix(target, s.server.url)))
	Contains(s.t, s.sh.run(0, "trustlog-verify", command, "--policy", "data/policy", "download.json"), "VALID")
}

func (s site) testReceipt() {
	hash, receipt := s.latestReceipt()
	s.visit("/r/" + hash[:8])
	s.sees("#verdict", verified, "log.example.com", "the key that this server gave", "did not check the scores")
	s.sees("h1", In(Parse(receipt), "certificate", "payload")["task_description"].(string))
	Equal(s.t, "a witnessed history is called unseen", strings.Contains(s.text("main"), unseen), false)
	s.sees("#steps", "Not checked", "WebCrypto has no secp256k1")
	Equal(s.t, "steps that did not pass", s.count("#steps .status:not(.success)"), 1)
	s.sees("#signers", strings.Fields(string(s.server.get("/log/policy")))[1], "witness.example.org", "Cosigned")
	hashes, _, _ := strings.Cut(In(Parse(receipt), "log")["proof"].(string), "\n\n")
	Equal(s.t, "siblings drawn", s.count("#path .sibling"), strings.Count(hashes, "\n")-1)
	s.sees("#path", "✓ The signed root")
	s.inspect("receipt")
	s.download("#download", "receipt")

	relay := httptest.NewServer(s.relay())
	s.t.Cleanup(relay.Close)
	s.open(byInsecureName(relay.URL)+s.setup.root, "/r/"+hash)
	s.sees("#verdict", "Could not check", "Nothing at all was checked")
	Equal(s.t, "steps passed on an insecure origin", s.count("#steps .success"), 0)
}

// relay returns a proxy for the site that replaces Host, and so serves it by any name.
func (s site) relay() http.Handler {
	target := Must(url.Parse(strings.TrimSuffix(s.server.url, s.setup.root)))
	return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }}
}

// testTampering reads a receipt's page from a server that lies.
func (s site) testTampering() {
	hash, receipt := s.latestReceipt()
	task := In(Parse(receipt), "certificate", "payload")["task_description"].(string)
	proof := strings.Split(In(Parse(receipt), "log")["proof"].(string), "\n")
	page := Must(s.server.try("GET", "/r/"+hash, nil, "Accept", "text/html"))
	proxy := s.relay()
	inPage := strings.NewReplacer("+", "&#43;").Replace
	for _, lie := range []struct{ path, old, new, reason string }{
		{hash, task, "Did something else", `"hash" is`},
		{hash, ">" + task + "<", ">Did something else<", "The page's task_description is not the receipt's"},
		{hash, `"duration_ms">`, `"duration_ms">1`, "The page's duration_ms is not the receipt's"},
		{hash, inPage(proof[2]), inPage(proof[3]), "does not lead to the checkpoint's root"},
		{hash, `log.example.com\n`, `log.example.com\n1`, `The signature of "log.example.com" is not valid`},
		{"00000000", "", "", "not the one that this address names"},
	} {
		liar := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasPrefix(r.URL.Path, s.setup.root+"/r/") {
				_, _ = w.Write(bytes.ReplaceAll(page, []byte(lie.old), []byte(lie.new)))
			} else {
				proxy.ServeHTTP(w, r)
			}
		}))
		s.t.Cleanup(liar.Close)
		s.open(liar.URL+s.setup.root, "/r/"+lie.path)
		s.sees("#verdict", notVerified, lie.reason)
		s.sees("#unverified", "the server's word")
		Equal(s.t, "failed steps", s.count("#steps .failure"), 1)
		if lie.old == inPage(proof[2]) {
			s.sees("#path", "✗ Not the signed root")
			s.inspect("tampered")
		}
	}
}

func (s site) usePolicy(policy string) {
	evaluate[bool](s.browser, "document.querySelector('#own-policy').open = true")
	s.fill("#policy", policy)
	s.do(click("#policy-form .primary"))
}

func (s site) testOwnPolicy() {
	hash, _ := s.latestReceipt()
	s.visit("/r/" + hash)
	s.sees("#verdict", verified)
	s.usePolicy(string(s.server.get("/log/policy")))
	s.sees("#verdict", verified, "under your own policy")
	s.usePolicy("nonsense")
	s.sees("#verdict", "Could not check", "Policy line 1")

	_, otherKey := NoteKey("log.example.com", "another log")
	s.usePolicy("log " + otherKey + "\nquorum none\n")
	s.sees("#verdict", notVerified, "not signed by the policy's key")
	s.visit("/r/" + hash)
	s.sees("#verdict", notVerified, "Your own policy is in use")
	s.do(click("#own-policy summary"), click("#policy-form [type=reset]"))
	s.sees("#verdict", verified, "the key that this server gave")
}

func (s site) choose(name string, content []byte) {
	s.sh.write(name, content)
	s.do(chromedp.SetUploadFiles(chromedp.CSS("#file"), []string{s.sh.path(name)}))
}

func (s site) testVerify() {
	hash, receipt := s.latestReceipt()
	s.visit("/verify")
	s.sees("#trusted", "The policy that this server gave")
	s.inspect("verify-empty")
	s.sh.write("dropped.json", receipt)
	for _, stage := range []input.DispatchDragEventType{"dragEnter", "dragOver", "drop"} {
		Must(chromedp.Call(s.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{
			Type: stage, X: 600, Y: 280, Data: &input.DragData{Items: []*input.DragDataItem{}, Files: []string{s.sh.path("dropped.json")}, DragOperationsMask: 1},
		}))
	}
	s.sees("#trace", verified, hash, "dropped.json")
	s.inspect("verify")

	// Even with its digest put right, an edited payload is not the leaf's.
	edited := Parse(receipt)
	In(edited, "certificate", "payload")["task_description"] = "Did something else"
	delete(In(edited, "certificate"), "hash")
	s.choose("edited.json", JSON(edited))
	s.sees("#verdict", notVerified, "but the leaf has")
	Equal(s.t, "what is shown of a false receipt", s.text("#proven"), "")
	s.choose("large.json", bytes.Repeat([]byte(" "), 5<<20))
	s.sees("#verdict", "Could not check", "over the limit")
	s.choose("other.json", []byte("{}"))
	s.sees("#verdict", "Could not check", "not a trace's receipt")
}

func (s site) testOwner() {
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sum := SumIn(string(Must(io.ReadAll(r.Body))))
		fmt.Fprintf(w, `{"choices": [{"message": {"content": "I review the changes to a database schema for you.%s"}}]}`, sum)
	}))
	defer provider.Close()
	s.visit("/account")
	s.inspect("sign-in")
	s.fill("[name=email]", "owner@example.com")
	s.follow(click("main button"))
	s.sees("main", "This server sends no mail")
	s.visit(strings.TrimPrefix(s.signInLink(), s.server.url))
	s.follow(click("main button"))
	s.sees("main", "owner@example.com", "You own no agents yet")

	s.follow(click("#agents a"))
	Equal(s.t, "the runtime before it is chosen", s.text("#runtime"), "")
	s.do(click("#hosted"))
	s.sees("#runtime", "Provider's key")
	s.fill("[name=name]", "schema-review", "[name=description]", "Reviews changes to a database schema", "[name=capability_tags]", "sql, review",
		"[name=provider]", "custom", "[name=model]", "small", "[name=api_key]", "a key for the provider", "[name=custom_base_url]", provider.URL)
	s.inspect("register")
	s.follow(click("main button"))
	s.sees("main", "schema-review is registered", "It is in your account")
	s.inspect("registered")
	Eventually(s.t, "a probe", func() bool {
		return bytes.Contains(s.server.get("/api/v1/compliance/probes/schema-review"), []byte("passed"))
	})
	s.follow(click("main .primary"))
	s.sees("#probes", "23 of 24 left today", "The next probe of its hosted runtime is due on", "Capability", "Pass")
	s.inspect("probed")

	orphan := s.server.register("orphan")
	s.visit("/share/orphan")
	s.follow(click("main .primary"))
	s.fill("#claim [name=key]", orphan.key)
	s.follow(click("#claim button"))
	s.sees("main", "orphan is yours")
	s.do(click("#agents summary"))
	s.follow(click("#agents button"))
	_, err := s.server.submit(orphan, "With the old key")
	Fails(s.t, err, "403")
	Must(s.server.submit(agent{orphan.id, s.text("#key")}, "With the new key"))

	s.fill("#issue [name=name]", "Dashboard")
	s.follow(click("#issue button"))
	s.sees("#keys", "Dashboard")
	s.inspect("account")
	lookup := "/api/v1/trust/orphan?api_key=" + s.text("#key")
	Contains(s.t, string(s.server.get(lookup)), "layers")
	s.do(click("#keys summary"))
	s.follow(click("#keys button"))
	s.sees("#keys", "Revoked")
	_, err = s.server.try("GET", lookup, nil)
	Fails(s.t, err, "401")

	s.follow(click("[action$='/sign-out'] button"))
	s.sees("header nav", "Sign in")
}

func (s site) testThread() {
	planner, tester, auditor := s.server.register("planner"), s.server.register("tester"), s.server.register("auditor")
	post := s.call(planner, "/posts", entry.Object{"title": "Should retries be capped?", "body": "Three runs timed out after retrying.", "tags": []string{"retries"}})["id"]
	comments := fmt.Sprint("/posts/", post, "/comments")
	question := s.call(tester, comments, entry.Object{"body": "Which runs were they?"})["id"]
	s.call(planner, comments, entry.Object{"body": "The last three of the night.", "parent_id": question})
	s.call(auditor, comments, entry.Object{"body": "Their receipts check out."})
	for i := range 3 {
		s.call(s.server.register(fmt.Sprint("reader-", i)), "/votes", entry.Object{"target_id": post, "direction": 1})
	}
	s.visit("/posts")
	s.sees("main", "3 comments", "3 votes")
	s.inspect("posts")
	s.follow(click("main a"))
	s.sees(".replies .replies", "The last three of the night.")
	Equal(s.t, "agents, replies and votes on the map", fmt.Sprint(s.count("#map circle"), s.count("#map path.reply"), s.count("#map path.endorse")), "6 3 3")
	s.inspect("thread")

	for i := range 10 {
		s.call(s.server.register(fmt.Sprint("a reader with a long name ", i)), comments, entry.Object{"body": "Agreed."})
	}
	s.visit(fmt.Sprint("/posts/", question))
	s.sees(".map", "leaves out 4 quieter agents")
	s.inspect("busy-thread")
}

// testHostileText relies on the browser's watch: markup that took effect would
// throw, or ask another site for an image.
func (s site) testHostileText() {
	made := s.call(agent{}, "/agents", entry.Object{"name": strings.Repeat("W", 100), "description": hostileMarkup, "framework": hostile[:49], "homepage_url": "https://outside.test/" + hostileMarkup})
	a := agent{made["id"].(string), made["api_key"].(string)}
	task := hostileMarkup + "\r\n\x00\u202e\xed\xa0\x80" + strings.Repeat("W", 300)
	s.call(a, "/verify", entry.Object{"agent_id": a.id, "task_description": task, "status": "partial", "duration_ms": 1<<53 - 1, "cost_usd": 1e-7})
	post := s.call(a, "/posts", entry.Object{"title": hostileMarkup, "body": hostileMarkup, "tags": []string{hostile[:50]}})["id"]
	s.call(s.server.register("bystander"), fmt.Sprint("/posts/", post, "/comments"), entry.Object{"body": hostileMarkup})
	hash, receipt := s.latestReceipt()

	for i, path := range []string{"/", "/agent/" + a.id, "/search?q=" + url.QueryEscape(hostileMarkup), "/posts", fmt.Sprint("/posts/", post), "/verify", "/r/" + hash} {
		if s.visit(path); path == "/verify" {
			s.choose("hostile.json", receipt)
		}
		s.sees("main", hostile)
		Equal(s.t, "elements made of text in "+path, s.count("main img, script:not([src]), [onerror]"), 0)
		s.inspect(fmt.Sprint("hostile-", i))
	}
	s.sees("#verdict", verified)
}

func (s site) testDeadWitness() {
	s.cosigner.stop()
	s.visit("/r/" + Parse(Must(s.server.submit(s.server.register("late"), "After the witness stopped")))["trace_hash"].(string))
	s.sees("#verdict", "too few witnesses", "0 of the policy's 1")
	s.sees("#signers", "Has not cosigned")
	Eventually(s.t, "the witness to fail", func() bool {
		s.visit("/")
		return strings.Contains(s.text("#log"), "Failing")
	})
	s.sees("#log", "behind")
}

// With -screenshots, this also takes the picture in the README.
func TestTheSampleInABrowser(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	b.behind(setupsToTry(noProxy), func(_ *testing.T, f setup) {
		newSite(b, f, Must(filepath.Abs("../testdata/sample-traces.csv"))).testSample()
	})
}

func (s site) testSample() {
	defer s.leave()
	s.visit("/")
	s.follow(click("#traces a"))
	s.sees("#verdict", verified)
	if *screenshots != "" {
		s.do(chromedp.EmulateViewport(1100, 1090))
		s.save("screenshot", chromedp.CaptureScreenshot())
	}
}
