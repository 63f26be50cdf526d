package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"time"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/sdk/js"
)

//go:embed assets
var assetFiles embed.FS

// assetTypes are fixed here, since the host's own table may give a script a type
// that browsers refuse.
var assetTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// The scripts import the checker by its path in the repository, where tsc finds it.
// From /assets that would climb out of the server's root.
const (
	sdkInRepository = `"../../../../sdk/`
	sdkAsServed     = `"../sdk/`
)

func assetRoutes() []rest.Route {
	routes := []rest.Route{assetRoute("/sdk/js/src/proof.js", []byte(js.ProofChecker()))}

	// Reading what is embedded cannot fail.
	files, _ := assetFiles.ReadDir("assets")
	for _, file := range files {
		content, _ := assetFiles.ReadFile("assets/" + file.Name())
		content = bytes.ReplaceAll(content, []byte(sdkInRepository), []byte(sdkAsServed))
		routes = append(routes, assetRoute("/assets/"+file.Name(), content))
	}
	return routes
}

// assetRoute has browsers ask each time, so that no page meets an older script.
func assetRoute(name string, content []byte) rest.Route {
	etag := fmt.Sprintf(`"%.12x"`, sha256.Sum256(content))
	return getFile(name, access.ReadStatus, ratelimit.Read, func(w http.ResponseWriter, r *rest.Request) error {
		w.Header().Set("Content-Type", assetTypes[path.Ext(name)])
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("ETag", etag)
		http.ServeContent(w, r.Request, name, time.Time{}, bytes.NewReader(content))
		return nil
	})
}
