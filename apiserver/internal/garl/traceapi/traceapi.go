// Package traceapi serves GARL's routes that log, find, check and export traces.
package traceapi

import (
	"github.com/trustlog/trustlog/apiserver/internal/garl/dialect"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

type face struct{ dialect.Face }

// Routes returns the routes about traces.
func Routes(shared dialect.Face) []rest.Route {
	f := face{shared}
	return []rest.Route{
		dialect.Post("/verify", access.LogTraces, ratelimit.Write, rest.Exact(f.submit)),
		dialect.Post("/verify/batch", access.LogTraces, ratelimit.Batch, f.submitBatch).WhenRefused(refuseBatch),
		dialect.Post("/verify/check", access.Connect, ratelimit.Read, f.check),
		dialect.Get("/verify/{hash}", access.ReadRecord, ratelimit.Read, rest.Exact(f.findTrace)),
		rest.Get("/r/{hash}", access.ReadRecord, ratelimit.Read, rest.Exact(f.findTrace).Handle).BesidePage(),
		dialect.Post("/ingest/openclaw", access.LogTraces, ratelimit.Write, rest.Exact(f.openClaw)),
		dialect.Post("/policy/check", access.Read, ratelimit.Heavy, f.checkRequirements),
		rest.Get(dialect.Prefix+"/agents/{id}/audit", access.ReadRecord, ratelimit.Export, f.audit),
	}
}
