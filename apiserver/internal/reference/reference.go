// Package reference serves the OpenAPI document, and two ways to read it. Nothing
// is loaded from elsewhere.
package reference

import (
	"bytes"
	"compress/gzip"
	"embed"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net/http"
	"path"
	"sync"

	"github.com/swaggest/swgui/v5/static"
	"go.yaml.in/yaml/v3"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

//go:embed openapi.yaml swagger.html swagger.js redoc.html
var files embed.FS

// The content security policies, each of which allows only what its page needs.
const (
	loadsNothing   = "default-src 'none'; frame-ancestors 'none'"
	readablePolicy = loadsNothing + "; style-src 'unsafe-inline'; img-src data:"
	swaggerPolicy  = loadsNothing + "; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:"
)

// Routes returns the reference's routes, for a server with a [rest.Root].
func Routes(root string) []rest.Route {
	document := func() ([]byte, error) { return documentJSON(root) }
	readable := func() ([]byte, error) { return readablePage(root) }
	return []rest.Route{
		fileRoute("/openapi.json", "application/json", loadsNothing, document),
		fileRoute("/redoc", rest.HTML, readablePolicy, readable),
		fileRoute("/docs", rest.HTML, swaggerPolicy, swaggerPage),
		fileRoute("/api-reference", rest.HTML, swaggerPolicy, swaggerPage),
		assetRoute("swagger.js", files.ReadFile),
		assetRoute("swagger-ui-bundle.js", unpackSwaggerUI),
		assetRoute("swagger-ui.css", unpackSwaggerUI),
	}
}

// fileRoute serves a file, which is built once, when it is first asked for.
func fileRoute(urlPath, contentType, securityPolicy string, build func() ([]byte, error)) rest.Route {
	buildOnce := sync.OnceValues(build)
	return rest.Get(urlPath, access.Connect, ratelimit.Read, func(w http.ResponseWriter, _ *rest.Request) error {
		body, err := buildOnce()
		if err != nil {
			return err
		}
		w.Header().Set("Cache-Control", "public, max-age=300")
		w.Header().Set("Content-Security-Policy", securityPolicy)
		return rest.Write(w, contentType, body)
	})
}

// assetRoute serves a script or a style sheet of the Swagger page.
func assetRoute(name string, read func(name string) ([]byte, error)) rest.Route {
	contentType := mime.TypeByExtension(path.Ext(name))
	build := func() ([]byte, error) { return read(name) }
	return fileRoute("/docs/"+name, contentType, loadsNothing, build)
}

func swaggerPage() ([]byte, error) {
	return files.ReadFile("swagger.html")
}

// unpackSwaggerUI returns a file of Swagger UI, whose module embeds them compressed.
func unpackSwaggerUI(name string) ([]byte, error) {
	packed, err := static.FS.ReadFile(name + ".gz")
	if err != nil {
		return nil, err
	}
	unpacked, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, fmt.Errorf("unpacking %s: %w", name, err)
	}
	return io.ReadAll(unpacked)
}

// documentJSON returns the OpenAPI document as JSON. The source is kept short by
// YAML anchors, which are expanded here; x-parts only holds their definitions.
func documentJSON(root string) ([]byte, error) {
	source, err := files.ReadFile("openapi.yaml")
	if err != nil {
		return nil, err
	}
	var document map[string]any
	if err := yaml.Unmarshal(source, &document); err != nil {
		return nil, fmt.Errorf("parsing openapi.yaml: %w", err)
	}
	delete(document, "x-parts")
	if root != "" {
		// With no host, the URL serves both through a proxy and at the listening address.
		document["servers"] = []map[string]string{{"url": root}}
	}
	return json.Marshal(document)
}
