// Package fakehub stands in for the parts of GitHub's REST API that tell of a commit's
// checks, for the private repository acme/app. It follows docs.github.com/rest.
package fakehub

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// The tokens that it knows.
const (
	ClassicToken     = "ghp_repo"
	PublicOnlyToken  = "ghp_public"
	FineGrainedToken = "github_pat_all"
)

// A Commit is what CI has done about one. Its items are in order of creation.
type Commit struct {
	Suites   []Suite
	Statuses []Status
}

// A Suite is a run of a workflow if it has a Workflow, and otherwise another app's.
type Suite struct {
	Workflow int
	Event    string // push if empty
	State    string // a conclusion, or else a status
	Runs     []Run
}

// A Run began and ended some minutes after [Hub.Start].
type Run struct {
	Name, State  string
	Began, Ended int
	ID           int // made up if zero
	ExternalID   string
}

// A Status was posted some minutes after [Hub.Start].
type Status struct {
	Context, State string
	Posted         int
}

// A Hub is the server. Its fields may be changed between requests.
type Hub struct {
	URL      string
	Start    time.Time
	Commits  map[string]Commit // by full hash
	Branches map[string]string

	Remaining int                // of the hour's requests
	Faults    []http.HandlerFunc // the answers to the next requests; nil for the usual one
	Requests  int

	mu  sync.Mutex
	now func() time.Time
}

type object = map[string]any

// New starts a server with a clock.
func New(t testing.TB, now func() time.Time) *Hub {
	h := &Hub{Start: now(), Commits: map[string]Commit{}, Remaining: 5000, now: now}
	routes := http.NewServeMux()
	for _, repo := range []string{"/repos/acme/app", "/repositories/1"} {
		routes.HandleFunc("GET "+repo+"/commits/{ref}/check-runs", h.list("check_runs", h.runs))
		routes.HandleFunc("GET "+repo+"/commits/{ref}/check-suites", h.list("check_suites", h.suites))
		routes.HandleFunc("GET "+repo+"/commits/{ref}/status", h.list("statuses", h.statuses))
		routes.HandleFunc("GET "+repo+"/actions/runs", h.listWorkflowRuns)
	}
	routes.HandleFunc("GET /repos/acme/former-name/{rest...}", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/repositories/1/"+r.PathValue("rest")+"?"+r.URL.RawQuery, http.StatusMovedPermanently)
	})
	routes.Handle("/", Refuse(http.StatusNotFound, "Not Found"))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.admit(w.Header(), r, routes).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	h.URL = server.URL
	return h
}

// Refuse answers with an error. Headers are names and values in turn.
func Refuse(status int, message string, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for pair := range slices.Chunk(headers, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(object{"message": message, "status": strconv.Itoa(status)})
	}
}

// admit counts a request, and returns what answers it.
func (h *Hub) admit(header http.Header, r *http.Request, routes http.Handler) http.Handler {
	h.Requests++
	spent := h.Remaining == 0
	h.Remaining = max(h.Remaining-1, 0)
	header.Set("Date", h.now().UTC().Format(http.TimeFormat))
	header.Set("X-Ratelimit-Remaining", strconv.Itoa(h.Remaining))
	header.Set("X-Ratelimit-Reset", strconv.FormatInt(h.now().Add(time.Hour).Unix(), 10))
	if len(h.Faults) > 0 {
		fault := h.Faults[0]
		h.Faults = h.Faults[1:]
		if fault != nil {
			return fault
		}
	}
	token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	switch {
	case spent:
		return Refuse(http.StatusForbidden, "API rate limit exceeded for user ID 1.")
	case r.UserAgent() == "":
		return Refuse(http.StatusForbidden, "Request forbidden by administrative rules.")
	case token == PublicOnlyToken:
		return Refuse(http.StatusNotFound, "Not Found")
	case token == FineGrainedToken && strings.Contains(r.URL.Path, "/check-"):
		return Refuse(http.StatusForbidden, "Resource not accessible by personal access token")
	case token != ClassicToken && token != FineGrainedToken:
		return Refuse(http.StatusUnauthorized, "Bad credentials")
	}
	return routes
}

// resolve takes a branch before a short hash, as git does.
func (h *Hub) resolve(ref string) string {
	if hash, isBranch := h.Branches[ref]; isBranch {
		return hash
	}
	for hash := range h.Commits {
		if strings.HasPrefix(hash, ref) {
			return hash
		}
	}
	return ""
}

