// Package apiserver is trustlog's HTTP interface. Each face is a table of
// routes in a package of its own, and does no more than translate between HTTP
// and the registry.
package apiserver

import (
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/trustlog/trustlog/apiserver/internal/a2a"
	"github.com/trustlog/trustlog/apiserver/internal/garl"
	"github.com/trustlog/trustlog/apiserver/internal/goulburn"
	"github.com/trustlog/trustlog/apiserver/internal/logapi"
	"github.com/trustlog/trustlog/apiserver/internal/mcp"
	"github.com/trustlog/trustlog/apiserver/internal/reference"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/web"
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
	Origins        []string

	// Metrics, if set, are served beside those of the registry.
	Metrics prometheus.Collector
}

// New returns a server that is ready to be given a listener.
func New(c Config) *http.Server {
	return &http.Server{
		Handler: rest.NewRouter(routes(c), rest.Options{
			Registry: c.Registry, Logger: c.Logger, RateLimits: c.RateLimits, TrustedProxies: c.TrustedProxies, Origins: c.Origins,
			ErrorPage: web.ErrorPage,
		}),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		WriteTimeout:      2 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(c.Logger.Handler(), slog.LevelWarn),
	}
}

func routes(c Config) []rest.Route {
	r := c.Registry
	probe := func(check func() error) rest.Handler {
		return func(w http.ResponseWriter, _ *rest.Request) error {
			if err := check(); err != nil {
				return err
			}
			return rest.Write(w, rest.PlainText, []byte("ok\n"))
		}
	}
	health := []rest.Route{
		rest.Get("/healthz", ratelimit.Read, probe(func() error { return nil })),
		rest.Get("/readyz", ratelimit.Read, probe(r.Ready)),
		rest.Get("/metrics", ratelimit.Read, metrics(r, c.Metrics)),
	}
	api := garl.Routes(r, c.RateLimits)
	// A tool's call has been counted already, as a request to /mcp.
	unlimited := rest.NewRouter(api, rest.Options{Registry: r, Logger: c.Logger})
	all := slices.Concat(health, web.Routes(r), logapi.Routes(r), goulburn.Routes(r, c.RateLimits), api, mcp.Routes(unlimited), a2a.Routes(r), reference.Routes())
	// One face's literal must come before another's variable.
	slices.SortStableFunc(all, func(a, b rest.Route) int { return strings.Count(a.Path, "{") - strings.Count(b.Path, "{") })
	return all
}
