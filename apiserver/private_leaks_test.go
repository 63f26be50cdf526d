package apiserver

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/grants"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/ratelimit"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// A trust check shows an agent's name and framework to other agents, and no other text.
const (
	markedName = "quetzal"
	markedText = "xylophone"
)

// A privateWorld is a log that was filled in public, and then made private.
type privateWorld struct {
	*world
	victim *scene // whose every text is marked
	ghost  *scene // which has the victim's shape, and does not exist

	// Strangers are not known to the log. Outsiders are, but not as anything of the
	// victim's that may read it.
	strangers, outsiders, entitled map[string]visitor
}

// newPrivateWorld calls prepare while the log is still public.
func newPrivateWorld(t *testing.T, prepare func(*privateWorld)) *privateWorld {
	// Limits that are never met still put their headers on every reply.
	generous := func(_ *node.Config, api *Config) {
		api.RateLimits = ratelimit.Defaults()
		for class := range api.RateLimits {
			api.RateLimits[class] = 100_000
		}
	}
	w := &privateWorld{world: newWorld(t, generous)}
	recorder := w.roleKey("laptop", access.Recorder)
	w.plantVictim(recorder)
	neighbour := w.newAccount()
	w.bystander.claimedBy(neighbour.session)
	person := w.newAccount()
	w.grant(fmt.Sprintf("owner-%d@example.com", w.made), access.Reader)
	w.grant("visitor@example.com", access.Reader)
	departed := w.register("departed")
	w.as(departed.key, "DELETE", "/agents/"+departed.id, `{"confirmation": "DELETE_CONFIRMED"}`).is(200)
	removed := w.roleKey("removed", access.Auditor)
	Must(w.node.Grants.Remove(t.Context(), "removed"))
	reader := w.roleKey("dashboard", access.Reader)
	prepare(w)
	w.makePrivate()

	w.strangers = w.visitors(map[string]string{
		"anonymous":                   "",
		"a made-up key":               "garl_nobody",
		"a reader's key, misspelt":    reader + "A",
		"a removed auditor":           removed,
		"a deleted agent":             departed.key,
		"a session from public times": w.stranger.session,
	})
	w.outsiders = w.visitors(map[string]string{
		"another agent":           w.bystander.key,
		"another owner's session": neighbour.session,
		"another owner's key":     neighbour.key,
		"a reader's gbt_ key":     person.consumerKey,
		"its recorder":            recorder,
		"another recorder":        w.roleKey("collector", access.Recorder),
	})
	w.entitled = w.visitors(map[string]string{
		"the agent":           w.victim.key,
		"the owner's session": w.owner.session,
		"a reader's key":      reader,
		"a reader's session":  person.session,
		"an auditor's key":    w.roleKey("auditor", access.Auditor),
	})
	return w
}

func (w *privateWorld) visitors(secrets map[string]string) map[string]visitor {
	visitors := map[string]visitor{}
	for kind, secret := range secrets {
		visitors[kind] = visitor{Caller: Must(w.node.Owners.Identify(w.t.Context(), secret)).Caller, secret: secret}
	}
	return visitors
}

// plantVictim makes an agent with marked text wherever an agent can have text.
func (w *privateWorld) plantVictim(recorder string) {
	profile := entry.Object{
		"name": markedName, "framework": markedName, "description": markedText, "category": "coding",
		"homepage_url": "https://example.com/" + markedText, "permissions_declared": []string{markedText},
	}
	made := w.post("/api/v1/agents", profile, "x-api-key", recorder).object()
	a := agent{w.server, made["id"].(string), made["api_key"].(string)}
	text := entry.Object{
		"task_description": markedText, "input_summary": markedText, "output_summary": markedText, "runtime_env": markedText,
		"metadata": entry.Object{markedText: markedText}, "tool_calls": []any{entry.Object{"name": markedText}},
		"permissions_used": []string{markedText + "-undeclared"},
	}
	a.submitMany(11, text) // enough to be ranked
	hash := a.submit(text)["trace_hash"].(string)
	vars := map[string]string{
		"hash":  hash,
		"token": a.issue(entry.Object{"scope": markedText + ":read"}).object()["token_hash"].(string),
		"ref":   a.act(entry.Object{"tool_server": markedText}).object()["receipt_id"].(string),
		"post":  w.as(a.key, "POST", "/posts", entry.Object{"title": markedText, "body": markedText}).created()["id"].(string),
	}
	a.send("/api/v1/webhooks", entry.Object{"agent_id": a.id, "url": w.outside + "/" + markedText}).is(200)
	w.as(a.key, "PATCH", "/agents/"+a.id, entry.Object{"declared_model": markedText, "capability_tags": []string{markedText}}).is(200)
	judge := w.register("judge")
	Must(w.node.Assess.SetAssessor(w.t.Context(), judge.ID(), true))
	judge.send("/api/v1/assessments", entry.Object{"trace_hash": hash, "verdict": "dispute", "status": "failure", "note": markedText}).is(200)
	judge.send("/api/v1/endorse", entry.Object{"target_agent_id": a.id, "context": markedText}).is(200)

	w.victim = &scene{agent: a, world: w.world, name: markedName, vars: vars}
	w.victim.hosted()
	a.claimedBy(w.owner.session)
	w.victim.subject = access.Subject{ID: a.ID(), Owner: w.owner.id, Recorder: w.node.Grants.OfKey(recorder).ID}

	nothing := strings.Repeat("ab", 32)
	w.ghost = &scene{agent: agent{w.server, entry.NewID().String(), ""}, world: w.world, name: "nobody"}
	w.ghost.vars = map[string]string{"hash": nothing, "token": nothing, "ref": entry.NewID().String(), "post": entry.NewID().String()}
}

