package apiserver

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gorilla/mux"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/trustlog/trustlog/apiserver/internal/garl"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/mcptools"
	"github.com/trustlog/trustlog/internal/ratelimit"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// isRead reports whether a route only reads, and on a public log does so for anyone.
func isRead(route rest.Route) bool {
	return slices.Contains([]access.Action{access.ReadStatus, access.Connect, access.Read, access.CheckTrust, access.ReadRecord}, route.Action)
}

func TestEveryRouteFollowsTheTableOfPermissions(t *testing.T) {
	t.Parallel()
	for _, cond := range conditions {
		if sharedURL != "" && cond.name != "deleted by its owner" {
			continue // The store makes no difference, but for what it keeps of an owner.
		}
		t.Run(cond.name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			untouched := w.newScene(cond, sample{})
			for _, route := range w.routes {
				for _, s := range samplesOf(t, route) {
					if isRead(route) && s.prepare == nil {
						untouched.readAsEveryone(route, s, cond)
					} else {
						w.callAsEveryone(route, s, cond)
					}
				}
			}
		})
	}
}

// readAsEveryone holds a public read to the table. Who calls must not matter, but
// that Goulburn's routes refuse a made-up key.
func (c *scene) readAsEveryone(route rest.Route, s sample, cond condition) {
	kinds := visitorKinds
	namesAgent := strings.Contains(route.Path+s.query, "{id}")
	isCostly := strings.HasSuffix(route.Path, ".png")
	if (!namesAgent || isCostly) && cond.name != "claimed" {
		kinds = []string{"the agent"} // the caller to whom the agent's state could matter most
	}
	before := c.snapshot()
	for _, kind := range kinds {
		v := c.visitor(kind, s)
		c.checkAnswer(route, s, kind, c.world.serve(c.request(v, route, s)), true)
	}
	after := c.snapshot()
	if strings.HasPrefix(route.Path, "/api/v1/log/agents") {
		after.size = before.size // It may log a state root.
	}
	if before != after {
		c.agent.t.Errorf("%s changed something", nameOf(route))
	}
}

// callAsEveryone makes one request as each kind of caller, with a new agent
// whenever the last has been changed.
func (w *world) callAsEveryone(route rest.Route, s sample, cond condition) {
	var c *scene
	var before snapshot
	for _, kind := range visitorKinds {
		isNew := c == nil
		if isNew {
			c = w.newScene(cond, s)
		}
		v := c.visitor(kind, s)
		if isNew || kind == "another agent" {
			before = c.snapshot()
		}
		allowed := c.mayMake(v, route, s)
		c.checkAnswer(route, s, kind, w.serve(c.request(v, route, s)), allowed)
		after := c.snapshot()
		if before == after {
			continue
		}

		if !allowed || isRead(route) {
			w.t.Errorf("%s as %s changed something, which the table forbids", nameOf(route), kind)
		}
		for what, actions := range after.changesFrom(before) {
			mayDo := func(action access.Action) bool { return access.Decide(v.Caller, action, c.subject) == nil }
			ownerLeft := what == "owner" && after.owner == (entry.ID{}) && v.Owns(before.owner) && route.Action == access.ManageAccount
			if !slices.ContainsFunc(actions, mayDo) && !ownerLeft {
				w.t.Errorf("%s as %s changed the agent's %s, which that caller may not", nameOf(route), kind, what)
			}
		}
		if route.Action == access.ManageAccount {
			*v.account = *w.newAccount()
		}
		c = nil
	}
}

// checkAnswer holds a reply to the table's decision.
func (c *scene) checkAnswer(route rest.Route, s sample, kind string, answer *httptest.ResponseRecorder, allowed bool) {
	text := answer.Body.String()
	var refused, done bool
	switch status := answer.Code; {
	case status == http.StatusUnauthorized && kind == "a made-up key" && route.Sessions:
		return
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		refused = true
	case status == http.StatusNotFound && c.subject.Deleted:
		refused, done = true, true // Many routes do not find a deleted agent, whoever asks.
	case status == http.StatusUnprocessableEntity:
		refused = strings.Contains(text, `"x-api-key"`)
	case status == http.StatusConflict:
		refused = strings.Contains(text, "has another owner")
	case status == http.StatusBadRequest:
		done = strings.Contains(text, "only an active agent") // which a keeper learns
	case status == http.StatusSeeOther:
		refused = route.Action != access.SignIn
		done = route.Action != access.ReadAccount
	case status < http.StatusMultipleChoices:
		refused = strings.Contains(text, `"submitted":0`) // GARL's way, for a batch
		done = !refused
	}
	if (allowed && !done) || (!allowed && !refused) {
		c.agent.t.Errorf("%s?%s as %s gave %d, but allowed is %t: %.200s", nameOf(route), s.query, kind, answer.Code, allowed, text)
	}
}

