// Package logapi serves the log itself: checkpoints, tiles, proofs and receipts.
package logapi

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/log"
)

const receiptPath = "/api/v1/log/receipts/{hash}"

type face struct{ registry *registry.Registry }

// Routes returns the log's routes.
func Routes(r *registry.Registry) []rest.Route {
	f := face{registry: r}
	return []rest.Route{
		rest.Get("/log/policy", access.ReadStatus, ratelimit.Read, f.policy),
		rest.Get("/log/checkpoint", access.ReadStatus, ratelimit.Tile, f.checkpoint),
		rest.Get("/log/{tile:tile/.*}", access.Read, ratelimit.Tile, f.tile),
		rest.Get("/api/v1/log/head", access.Connect, ratelimit.Read, f.head),
		rest.Get("/api/v1/log/proof/inclusion", access.Read, ratelimit.Read, rest.Answer(f.inclusion).Handle),
		rest.Get("/api/v1/log/proof/consistency", access.Connect, ratelimit.Read, rest.Answer(f.consistency).Handle),
		f.disclosureRoute(),
		rest.Get(receiptPath, access.ReadRecord, ratelimit.Read, rest.Exact(f.receipt).Handle),
		rest.Get("/api/v1/log/tokens/{hash}", access.ReadRecord, ratelimit.Read, rest.Answer(f.token).Handle).About(f.agentOfToken),
		rest.Get("/api/v1/log/agents", access.Read, ratelimit.Heavy, f.records),
		rest.Get("/api/v1/log/agents/{id}/score", access.ReadRecord, ratelimit.Heavy, f.score),
		rest.Get("/api/v1/log/agents/{id}", access.ReadRecord, ratelimit.Heavy, f.record),
	}
}

// writePublic sends a reply that any web page may read.
func writePublic(w http.ResponseWriter, contentType string, body []byte) error {
	w.Header().Set("Access-Control-Allow-Origin", "*")
	return rest.Write(w, contentType, body)
}

func (f face) policy(w http.ResponseWriter, _ *rest.Request) error {
	return writePublic(w, rest.PlainText, []byte(f.registry.Policy()))
}

// checkpoint sends the newest checkpoint that meets the log's quorum of witnesses.
func (f face) checkpoint(w http.ResponseWriter, _ *rest.Request) error {
	head, err := f.registry.Published()
	if err != nil {
		return err
	}
	return writePublic(w, rest.PlainText, head.Note)
}

// head sends the newest checkpoint, witnessed or not.
func (f face) head(w http.ResponseWriter, _ *rest.Request) error {
	return writePublic(w, rest.PlainText, f.registry.Head().Note)
}

func (f face) tile(w http.ResponseWriter, r *rest.Request) error {
	tile, err := log.ParseTilePath(r.Var("tile"))
	if err != nil {
		return rest.Errorf(http.StatusNotFound, "%v", err)
	}
	data, err := f.registry.Head().ReadTile(r.Context(), tile)
	if errors.Is(err, log.ErrRange) {
		return rest.Errorf(http.StatusNotFound, "%v", err)
	}
	if err != nil {
		return fmt.Errorf("reading %s: %w", r.Var("tile"), err)
	}
	// Hashes do not compress.
	if tile.Level == log.BundleLevel {
		w.Header().Add("Vary", "Accept-Encoding")
		if acceptsGzip(r.Header) {
			data, err = compress(data)
			if err != nil {
				return fmt.Errorf("compressing %s: %w", r.Var("tile"), err)
			}
			w.Header().Set("Content-Encoding", "gzip")
		}
	}
	// A tile's path includes its width, so its bytes never change.
	w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	return writePublic(w, rest.Binary, data)
}