func (s *server) makePrivate() {
	Must(s.node.Grants.ChangeMode(s.t.Context(), grants.Change{Private: new(true)}))
}

func (s *server) grant(nameOrEmail string, role access.Role) grants.Issued {
	return Must(s.node.Grants.Grant(s.t.Context(), nameOrEmail, role))
}

func (s *server) roleKey(name string, role access.Role) string { return s.grant(name, role).Key }

// whole returns all of a reply that its caller could tell apart.
func whole(answer *httptest.ResponseRecorder) string {
	var text bytes.Buffer
	_ = answer.Header().Write(&text)
	return fmt.Sprintf("%d\n%s\n%s", answer.Code, &text, answer.Body)
}

var limitHeader = regexp.MustCompile(`(?im)^X-Ratelimit-.*\n`)

// ask makes a scene's request as a visitor, who sends a session as a browser does.
func (w *privateWorld) ask(c *scene, v visitor, route rest.Route, s sample) *httptest.ResponseRecorder {
	request := c.request(v, route, s)
	request.Header.Del("Authorization")
	request.Header.Del("Cookie")
	if strings.HasPrefix(v.secret, "gbs_") {
		request.Header.Set("Cookie", rest.SessionCookie+"="+v.secret)
	} else if v.secret != "" {
		request.Header.Set("Authorization", "Bearer "+v.secret)
	}
	return w.serve(request)
}

func (w *privateWorld) checkUnmarked(what string, answer *httptest.ResponseRecorder, marks ...string) {
	for _, mark := range marks {
		if strings.Contains(strings.ToLower(whole(answer)), mark) {
			w.t.Errorf("%s shows %q: %.400s", what, mark, answer.Body)
		}
	}
}

// checkUnshared holds a reply that needed a credential away from caches and other sites.
func (w *privateWorld) checkUnshared(what string, answer *httptest.ResponseRecorder) {
	Equal(w.t, what+": Cache-Control", answer.Header().Get("Cache-Control"), "no-store")
	Equal(w.t, what+": other sites", answer.Header().Get("Access-Control-Allow-Origin"), "")
}

func isForStrangers(route rest.Route) bool {
	return route.Action == access.ReadStatus || route.Action == access.SignIn
}

// A trial is one sample of a route, with a scene that is ready for it.
type trial struct {
	route  rest.Route
	sample sample
	scene  *scene
}

func TestAPrivateLogShowsMarkedTextOnlyToThoseWhoMaySeeIt(t *testing.T) {
	t.Parallel()
	var trials []trial
	w := newPrivateWorld(t, func(w *privateWorld) {
		for _, route := range w.routes {
			for _, s := range samplesOf(t, route) {
				trials = append(trials, w.newTrial(route, s))
			}
		}
	})

	var open []string
	sightings := map[string]int{}
	for _, tr := range trials {
		if isForStrangers(tr.route) {
			open = append(open, tr.route.Path)
		}
		w.tryStrangers(tr)
		w.tryOutsiders(tr)
		w.tryEntitled(tr, sightings)
	}

	// Nothing joins this list unnoticed.
	open = slices.DeleteFunc(open, func(path string) bool { return strings.HasPrefix(path, "/assets/") })
	slices.Sort(open)
	Equal(t, "what anyone may call", strings.Join(slices.Compact(open), " "), "/api/auth/magic-link/send /api/auth/magic-link/verify /api/v1/health "+
		"/health /healthz /log/checkpoint /log/policy /readyz /sdk/js/src/proof.js /sign-in /sign-in/confirm")
	for kind := range w.entitled {
		if sightings[kind] < 15 {
			t.Errorf("%s saw the marked text on only %d routes, so this test is looking in the wrong places", kind, sightings[kind])
		}
	}
}