// A snapshot is all that the server stores, and the parts of it that are one agent's.
type snapshot struct {
	size    uint64
	private [sha256.Size]byte

	deleted, erased, suspended, keyWorks bool
	owner                                entry.ID
	endpoint, model                      string
	runtime, webhooks, signingKey        string
}

func (c *scene) snapshot() snapshot {
	n, ctx := c.agent.node, c.agent.t.Context()
	private := sha256.New()
	for _, value := range Must(n.Log.(*ledger.Ledger).Values(ctx, "")) {
		private.Write([]byte(value.Key))
		private.Write(value.Value)
	}
	a := Must(n.Agents.GetAny(ctx, c.ID()))
	listing := n.Listings.Of(a.ID)
	return snapshot{
		size:       c.agent.size(),
		private:    [sha256.Size]byte(private.Sum(nil)),
		deleted:    a.Deleted,
		erased:     a.Erased,
		suspended:  listing.Suspended,
		keyWorks:   Must(n.Agents.Identify(ctx, c.key)).Is(a.ID),
		owner:      listing.Owner,
		endpoint:   listing.Endpoint,
		model:      listing.Model,
		runtime:    fmt.Sprint(listing.Runtime),
		webhooks:   fmt.Sprint(n.Webhooks.Of(a.ID)),
		signingKey: fmt.Sprint(a.Signing),
	}
}

// changesFrom returns what has changed of the agent, and the actions that may change that.
func (s snapshot) changesFrom(old snapshot) map[string][]access.Action {
	if s.deleted != old.deleted || s.erased != old.erased {
		return map[string][]access.Action{"existence": {access.Delete}}
	}
	changes := map[string][]access.Action{}
	note := func(what string, changed bool, actions ...access.Action) {
		if changed {
			changes[what] = actions
		}
	}
	note("listing", s.suspended != old.suspended || s.endpoint != old.endpoint || s.model != old.model, access.Manage)
	note("API key", s.keyWorks != old.keyWorks, access.RotateKey, access.ReissueKey)
	note("owner", s.owner != old.owner, access.Adopt)
	note("runtime", s.runtime != old.runtime, access.SetRuntime)
	note("settings", s.webhooks != old.webhooks || s.signingKey != old.signingKey, access.Configure)
	return changes
}

func TestEverySampleHasARouteAndEveryRowIsUsed(t *testing.T) {
	t.Parallel()
	routes := newServer(t).routes
	for name := range samples {
		if !slices.ContainsFunc(routes, func(r rest.Route) bool { return nameOf(r) == name }) {
			t.Errorf("the sample for %s has no route", name)
		}
	}
	for _, row := range access.Table(access.Open) {
		if !slices.ContainsFunc(routes, func(r rest.Route) bool { return r.Action == row.Action }) {
			t.Errorf("no route is to %q", row.Covers)
		}
	}
}

func TestARouteWithNoRowIsRefused(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	forgotten := rest.Route{Method: http.MethodGet, Path: "/new", Rate: ratelimit.Read, Handle: func(http.ResponseWriter, *rest.Request) error {
		t.Error("the handler ran")
		return nil
	}}
	s.Config.Handler = rest.NewRouter([]rest.Route{forgotten}, rest.Options{Registry: s.node.Registry, Logger: slog.New(slog.DiscardHandler)})
	answer := s.serve(plainRequest{Method: http.MethodGet, URL: "/new", Header: http.Header{}})
	Equal(t, "status", answer.Code, http.StatusForbidden)
	Contains(t, answer.Body.String(), "no row")
}

