package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// A gitHub stands in for the parts of GitHub's REST API that the Action uses, for
// pull request 7 of acme/app. It follows docs.github.com/rest.
type gitHub struct {
	*httptest.Server
	sync.Mutex
	comments []gitHubComment
	checks   []gitHubCheck
	faults   map[string][]http.HandlerFunc // by method: the answers to its next requests
}

type gitHubComment struct {
	ID   int    `json:"id"`
	Body string `json:"body"`
	User struct {
		Login string `json:"login"`
		Type  string `json:"type"`
	} `json:"user"`
}

type gitHubCheck struct {
	Name, Status, Conclusion string
	Head                     string `json:"head_sha"`
	ExternalID               string `json:"external_id"`
	Output                   struct{ Title, Summary string }
}

// The tokens that it knows.
const workflowToken, forkToken, personalToken = "workflow-token", "read-only-token", "personal-token"

func gitHubReply(w http.ResponseWriter, status int, body any) {
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

// gitHubError answers with a message. Headers are names and values in turn.
func gitHubError(status int, message string, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		gitHubReply(w, status, map[string]string{"message": message})
	}
}

var (
	notAccessible    = gitHubError(http.StatusForbidden, "Resource not accessible by integration")
	validationFailed = gitHubError(http.StatusUnprocessableEntity, "Validation Failed")
)

func newGitHub(t *testing.T) *gitHub {
	g, routes := new(gitHub), http.NewServeMux()
	routes.HandleFunc("GET /repos/acme/app/issues/7/comments", g.listComments)
	routes.HandleFunc("GET /repositories/1/issues/7/comments", g.listComments)
	routes.HandleFunc("POST /repos/acme/app/issues/7/comments", g.writeComment)
	routes.HandleFunc("PATCH /repos/acme/app/issues/comments/{id}", g.writeComment)
	routes.HandleFunc("POST /repos/acme/app/check-runs", g.createCheck)
	routes.HandleFunc("GET /user", func(w http.ResponseWriter, _ *http.Request) {
		gitHubReply(w, http.StatusOK, map[string]string{"login": "owner"})
	})
	g.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		g.Lock()
		defer g.Unlock()
		switch token := bearer(r); {
		case token != workflowToken && token != forkToken && token != personalToken:
			gitHubError(http.StatusUnauthorized, "Bad credentials")(w, r)
		case r.UserAgent() == "" || r.Header.Get("X-GitHub-Api-Version") != "2022-11-28":
			gitHubError(http.StatusBadRequest, "Unsupported request")(w, r)
		case r.URL.Path == "/user" && token != personalToken, r.Method != http.MethodGet && token == forkToken:
			notAccessible(w, r)
		case len(g.faults[r.Method]) > 0:
			g.faults[r.Method][0](w, r)
			g.faults[r.Method] = g.faults[r.Method][1:]
		default:
			routes.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(g.Close)
	return g
}

func bearer(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
}

func (g *gitHub) add(login, kind, body string) gitHubComment {
	comment := gitHubComment{ID: len(g.comments) + 1, Body: body}
	comment.User.Login, comment.User.Type = login, kind
	g.comments = append(g.comments, comment)
	return comment
}

func (g *gitHub) listComments(w http.ResponseWriter, r *http.Request) {
	size, _ := strconv.Atoi(r.FormValue("per_page"))
	page, _ := strconv.Atoi(r.FormValue("page"))
	size, page = min(cmp.Or(size, 30), 100), max(page, 1)
	var links []string
	for _, to := range []struct {
		relation string
		page     int
	}{{"prev", page - 1}, {"next", page + 1}} {
		if to.page > 0 && (to.page-1)*size < len(g.comments) {
			links = append(links, fmt.Sprintf(`<%s/repositories/1/issues/7/comments?per_page=%d&page=%d>; rel=%q`, g.URL, size, to.page, to.relation))
		}
	}
	if links != nil {
		w.Header().Set("Link", strings.Join(links, ", "))
	}
	gitHubReply(w, http.StatusOK, append([]gitHubComment{}, g.comments[min((page-1)*size, len(g.comments)):min(page*size, len(g.comments))]...))
}

func (g *gitHub) writeComment(w http.ResponseWriter, r *http.Request) {
	var sent gitHubComment
	switch id, _ := strconv.Atoi(r.PathValue("id")); {
	case json.NewDecoder(r.Body).Decode(&sent) != nil || sent.Body == "" || len(sent.Body) > 65536:
		validationFailed(w, r)
	case r.Method == http.MethodPatch:
		g.comments[id-1].Body = sent.Body
		gitHubReply(w, http.StatusOK, g.comments[id-1])
	case bearer(r) == personalToken:
		gitHubReply(w, http.StatusCreated, g.add("owner", "User", sent.Body))
	default:
		gitHubReply(w, http.StatusCreated, g.add("github-actions[bot]", "Bot", sent.Body))
	}
}

func (g *gitHub) createCheck(w http.ResponseWriter, r *http.Request) {
	var c gitHubCheck
	switch err := json.NewDecoder(r.Body).Decode(&c); {
	case bearer(r) == personalToken:
		gitHubError(http.StatusForbidden, "You must authenticate via a GitHub App.")(w, r)
	case err != nil || c.Name == "" || c.Head == "" || c.Output.Title == "" || c.Output.Summary == "" || len(c.Output.Summary) > 65535:
		validationFailed(w, r)
	default:
		g.checks = append(g.checks, c)
		gitHubReply(w, http.StatusCreated, map[string]int{"id": len(g.checks)})
	}
}
