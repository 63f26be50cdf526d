// Package garl serves the routes that GARL's clients call. They answer 200 even
// when they create something, since some clients take a 201 for a failure.
//
// The routes about agents, traces and actions are in the packages below this one.
// In each package, the file of the same name lists the routes. Every other file
// has the handlers of one subject, beside the types of their replies.
package garl

import (
	"net/http"
	"slices"

	"github.com/trustlog/trustlog/apiserver/internal/garl/actionapi"
	"github.com/trustlog/trustlog/apiserver/internal/garl/agentapi"
	"github.com/trustlog/trustlog/apiserver/internal/garl/dialect"
	"github.com/trustlog/trustlog/apiserver/internal/garl/traceapi"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/registry"
)

type face struct {
	dialect.Face
	limits ratelimit.Limits
}

// Routes returns GARL's routes.
func Routes(r *registry.Registry, limits ratelimit.Limits) []rest.Route {
	shared := dialect.Face{Registry: r}
	f := face{Face: shared, limits: limits}
	return slices.Concat(
		f.serverRoutes(),
		f.reputationRoutes(),
		f.webhookRoutes(),
		agentapi.Routes(shared),
		traceapi.Routes(shared),
		actionapi.Routes(shared),
	)
}

func (f face) serverRoutes() []rest.Route {
	return []rest.Route{
		rest.Get("/", access.Connect, ratelimit.Read, rest.Answer(f.root).Handle).BesidePage(),
		rest.Get("/health", access.ReadStatus, ratelimit.Read, rest.Answer(f.health).Handle),
		rest.Get(dialect.KeysPath, access.Connect, ratelimit.Read, rest.Answer(f.keyRegistry).Handle),
		dialect.Get("/health", access.ReadStatus, ratelimit.Read, f.health),
		dialect.Get("/keys", access.Connect, ratelimit.Read, f.keyRegistry),
		dialect.Get("/usage", access.Connect, ratelimit.Read, f.usage),
		dialect.Get("/stats", access.Read, ratelimit.Read, f.stats),
		dialect.Get("/stats/daily", access.Read, ratelimit.Read, f.dailyStats),
		dialect.Get("/public-stats", access.Read, ratelimit.Heavy, f.publicStats),
	}
}

func (f face) reputationRoutes() []rest.Route {
	board := &leaderboard{registry: f.Registry}
	server := f.Registry.URL()
	return []rest.Route{
		rest.Get(dialect.Prefix+"/leaderboard", access.Read, ratelimit.Read, board.serve),
		dialect.Get("/search", access.Read, ratelimit.Heavy, f.search),
		dialect.Get("/feed", access.Read, ratelimit.Read, f.feed),
		dialect.Get("/compare", access.Read, ratelimit.Read, f.compare),
		dialect.Get("/head-to-head", access.Read, ratelimit.Heavy, f.headToHead),
		dialect.Get("/trust/verify", access.CheckTrust, ratelimit.Read, f.trust).Deprecated(server).About(rest.AgentInQuery),
		dialect.Post("/trust/verify/batch", access.CheckTrust, ratelimit.Read, f.trustBatch).Deprecated(server),
		dialect.Get("/trust/route", access.Read, ratelimit.Read, f.recommend).Deprecated(server),
		dialect.Post("/endorse", access.Report, ratelimit.Write, f.endorse),
		dialect.Get("/endorsements/{id}", access.ReadRecord, ratelimit.Heavy, f.listEndorsements),
	}
}

func (f face) webhookRoutes() []rest.Route {
	return []rest.Route{
		dialect.Post("/webhooks", access.Configure, ratelimit.Write, f.addWebhook),
		dialect.Get("/webhooks/{id}", access.ReadOwn, ratelimit.Read, dialect.WithID(f.listWebhooks)),
		dialect.Route(http.MethodPatch, "/webhooks/{id}/{webhook}", access.Configure, ratelimit.Write, dialect.WithID(f.changeWebhook)),
		dialect.Route(http.MethodDelete, "/webhooks/{id}/{webhook}", access.Configure, ratelimit.Write, dialect.WithID(f.deleteWebhook)),
	}
}
