package rest

import (
	"errors"
	"net/http"
	"strings"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// This file is what the router adds on a private log. Handlers know nothing of it.

func (r *router) isPrivate() bool { return r.Registry.Grants.Mode() == access.Private }

// forStrangers reports whether anyone may call the route, even on a private log.
func (r Route) forStrangers() bool {
	return access.Admit(access.Caller{Mode: access.Private}, r.Action) == nil
}

// isKeptOut reports whether the request is a stranger's, for something that a private
// log keeps from strangers.
func (r *Request) isKeptOut(route Route) bool {
	if !r.router.isPrivate() || route.forStrangers() {
		return false
	}
	return r.credential == credential{} || r.Caller.Invalid()
}

// keepOut sends the one reply that a private log has for strangers, whatever went
// wrong first. Nothing of the route or its rate limit is left in it.
func (r *router) keepOut(w http.ResponseWriter, request *Request) {
	unrouted := unroutedFor(request)
	clear(w.Header())
	r.setHeaders(request, unrouted)
	w.Header().Set("WWW-Authenticate", "Bearer")
	r.writeError(w, request, unrouted, access.ErrStranger)
}

// checkSubject decides a request by the agent that it is about, before its handler can
// say whether that exists.
func (r *Request) checkSubject(route Route) error {
	// A caller who may do this to any agent is spared the search.
	if access.Decide(r.Caller, route.Action, access.Subject{}) == nil {
		return nil
	}
	about := route.subject()
	if about == nil {
		return nil
	}
	agent, err := about(r)
	if refused, isRefusal := errors.AsType[*refusal.Error](err); isRefusal && refused.Kind != refusal.Unavailable {
		agent = entry.ID{} // What is not there is refused like another's.
	} else if err != nil {
		return err
	}
	return r.router.Registry.Agents.MayAskAbout(r.Caller, route.Action, agent)
}

// A Subject returns the agent that a request is about.
type Subject func(*Request) (entry.ID, error)

// subject returns nil for a route whose use case learns of the agent, and decides.
func (r Route) subject() Subject {
	switch {
	case r.Subject != nil:
		return r.Subject
	case strings.Contains(r.Path, "{id}"):
		return agentInPath
	case strings.Contains(r.Path, "{hash}"):
		return agentOfTrace
	case strings.Contains(r.Path, "{ref}"):
		return agentOfAction
	case r.Action == access.ReadRecord, r.Action == access.CheckTrust:
		return noAgent // No use case checks these, so the router must refuse.
	}
	return nil
}

func agentInPath(r *Request) (entry.ID, error) {
	if id, err := r.ID("id"); err == nil {
		return id, nil
	}
	agent, err := r.router.Registry.Agents.Find(r.Context(), r.Var("id"))
	if err != nil {
		return entry.ID{}, err
	}
	return agent.ID, nil
}

// AgentInQuery is the [Subject] of a route that takes agent_id in its query. A repeated
// one names nobody, since handlers differ in which they take.
func AgentInQuery(r *Request) (entry.ID, error) {
	given := r.URL.Query()["agent_id"]
	if len(given) != 1 {
		return entry.ID{}, nil
	}
	return refusal.ParseID("agent_id", given[0])
}

func noAgent(*Request) (entry.ID, error) { return entry.ID{}, nil }

func agentOfTrace(r *Request) (entry.ID, error) {
	trace, err := r.router.Registry.Traces.Find(r.Context(), r.Var("hash"))
	if err != nil {
		return entry.ID{}, err
	}
	return trace.Agent, nil
}

func agentOfAction(r *Request) (entry.ID, error) {
	action, err := r.router.Registry.Actions.Find(r.Context(), r.Var("ref"))
	if err != nil {
		return entry.ID{}, err
	}
	return action.Agent, nil
}

// A guardedWriter holds a reply to the rules of a private log while it is being sent.
type guardedWriter struct {
	http.ResponseWriter
	request *Request
	begun   bool
	cut     bool
}

var errLapsed = errors.New("the caller's access has ended")

func (w *guardedWriter) WriteHeader(status int) {
	w.begin()
	w.ResponseWriter.WriteHeader(status)
}

// Write fails once the caller's access has lapsed, which ends a long download.
func (w *guardedWriter) Write(data []byte) (int, error) {
	w.begin()
	w.cut = w.cut || w.request.router.Registry.Owners.Lapsed(w.request.Identity)
	if w.cut {
		return 0, errLapsed
	}
	return w.ResponseWriter.Write(data)
}

// begin takes back whatever the handler allowed shared caches and other sites.
func (w *guardedWriter) begin() {
	if w.begun || w.request.Caller.Mode != access.Private {
		return
	}
	w.begun = true
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("X-Frame-Options", "DENY")
	header.Del("Access-Control-Allow-Origin")
	if w.request.router.allowsOrigin(w.request) {
		header.Set("Access-Control-Allow-Origin", w.request.Header.Get("Origin"))
	}
}

// Unwrap is for [http.ResponseController].
func (w *guardedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
