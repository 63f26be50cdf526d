// Package actionapi serves GARL's routes for action receipts, capability tokens and alerts.
package actionapi

import (
	"github.com/trustlog/trustlog/apiserver/internal/garl/dialect"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

type face struct{ dialect.Face }

// Routes returns the routes about actions.
func Routes(shared dialect.Face) []rest.Route {
	f := face{shared}
	return []rest.Route{
		dialect.Post("/receipts", access.Report, ratelimit.Write, rest.Exact(f.recordAction)),
		dialect.Get("/receipts/{ref}/cert.json", access.ReadRecord, ratelimit.Read, rest.Exact(f.certificate)),
		dialect.Get("/receipts/{ref}/proof", access.ReadRecord, ratelimit.Read, rest.Exact(f.proveAction)),
		dialect.Get("/receipts/{ref}/evidence-pack", access.ReadRecord, ratelimit.Heavy, rest.Exact(f.evidencePack)),
		dialect.Post("/receipts/{ref}/undo", access.Report, ratelimit.Write, rest.Exact(f.undo)),
		dialect.Post("/receipts/{ref}/undo/result", access.Report, ratelimit.Write, rest.Exact(f.undoResult)),
		dialect.Post("/capability/issue", access.Report, ratelimit.Write, rest.Exact(f.issueToken)),
		dialect.Post("/capability/verify", access.Connect, ratelimit.Read, rest.Exact(f.verifyToken)),
		dialect.Post("/capability/revoke", access.Report, ratelimit.Write, f.revokeToken),
		dialect.Post("/capability/evaluate", access.AskGate, ratelimit.Write, rest.Exact(f.gate)),
		dialect.Get("/alerts", access.Read, ratelimit.Heavy, f.latestAlerts),
		dialect.Get("/agents/{id}/alerts", access.ReadRecord, ratelimit.Heavy, rest.Exact(f.listAlerts)),
		dialect.Post("/agents/{id}/scan", access.Report, ratelimit.Export, rest.Exact(f.scan)).WhenRefused(dialect.RefuseWith401),
	}
}
