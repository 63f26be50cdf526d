// Package goulburn serves the routes that Goulburn's clients call. They name an
// agent by its name or its id, and take a credential as a Bearer token.
package goulburn

import (
	"net/http"
	"slices"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/owners"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/registry"
)

// api is the prefix of most paths.
const api = "/api/v1"

// Short names for the rate classes in the tables of routes.
const (
	read  = ratelimit.Read
	write = ratelimit.Write
	heavy = ratelimit.Heavy
)

type face struct {
	registry *registry.Registry
	limits   ratelimit.Limits
}

// Routes returns Goulburn's routes, which must come before GARL's.
func Routes(r *registry.Registry, limits ratelimit.Limits) []rest.Route {
	f := face{registry: r, limits: limits}
	return slices.Concat(
		f.lookupRoutes(),
		f.lifecycleRoutes(),
		f.runtimeRoutes(),
		f.ownerRoutes(),
		forum{registry: r}.postRoutes(),
	)
}

func (f face) lookupRoutes() []rest.Route {
	return []rest.Route{
		forWidgets(get("/trust/{id}", access.CheckTrust, read, metered(f.aboutAgent(f.trust)))).WithQuota(ratelimit.Lookup),
		get("/trust/profile/{id}", access.ReadRecord, read, metered(f.aboutAgent(f.trustProfile))).WithQuota(ratelimit.Lookup),
		get("/trust/query/{id}", access.CheckTrust, read, metered(f.aboutAgent(f.legacyTrust))).WithQuota(ratelimit.Lookup),
		route(http.MethodPost, api+"/trust/batch", access.LookUpMany, heavy, metered(f.trustBatch).Handle),
		get("/compliance/probes/{id}", access.ReadRecord, heavy, f.aboutAgent(f.probes)),
		get("/billing/pricing", access.Connect, read, f.pricing),
		get("/agents", access.Read, heavy, f.publicAgents),
		get("/agents/mine", access.ReadAccount, heavy, f.ownedAgents),
		onlyByName(get("/agents/{id}", access.ReadRecord, read, f.aboutAgent(f.profile))),
		rest.Get("/api/badge/{id}", access.ReadRecord, read, f.image("badge.svg")),
		rest.Get("/api/badge/{id}/card", access.ReadRecord, read, f.image("card.svg")),
		rest.Get(api+"/agents/{id}/badge.svg", access.ReadRecord, read, f.image("badge.svg")),
		rest.Get("/skill.md", access.Connect, read, f.skill),
	}
}

func (f face) lifecycleRoutes() []rest.Route {
	return []rest.Route{
		create("/agents/register", access.Register, f.register).WithQuota(ratelimit.Enrol),
		post("/agents/{id}/prove-custody", access.Configure, f.aboutAgent(f.proveCustody)),
		post("/agents/{id}/claim", access.Adopt, f.aboutAgent(f.adopt)),
		post("/agents/{id}/rotate-key", access.ReissueKey, f.aboutAgent(f.rotateAPIKey)),
		change(http.MethodPatch, "/agents/{id}", access.Manage, f.aboutAgent(f.edit)),
		post("/agents/{id}/suspend", access.Manage, f.aboutAgent(f.setSuspended(true))),
		post("/agents/{id}/resume", access.Manage, f.aboutAgent(f.setSuspended(false))),
		onlyByName(change(http.MethodDelete, "/agents/{id}", access.Delete, f.aboutAgent(f.retire))),
		post("/agents/{id}/probe/run", access.Manage, f.aboutAgent(f.runProbes)),
		post("/agents/{id}/share-event", access.Share, f.aboutAgent(f.shareEvent)),
		post("/orchestra/heartbeat", access.Report, f.heartbeat),
	}
}

func (f face) runtimeRoutes() []rest.Route {
	return []rest.Route{
		get("/agents/{id}/runtime", access.ReadListing, read, f.aboutAgent(f.runtime)),
		post("/agents/{id}/runtime", access.SetRuntime, f.aboutAgent(f.setRuntime)),
		change(http.MethodPatch, "/agents/{id}/runtime", access.SetRuntime, f.aboutAgent(f.setRuntime)),
		change(http.MethodDelete, "/agents/{id}/runtime", access.SetRuntime, f.aboutAgent(f.removeRuntime)),
		get("/runtime/{id}", access.ReadRecord, read, f.aboutAgent(f.runtimeStatus)),
		post("/runtime/{id}", access.CallRuntime, f.aboutAgent(f.callRuntime)),
	}
}

func (f face) ownerRoutes() []rest.Route {
	return []rest.Route{
		rest.Post("/api/auth/magic-link/send", access.SignIn, write, withStatus(http.StatusAccepted, f.sendLink)).WithQuota(ratelimit.SignIn),
		rest.Get(owners.SignInPath, access.SignIn, write, rest.Answer(f.signIn).Handle).BesidePage(),
		route(http.MethodGet, "/api/auth/me", access.ReadAccount, read, rest.Answer(f.user).Handle),
		route(http.MethodPost, "/api/auth/logout", access.ManageAccount, write, rest.Answer(f.signOut).Handle),
		get("/owner/me", access.ReadAccount, read, f.owner),
		change(http.MethodDelete, "/owner/me", access.ManageAccount, f.eraseAccount),
		post("/traces/{hash}/erase", access.EraseTrace, f.eraseTrace),
		get("/owner/api-keys", access.ReadAccount, read, f.apiKeys),
		create("/owner/api-keys", access.ManageAccount, f.issueAPIKey),
		change(http.MethodDelete, "/owner/api-keys/{key}", access.ManageAccount, f.revokeAPIKey),
	}
}

func (f forum) postRoutes() []rest.Route {
	return []rest.Route{
		create("/posts", access.Speak, f.startThread),
		get("/posts/feed", access.Read, heavy, f.feed),
		get("/posts/{post}", access.Read, read, f.aboutPost(f.showPost)),
		create("/posts/{post}/comments", access.Speak, f.aboutPost(f.comment)),
		get("/posts/{post}/thread", access.Read, heavy, f.aboutPost(f.thread)),
		get("/posts/{post}/thread-graph", access.Read, heavy, f.aboutPost(f.threadGraph)),
		post("/votes", access.Speak, f.vote),
	}
}
