// Package garl serves the routes that GARL's clients call. They answer 200 even
// when they create something, since some clients take a 201 for a failure.
package garl

import (
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	api = "/api/v1"

	// version is that of the GARL API that these routes are compatible with.
	version = "1.4.0"
)

type face struct{ registry *registry.Registry }

// Routes returns GARL's routes.
func Routes(r *registry.Registry) []rest.Route {
	f := face{r}
	return []rest.Route{
		rest.Get("/", ratelimit.Read, f.root),
		rest.Get("/health", ratelimit.Read, f.health),
		rest.Get(api+"/health", ratelimit.Read, f.health),
		rest.Get("/.well-known/garl-keys.json", ratelimit.Read, f.keys),
		rest.Get(api+"/keys", ratelimit.Read, f.keys),

		rest.Post(api+"/agents", ratelimit.Register, f.register),
		rest.Get(api+"/agents/{id}", ratelimit.Read, f.profile),
		rest.Get(api+"/trust/verify", ratelimit.Read, f.trust),
		rest.Get(api+"/leaderboard", ratelimit.Read, f.leaderboard),

		rest.Post(api+"/verify", ratelimit.Write, f.submit),
		rest.Post(api+"/verify/batch", ratelimit.Batch, f.submitBatch),
		rest.Post(api+"/verify/check", ratelimit.Read, f.check),
		rest.Get(api+"/verify/{hash}", ratelimit.Read, f.trace),
	}
}

func (f face) root(w http.ResponseWriter, _ *rest.Request) error {
	return rest.JSON(w, entry.Object{
		"protocol": "GARL", "version": version, "status": "operational",
		"server": "trustlog", "log": f.registry.URL() + "/log",
	})
}

func (f face) health(w http.ResponseWriter, _ *rest.Request) error {
	if err := f.registry.Ready(); err != nil {
		return err
	}
	return rest.JSON(w, entry.Object{"status": "healthy", "version": version, "protocol": "garl"})
}

func (f face) keys(w http.ResponseWriter, _ *rest.Request) error {
	var keys []entry.Object
	for _, k := range f.registry.Keys() {
		key := entry.Object{"key_id": k.Hash.KeyID(), "public_key_hex": k.Hex(), "status": "active", "algorithm": entry.SignatureType}
		if k.Retired != nil {
			key["status"], key["retired_at"] = "retired", k.Retired.String()
		}
		keys = append(keys, key)
	}
	w.Header().Set("Cache-Control", "public, max-age=300")
	return rest.JSON(w, entry.Object{
		"protocol": "garl", "algorithm": entry.SignatureType, "hash_algorithm": "SHA-256",
		"canonical_registry": f.registry.URL(), "keys": keys, "generated_at": f.registry.Now().Time().Unix(),
	})
}