func (h *Hub) list(name string, items func(hash string) []object) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		hash := h.resolve(r.PathValue("ref"))
		if hash == "" {
			Refuse(http.StatusUnprocessableEntity, "No commit found for SHA: "+r.PathValue("ref"))(w, r)
			return
		}
		reply := pageOf(r, name, items(hash))
		if name == "statuses" {
			reply["sha"] = hash
			reply["state"] = h.combinedState(hash)
		}
		_ = json.NewEncoder(w).Encode(reply)
	}
}

// pageOf returns the page that a request asks for, newest first.
func pageOf(r *http.Request, name string, items []object) object {
	size, _ := strconv.Atoi(r.FormValue("per_page"))
	size = min(cmp.Or(size, 30), 100)
	number, _ := strconv.Atoi(r.FormValue("page"))
	first := min((max(number, 1)-1)*size, len(items))
	slices.Reverse(items)
	return object{"total_count": len(items), name: append([]object{}, items[first:min(first+size, len(items))]...)}
}

func (h *Hub) at(minutes int) string {
	return h.Start.Add(time.Duration(minutes) * time.Minute).UTC().Format(time.RFC3339)
}

func isOpen(state string) bool {
	return slices.Contains([]string{"queued", "in_progress", "waiting", "requested", "pending"}, state)
}

// item returns what runs, suites and workflow runs have in common.
func item(id int, hash, state string, s Suite) object {
	o := object{"id": id, "head_sha": hash, "status": "completed", "conclusion": state, "app": object{"id": 2, "slug": "other-ci"}}
	if isOpen(state) {
		o["status"] = state
		o["conclusion"] = nil
	}
	if s.Workflow != 0 {
		o["app"] = object{"id": 15368, "slug": "github-actions"}
	}
	return o
}

// runs applies the default filter, "latest", which works only within a suite.
func (h *Hub) runs(hash string) []object {
	var runs []object
	for i, s := range h.Commits[hash].Suites {
		for j, r := range s.Runs {
			if slices.ContainsFunc(s.Runs[j+1:], func(later Run) bool { return later.Name == r.Name }) {
				continue
			}
			o := item(cmp.Or(r.ID, 1000+len(runs)), hash, r.State, s)
			o["name"] = r.Name
			o["external_id"] = r.ExternalID
			o["check_suite"] = object{"id": i + 1}
			o["started_at"] = h.at(r.Began)
			o["completed_at"] = nil
			if !isOpen(r.State) {
				o["completed_at"] = h.at(r.Ended)
			}
			runs = append(runs, o)
		}
	}
	return runs
}

func (h *Hub) suites(hash string) []object {
	var suites []object
	for i, s := range h.Commits[hash].Suites {
		updated := 0
		for _, r := range s.Runs {
			updated = max(updated, r.Ended)
		}
		o := item(i+1, hash, s.State, s)
		o["latest_check_runs_count"] = len(s.Runs)
		o["updated_at"] = h.at(updated)
		suites = append(suites, o)
	}
	return suites
}

// listWorkflowRuns finds a commit only by its full hash.
func (h *Hub) listWorkflowRuns(w http.ResponseWriter, r *http.Request) {
	hash := r.FormValue("head_sha")
	var runs []object
	for i, s := range h.Commits[hash].Suites {
		if s.Workflow != 0 {
			o := item(500+i, hash, s.State, s)
			o["check_suite_id"] = i + 1
			o["workflow_id"] = s.Workflow
			o["path"] = fmt.Sprintf(".github/workflows/%d.yml", s.Workflow)
			o["event"] = cmp.Or(s.Event, "push")
			runs = append(runs, o)
		}
	}
	_ = json.NewEncoder(w).Encode(pageOf(r, "workflow_runs", runs))
}

// statuses returns the latest of each context.
func (h *Hub) statuses(hash string) []object {
	var latest []object
	all := h.Commits[hash].Statuses
	for i, s := range all {
		if !slices.ContainsFunc(all[i+1:], func(later Status) bool { return later.Context == s.Context }) {
			latest = append(latest, object{"context": s.Context, "state": s.State, "created_at": h.at(s.Posted), "updated_at": h.at(s.Posted)})
		}
	}
	return latest
}

// combinedState is "pending" for a commit that has no status at all.
func (h *Hub) combinedState(hash string) string {
	statuses := h.statuses(hash)
	has := func(state string) bool {
		return slices.ContainsFunc(statuses, func(s object) bool { return s["state"] == state })
	}
	switch {
	case has("failure") || has("error"):
		return "failure"
	case has("pending") || len(statuses) == 0:
		return "pending"
	}
	return "success"
}