// newTrial puts a read to the victim. A write may change its agent, so it gets another.
func (w *privateWorld) newTrial(route rest.Route, s sample) trial {
	onlyReads := isRead(route) || route.Action == access.Disclose || route.Method == http.MethodGet && s.prepare == nil
	if !onlyReads {
		c := w.newScene(condition{steps: "adopt"}, s)
		if c.vars["hash"] == "" {
			c.vars["hash"] = c.submit(entry.Object{"task_description": markedText})["trace_hash"].(string)
		}
		return trial{route, s, c}
	}
	c := new(*w.victim)
	if s.prepare != nil && route.Method != http.MethodGet {
		c.body = s.prepare(c)
	}
	return trial{route, s, c}
}

// tryStrangers requires the reply that a stranger gets for a route that does not exist.
func (w *privateWorld) tryStrangers(tr trial) {
	unknown := rest.Route{Method: http.MethodGet, Path: "/no/such/route", Page: tr.route.Page}
	usual := w.ask(w.ghost, visitor{}, unknown, sample{})
	Equal(w.t, "status for a stranger", usual.Code, http.StatusUnauthorized)
	size := w.size()
	for kind, v := range w.strangers {
		what := nameOf(tr.route) + " as " + kind
		answer := w.ask(tr.scene, v, tr.route, tr.sample)
		w.checkUnmarked(what, answer, markedName, markedText)
		if !isForStrangers(tr.route) {
			Equal(w.t, what, whole(answer), whole(usual))
		}
	}
	Equal(w.t, "the log's size after strangers' "+nameOf(tr.route), w.size(), size)
}

func (w *privateWorld) mayMake(tr trial, v visitor) bool {
	// On a private log a compliance report is about the agent that it names.
	tr.sample.own = tr.sample.own && tr.route.Action != access.ReadCompliance
	return tr.scene.mayMake(v, tr.route, tr.sample)
}

// tryOutsiders requires a refusal wherever the table has one, which is the same for what does not exist.
func (w *privateWorld) tryOutsiders(tr trial) {
	for kind, v := range w.outsiders {
		if tr.route.Action == access.ManageAccount || isForStrangers(tr.route) {
			continue // It is about nobody else, and may end the visitor's session.
		}
		what := nameOf(tr.route) + " as " + kind
		allowed := w.mayMake(tr, v)
		size := w.size()
		answer := w.ask(tr.scene, v, tr.route, tr.sample)
		w.checkUnmarked(what, answer, markedText)
		w.checkUnshared(what, answer)
		if !allowed || tr.route.Action != access.CheckTrust {
			w.checkUnmarked(what, answer, markedName)
		}
		if allowed {
			continue
		}
		refused := answer.Code == 401 || answer.Code == 403 || strings.Contains(answer.Body.String(), `"submitted":0`)
		if !refused || w.size() != size {
			w.t.Errorf("%s was not refused: %d %.200s", what, answer.Code, answer.Body)
		}
		if tr.route.Action == access.Report && !strings.Contains(tr.route.Path, "{") && v.Credential == access.AgentKey {
			continue // Any agent may ask if an agent exists, and tokens have a test of their own.
		}
		ghost := new(*w.ghost)
		ghost.body = tr.scene.body
		if ghost.body != nil {
			text, isText := ghost.body.(string)
			if !isText {
				text = string(JSON(ghost.body))
			}
			ghost.body = strings.ReplaceAll(text, tr.scene.id, ghost.id)
		}
		ghost.vars = maps.Clone(ghost.vars)
		ghost.vars["webhook"] = tr.scene.vars["webhook"]
		missing := w.ask(ghost, v, tr.route, tr.sample)
		Equal(w.t, what+", if there is no such thing", limitHeader.ReplaceAllString(whole(missing), ""), limitHeader.ReplaceAllString(whole(answer), ""))
	}
}

