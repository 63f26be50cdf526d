// Package apiserver is trustlog's HTTP interface. Each face is a table of
// routes in a package of its own, and does no more than translate between HTTP
// and the registry.
package apiserver

import (
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/trustlog/trustlog/apiserver/internal/garl"
	"github.com/trustlog/trustlog/apiserver/internal/logapi"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/registry"
)

// Config is what the trustlog command gives a server. Its types are internal:
// other programs use the server over HTTP.
type Config struct {
	Registry       *registry.Registry
	Logger         *slog.Logger
	RateLimits     ratelimit.Limits
	TrustedProxies []netip.Prefix
}

// New returns a server that is ready to be given a listener.
func New(c Config) *http.Server {
	return &http.Server{
		Handler: rest.NewRouter(routes(c.Registry), rest.Options{
			Registry: c.Registry, Logger: c.Logger, RateLimits: c.RateLimits, TrustedProxies: c.TrustedProxies,
		}),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		WriteTimeout:      2 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(c.Logger.Handler(), slog.LevelWarn),
	}
}

func routes(r *registry.Registry) []rest.Route {
	probe := func(check func() error) rest.Handler {
		return func(w http.ResponseWriter, _ *rest.Request) error {
			if err := check(); err != nil {
				return err
			}
			_, err := io.WriteString(w, "ok\n")
			return err
		}
	}
	health := []rest.Route{
		rest.Get("/healthz", ratelimit.Read, probe(func() error { return nil })),
		rest.Get("/readyz", ratelimit.Read, probe(r.Ready)),
		rest.Get("/metrics", ratelimit.Read, metrics(r)),
	}
	return slices.Concat(health, logapi.Routes(r), garl.Routes(r))
}
