// Package agentapi serves GARL's routes about one agent: its registration and
// keys, and every report on it.
package agentapi

import (
	"net/http"
	"slices"

	"github.com/trustlog/trustlog/apiserver/internal/garl/dialect"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

type face struct{ dialect.Face }

// Routes returns the routes about agents.
func Routes(shared dialect.Face) []rest.Route {
	f := face{shared}
	return slices.Concat(
		f.agentRoutes(),
		f.reportRoutes(),
		f.evidenceRoutes(),
		f.badgeRoutes(),
	)
}

func (f face) agentRoutes() []rest.Route {
	return []rest.Route{
		dialect.Post("/agents", access.Register, ratelimit.Register, f.register),
		dialect.Post("/agents/auto-register", access.Register, ratelimit.Register, f.autoRegister),
		dialect.Get("/agents/me", access.ReadOwn, ratelimit.Read, f.me).WhenRefused(dialect.RefuseWith401),
		dialect.Get("/agents/{id}", access.ReadRecord, ratelimit.Read, f.WithAgent(f.profile)),
		dialect.Route(http.MethodDelete, "/agents/{id}", access.Delete, ratelimit.Write, dialect.WithID(f.softDelete)),
		dialect.Post("/agents/{id}/anonymize", access.Delete, ratelimit.Write, dialect.WithID(f.anonymize)),
		dialect.Post("/agents/{id}/api-key/rotate", access.RotateKey, ratelimit.Write, dialect.WithID(f.rotateAPIKey)),
		dialect.Get("/agents/{id}/hash-key", access.Configure, ratelimit.Write, dialect.WithID(f.hashKey)),
		dialect.Route(http.MethodDelete, "/agents/{id}/hash-key", access.Delete, ratelimit.Write, dialect.WithID(f.destroyHashKeys)),
		dialect.Post("/agents/{id}/hash-key/rotate", access.Configure, ratelimit.Write, dialect.WithID(f.rotateHashKey)),
	}
}

func (f face) reportRoutes() []rest.Route {
	return []rest.Route{
		dialect.Get("/agents/{id}/detail", access.ReadRecord, ratelimit.Heavy, rest.Exact(f.WithAgent(f.detail))),
		dialect.Get("/agents/{id}/traces", access.ReadRecord, ratelimit.Read, f.listTraces),
		dialect.Get("/agents/{id}/history", access.ReadRecord, ratelimit.Read, f.history),
		dialect.Get("/agents/{id}/card", access.ReadRecord, ratelimit.Read, f.WithAgent(f.card)),
		dialect.Get("/agents/{id}/passport", access.ReadRecord, ratelimit.Read, f.WithAgent(f.passport)),
		dialect.Get("/agents/{id}/scorecard", access.ReadRecord, ratelimit.Read, f.WithAgent(f.scorecard)),
		dialect.Get("/agents/{id}/compliance", access.ReadCompliance, ratelimit.Heavy, f.compliance).WhenRefused(dialect.RefuseWith401),
		dialect.Get("/agents/{id}/trust-vector", access.ReadRecord, ratelimit.Read, f.WithAgent(f.trustVector)),
		dialect.Get("/agents/{id}/simulate", access.ReadRecord, ratelimit.Read, f.WithAgent(f.simulate)),
		dialect.Get("/agents/{id}/erc8004", access.ReadRecord, ratelimit.Read, f.WithAgent(f.erc8004)),
		dialect.Get("/agents/{id}/erc8004/feedback", access.ReadRecord, ratelimit.Read, f.WithAgent(f.erc8004Feedback)),
		rest.Get("/.well-known/agent.json", access.ReadRecord, ratelimit.Read, rest.Answer(f.discovery).Handle).About(rest.AgentInQuery),
	}
}

func (f face) evidenceRoutes() []rest.Route {
	return []rest.Route{
		dialect.Get("/agents/{id}/forecast", access.CheckTrust, ratelimit.Read, f.WithAgent(f.forecast)),
		dialect.Get("/agents/{id}/signing-key", access.ReadRecord, ratelimit.Read, f.WithAgent(f.signingKey)),
		dialect.Post("/agents/{id}/signing-key", access.Configure, ratelimit.Write, dialect.WithID(f.setSigningKey)),
		dialect.Get("/agents/{id}/assessments", access.ReadRecord, ratelimit.Read, f.WithAgent(f.listAssessments)),
		dialect.Post("/assessments", access.Assess, ratelimit.Write, f.submitAssessment),
		dialect.Get("/assessors", access.Read, ratelimit.Heavy, f.listAssessors),
	}
}

func (f face) badgeRoutes() []rest.Route {
	return []rest.Route{
		rest.Get(dialect.Prefix+"/badge/widget.js", access.Connect, ratelimit.Read, f.widget),
		dialect.Get("/badge/{id}", access.ReadRecord, ratelimit.Read, f.WithAgent(f.badge)),
		rest.Get(dialect.Prefix+"/badge/svg/{id}", access.ReadRecord, ratelimit.Read, f.badgeSVG),
		rest.Get(dialect.Prefix+"/badge/repo/{owner}/{repo}.svg", access.Read, ratelimit.Read, f.repoBadge),
	}
}
