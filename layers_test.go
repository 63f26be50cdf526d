package trustlog_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

const module = "github.com/trustlog/trustlog/"

// layers lists the top folders. Imports point down it, never up.
var layers = []string{"cmd", "apiserver", "internal", "witness", "sdk", "verifier", "scorer", "log"}

// list returns one of go list's fields for each of the module's packages.
func list(t *testing.T, field string) map[string][]string {
	output := Must(exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .`+field+` " "}}`, "./...").Output())
	packages := map[string][]string{}
	for line := range strings.Lines(string(output)) {
		if path, ours := strings.CutPrefix(line, module); ours {
			words := strings.Fields(path)
			packages[words[0]] = words[1:]
		}
	}
	if len(packages["verifier"]) == 0 {
		t.Fatalf("go list printed %q", output)
	}
	return packages
}

func layer(path string) int { return slices.Index(layers, strings.Split(path, "/")[0]) }

func isFace(path string) bool {
	return strings.HasPrefix(path, "apiserver/internal/") && path != "apiserver/internal/rest" && path != "apiserver/internal/shape"
}

// forbidden returns why a package may not import another directly, or "".
func forbidden(from, imported string) string {
	to, ours := strings.CutPrefix(imported, module)
	switch {
	case layer(from) < 0:
		return "its folder is in no layer"
	case from == "scorer" && slices.Contains([]string{"time", "os", "net", "net/http", "io/fs", "math/rand", "math/rand/v2", "crypto/rand"}, imported):
		return "the scorer has no clock, disk, network or chance of its own"
	case !ours:
		return ""
	case layer(to) < layer(from):
		return "imports point down"
	case isFace(from) && isFace(to):
		return "no face imports another"
	case strings.HasPrefix(from, "apiserver") && slices.Contains([]string{"internal/views", "internal/vault", "internal/pebblestore", "internal/node"}, to):
		return "faces call the registry"
	case strings.HasPrefix(to, "internal/testkit") && !strings.HasPrefix(from, "internal/testkit"):
		return "the kit is for tests"
	}
	return ""
}

func TestImportsFollowTheLayers(t *testing.T) {
	for from, imports := range list(t, "Imports") {
		for _, imported := range imports {
			if why := forbidden(from, imported); why != "" {
				t.Errorf("%s imports %s, but %s", from, imported, why)
			}
		}
	}
	for _, pair := range [][2]string{
		{"log", module + "scorer"}, {"verifier", module + "internal/vault"}, {"scorer", "time"}, {"util", "fmt"},
		{"apiserver/internal/garl", module + "apiserver/internal/logapi"}, {"apiserver", module + "internal/views"},
	} {
		if forbidden(pair[0], pair[1]) == "" {
			t.Errorf("the rules let %s import %s", pair[0], pair[1])
		}
	}
}

func TestTheVerifierNeedsNoServer(t *testing.T) {
	dependencies := list(t, "Deps")
	for _, from := range []string{"verifier", "cmd/trustlog-verify"} {
		for _, dependency := range dependencies[from] {
			for _, banned := range []string{"pebble", "pgx", "gorilla", module + "apiserver", module + "internal/registry", module + "internal/vault"} {
				if strings.Contains(dependency, banned) || dependency == "database/sql" {
					t.Errorf("%s depends on %s", from, dependency)
				}
			}
		}
	}
}