// tryEntitled requires success wherever the table allows it, and counts who sees the marked text.
func (w *privateWorld) tryEntitled(tr trial, sightings map[string]int) {
	if tr.route.Action == access.ManageAccount || isForStrangers(tr.route) {
		return
	}
	for _, kind := range slices.Sorted(maps.Keys(w.entitled)) {
		v := w.entitled[kind]
		if kind == "the agent" {
			v.ID = tr.scene.ID()
			v.secret = tr.scene.key
		}
		what := nameOf(tr.route) + " as " + kind
		allowed := w.mayMake(tr, v)
		if kind == "the owner's session" && tr.route.Path == "/api/v1/trust/verify/batch" {
			allowed = false // A batch is about no one agent.
		}
		answer := w.ask(tr.scene, v, tr.route, tr.sample)
		w.checkUnshared(what, answer)
		if succeeded := answer.Code < 400; succeeded != allowed {
			w.t.Errorf("%s gave %d, but allowed is %t: %.200s", what, answer.Code, allowed, answer.Body)
		}
		if strings.Contains(answer.Body.String(), markedText) {
			sightings[kind]++
		}
		if allowed && tr.route.Method != http.MethodGet && !isRead(tr.route) {
			return // The scene has been changed.
		}
	}
}

func (w *privateWorld) rpc(v visitor, path, method string, params entry.Object) *httptest.ResponseRecorder {
	c := new(*w.victim)
	c.body = entry.Object{"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
	return w.ask(c, v, rest.Route{Method: http.MethodPost, Path: path}, sample{})
}

func TestAPrivateLogsToolsAndSkillsFollowTheTable(t *testing.T) {
	t.Parallel()
	w := newPrivateWorld(t, func(*privateWorld) {})
	reader := w.entitled["a reader's key"]
	id, hash := w.victim.id, w.victim.vars["hash"]

	calls := map[string]func(visitor) *httptest.ResponseRecorder{}
	arguments := entry.Object{
		"agent_id": id, "agents": id + "," + w.bystander.id, "agent_ids": []string{id, w.bystander.id}, "trace_hash": hash,
		"q": markedName, "query": markedName, "category": "coding", "min_tier": "bronze",
	}
	for _, tool := range In(Parse(w.rpc(reader, "/mcp", "tools/list", nil).Body.Bytes()), "result")["tools"].([]any) {
		name := tool.(entry.Object)["name"].(string)
		calls[name] = func(v visitor) *httptest.ResponseRecorder {
			return w.rpc(v, "/mcp", "tools/call", entry.Object{"name": name, "arguments": arguments})
		}
	}
	for _, skill := range w.get("/.well-known/agent-card.json", "x-api-key", reader.secret).object()["skills"].([]any) {
		name := skill.(entry.Object)["id"].(string)
		text := name + " coding " + id + " " + w.bystander.id + " " + hash
		message := entry.Object{"message": entry.Object{"messageId": "m", "parts": []any{entry.Object{"text": text}}}}
		calls[name] = func(v visitor) *httptest.ResponseRecorder { return w.rpc(v, "/a2a", "SendMessage", message) }

		// The task that a reader made is kept, under an id that could get about.
		task, isTask := In(Parse(calls[name](reader).Body.Bytes()), "result")["task"].(entry.Object)
		if isTask {
			calls[name+", stored"] = func(v visitor) *httptest.ResponseRecorder {
				return w.rpc(v, "/a2a", "GetTask", entry.Object{"id": task["id"]})
			}
		}
	}

	// seen lists the calls in which a visitor finds a mark.
	seen := func(v visitor, mark string) string {
		var names []string
		for _, name := range slices.Sorted(maps.Keys(calls)) {
			if strings.Contains(whole(calls[name](v)), mark) {
				names = append(names, name)
			}
		}
		return strings.Join(names, "; ")
	}
	for kind, v := range w.strangers {
		Equal(t, "what "+kind+" sees", seen(v, markedName)+seen(v, markedText), "")
	}
	for kind, v := range w.outsiders {
		Equal(t, "the text that "+kind+" sees", seen(v, markedText), "")
		names := ""
		if kind == "another agent" {
			names = "garl_trust_check; trust_check; trust_check, stored"
		}
		Equal(t, "the names that "+kind+" sees", seen(v, markedName), names)
	}
	for _, v := range w.entitled {
		Contains(t, seen(v, markedText), "garl_agent_profile", "compliance; compliance, stored")
	}
	Contains(t, seen(reader, markedName), "garl_feed", "garl_leaderboard", "leaderboard, stored", "compare_agents")
}