// After a change to the table, run: go test ./apiserver -run TheManualHas -update
func TestTheManualHasTheTableOfPermissions(t *testing.T) {
	t.Parallel()
	const path = "../docs/permissions.md"
	manual := string(Must(os.ReadFile(path)))
	sections := strings.SplitAfter(manual, "\n## ")
	modes := map[string]access.Mode{"On a public log": access.Open, "On a private log": access.Private}
	for heading, mode := range modes {
		i := slices.IndexFunc(sections, func(section string) bool { return strings.HasPrefix(section, heading) })
		start := strings.Index(sections[i], "| Action |")
		end := strings.LastIndex(sections[i], "|\n") + len("|\n")
		sections[i] = sections[i][:start] + tablesOf(mode) + sections[i][end:]
	}
	want := strings.Join(sections, "")
	if *updateGolden {
		OK(t, os.WriteFile(path, []byte(want), 0o644))
		return
	}
	Equal(t, "the manual's tables", manual, want)
}

// tablesOf returns the table of permissions as the manual has it.
func tablesOf(mode access.Mode) string {
	var general, aboutAgents strings.Builder
	general.WriteString("| Action | Who |\n|---|---|\n")
	aboutAgents.WriteString("| Action | Pending | Unadopted | Adopted | Suspended | Deleted |\n|---|---|---|---|---|---|\n")
	for _, row := range access.Table(mode) {
		var names []string
		for _, who := range row.May {
			names = append(names, strings.Replace(who.Name, "nobody", "–", 1))
		}
		if len(slices.Compact(slices.Clone(names))) == 1 {
			fmt.Fprintf(&general, "| %s | %s |\n", row.Covers, names[0])
		} else {
			fmt.Fprintf(&aboutAgents, "| %s | %s |\n", row.Covers, strings.Join(names, " | "))
		}
	}
	return general.String() + "\n" + aboutAgents.String()
}

// A routeSpy notes the actions of the routes that a client calls.
type routeSpy struct {
	paths   *mux.Router
	routes  []rest.Route
	actions []access.Action
}

func (spy *routeSpy) RoundTrip(r *http.Request) (*http.Response, error) {
	var match mux.RouteMatch
	if spy.paths.Match(r, &match) {
		i := slices.IndexFunc(spy.routes, func(route rest.Route) bool { return nameOf(route) == match.Route.GetName() })
		spy.actions = append(spy.actions, spy.routes[i].Action)
	}
	return httptest.NewRecorder().Result(), nil
}

func TestEachToolNamesTheActionOfTheRoutesThatItCalls(t *testing.T) {
	t.Parallel()
	spy := &routeSpy{paths: mux.NewRouter(), routes: garl.Routes(newServer(t).node.Registry, nil)}
	for _, route := range spy.routes {
		spy.paths.Methods(route.Method).Path(route.Path).Name(nameOf(route))
	}
	api := &mcptools.API{URL: "http://example.com/api/v1", Client: &http.Client{Transport: spy}, Agent: entry.NewID().String()}
	near, far := mcp.NewInMemoryTransports()
	defer Must(mcptools.NewLocal(api).Connect(t.Context(), far, nil)).Close()
	session := Must(mcp.NewClient(&mcp.Implementation{Name: "test"}, nil).Connect(t.Context(), near, nil))
	defer session.Close()

	examples := map[string]any{"array": []any{entry.Object{}}, "object": entry.Object{}}
	actions := mcptools.Actions()
	tools := Must(session.ListTools(t.Context(), nil)).Tools
	Equal(t, "tools offered", len(tools), len(actions))
	for _, tool := range tools {
		schema := tool.InputSchema.(map[string]any)
		arguments := entry.Object{}
		for _, name := range schema["required"].([]any) {
			sort := fmt.Sprint(In(schema, "properties", name.(string))["type"])
			arguments[name.(string)] = "1" // The API would check it, and the spy does not.
			if example, found := examples[sort]; found {
				arguments[name.(string)] = example
			}
		}
		spy.actions = nil
		Must(session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool.Name, Arguments: arguments}))
		Equal(t, tool.Name, fmt.Sprint(slices.Compact(spy.actions)), fmt.Sprint([]access.Action{actions[tool.Name]}))
	}
}
