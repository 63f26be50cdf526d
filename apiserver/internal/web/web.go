// Package web serves the pages that people read. They are rendered on the server
// and load nothing from elsewhere. Only the check of a receipt needs a script.
package web

import (
	"net/http"
	"slices"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/owners"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/registry"
)

type face struct{ registry *registry.Registry }

// Routes returns the pages' routes, which must come before those of the APIs.
// Each has the rate class of the API route that does the same work.
func Routes(r *registry.Registry) []rest.Route {
	const (
		read  = ratelimit.Read
		heavy = ratelimit.Heavy
	)
	f := face{registry: r}
	return slices.Concat(assetRoutes(), []rest.Route{
		besideJSON(get("/", access.Read, read, f.home), wantsHTML),
		get("/search", access.Read, heavy, f.search),
		get("/head-to-head", access.Read, heavy, f.compare),
		get("/probes", access.Connect, read, f.probeCatalogue),
		get("/posts", access.Read, heavy, f.posts),
		get("/posts/{post}", access.Read, heavy, f.thread),

		besideJSON(get("/r/{hash}", access.ReadRecord, read, f.receipt), takesHTML),
		getFile("/r/{hash}/card.png", access.ReadRecord, heavy, f.receiptImage),
		get("/verify", access.Connect, read, f.verify),

		get("/agent/{id}", access.ReadRecord, heavy, f.agent),
		get("/agents/{id}", access.ReadRecord, heavy, f.agent),
		get("/share/{id}", access.ReadRecord, heavy, f.share),
		getFile("/agent/{id}/card.png", access.ReadRecord, heavy, f.agentImage),
		get("/badge/{id}", access.ReadRecord, read, f.badge),
		get("/api/v1/badge/embed/{id}", access.ReadRecord, read, f.badge),

		get("/sign-in", access.SignIn, read, f.signInForm),
		post("/sign-in", access.SignIn, f.sendLink),
		besideJSON(get(owners.SignInPath, access.SignIn, read, f.confirmSignIn), wantsHTML),
		post("/sign-in/confirm", access.SignIn, f.signIn),
		post("/sign-out", access.ManageAccount, f.signOut).WhenRefused(signedOutAlready),

		get("/agents/register", access.Register, read, f.registrationForm),
		post("/agents/register", access.Register, f.register),
		get("/account", access.ReadAccount, heavy, f.account),
		post("/account/claim", access.Adopt, f.onAccount(f.adopt)),
		post("/account/agents/{id}/key", access.ReissueKey, f.onAccount(f.replaceAgentAPIKey)),
		post("/account/keys", access.ManageAccount, f.onAccount(f.issueAPIKey)),
		post("/account/keys/{key}/revoke", access.ManageAccount, f.onAccount(f.revokeAPIKey)),
		post("/account/erase", access.ManageAccount, f.eraseAccount),
	})
}

// get returns the route of a page.
func get(path string, action access.Action, rate ratelimit.Class, show view) rest.Route {
	return getFile(path, action, rate, show.handle)
}

// getFile returns the route of anything that a browser gets. Its errors are pages.
func getFile(path string, action access.Action, rate ratelimit.Class, handle rest.Handler) rest.Route {
	return rest.Route{Method: http.MethodGet, Path: path, Action: action, Rate: rate, Handle: handle, Refused: askToSignIn, Page: true}
}

// post returns the route to which a form is sent.
func post(path string, action access.Action, answer formAnswer) rest.Route {
	return rest.Route{Method: http.MethodPost, Path: path, Action: action, Rate: ratelimit.Write, Handle: answer.handle, Refused: askToSignIn, Page: true}
}

// besideJSON gives a page only some of the requests to a path that an API also has.
func besideJSON(route rest.Route, when func(*rest.Request) bool) rest.Route {
	route.When = when
	route.Header = rest.VariesByAccept()
	return route
}

func wantsHTML(r *rest.Request) bool { return r.Accepts("text/html") }

// takesHTML also holds for those who ask for nothing by name, as do the
// programs that make previews of links.
func takesHTML(r *rest.Request) bool { return wantsHTML(r) || !r.Accepts("application/json") }
