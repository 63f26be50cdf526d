// Package reference serves the OpenAPI document, and two ways to read it. Nothing
// is loaded from elsewhere.
package reference

import (
	"bytes"
	"compress/gzip"
	"embed"
	"encoding/json"
	"html/template"
	"io"
	"mime"
	"net/http"
	"path"
	"slices"
	"sync"

	"github.com/swaggest/swgui/v5/static"
	"go.yaml.in/yaml/v3"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

//go:embed openapi.yaml swagger.html swagger.js redoc.html
var files embed.FS

// Routes returns the reference's routes. Each page is made when first asked for.
func Routes() []rest.Route {
	serve := func(path, contentType, policy string, build func() ([]byte, error)) rest.Route {
		once := sync.OnceValues(build)
		return rest.Get(path, ratelimit.Read, func(w http.ResponseWriter, _ *rest.Request) error {
			body, err := once()
			if err != nil {
				return err
			}
			w.Header().Set("Cache-Control", "public, max-age=300")
			w.Header().Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'"+policy)
			return rest.Write(w, contentType, body)
		})
	}
	routes := []rest.Route{
		serve("/openapi.json", "application/json", "", documentJSON),
		serve("/redoc", rest.HTML, "; style-src 'unsafe-inline'; img-src data:", readable),
	}
	for _, page := range []string{"/docs", "/api-reference"} {
		routes = append(routes, serve(page, rest.HTML, "; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:",
			func() ([]byte, error) { return files.ReadFile("swagger.html") }))
	}
	for _, name := range []string{"swagger.js", "swagger-ui-bundle.js", "swagger-ui.css"} {
		routes = append(routes, serve("/docs/"+name, mime.TypeByExtension(path.Ext(name)), "", func() ([]byte, error) { return asset(name) }))
	}
	return routes
}

func asset(name string) ([]byte, error) {
	packed, err := static.FS.ReadFile(name + ".gz")
	if err != nil {
		return files.ReadFile(name)
	}
	unpacked, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(unpacked)
}

// documentJSON expands the anchors that keep the source short.
func documentJSON() ([]byte, error) {
	source, err := files.ReadFile("openapi.yaml")
	if err != nil {
		return nil, err
	}
	var document map[string]any
	if err := yaml.Unmarshal(source, &document); err != nil {
		return nil, err
	}
	delete(document, "x-parts")
	return json.Marshal(document)
}

func readable() ([]byte, error) {
	text, err := documentJSON()
	if err != nil {
		return nil, err
	}
	var d document
	if err := json.Unmarshal(text, &d); err != nil {
		return nil, err
	}
	page, err := template.New("redoc.html").Funcs(template.FuncMap{"has": slices.Contains[[]string]}).ParseFS(files, "redoc.html")
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = page.Execute(&out, d)
	return out.Bytes(), err
}

// A document is as much of OpenAPI as the readable page shows.
type document struct {
	Info  struct{ Title, Description string }
	Tags  []struct{ Name string }
	Paths map[string]map[string]struct {
		Tags       []string
		Summary    string
		Security   []any
		Parameters []struct {
			Name, In string
			Required bool
			Schema   node
		}
		RequestBody content
		Responses   map[string]content
	}
	Components struct{ Schemas map[string]node }
}

type content struct {
	Content map[string]struct{ Schema *node }
}

// A node is a schema.
type node struct {
	Ref               string `json:"$ref"`
	Type, Description string
	Nullable          bool
	Enum              []any
	Default           any
	Required          []string
	Items             *node
	OneOf             []node
	Properties        map[string]node
}

// Name returns the name of the schema that n refers to.
func (n node) Name() string { return path.Base(n.Ref) }
