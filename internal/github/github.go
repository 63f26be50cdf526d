// Package github reads how a commit's checks ended, from GitHub's REST API.
package github

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	// DefaultURL is that of github.com's API.
	DefaultURL = "https://api.github.com"

	timeout  = 20 * time.Second
	perPage  = 100
	maxPages = 10
	maxReply = 16 << 20
)

// A Conclusion sums up a commit's check runs.
type Conclusion string

// The conclusions.
const (
	Success  Conclusion = "success"
	Failure  Conclusion = "failure"
	Neutral  Conclusion = "neutral"
	Pending  Conclusion = "pending" // some are unfinished, or none has started
	NoCommit Conclusion = "commit not found"
)

// Checks is what is known of a commit.
type Checks struct {
	Conclusion Conclusion
	Commit     string    // in full, once it has a run
	Started    time.Time // of its latest run
}

// A Client calls the API at URL, which the operator chose, with Token.
type Client struct{ URL, Token string }

type run struct {
	Name, Status, Conclusion string
	HeadSHA                  string    `json:"head_sha"`
	StartedAt                time.Time `json:"started_at"`
}

// Checks returns the checks of a commit in a repository, which is owner/name.
func (c Client) Checks(ctx context.Context, repo, commit string) (Checks, error) {
	var runs []run
	for number := 1; number <= maxPages; number++ {
		var page struct {
			Total int   `json:"total_count"`
			Runs  []run `json:"check_runs"`
		}
		path := fmt.Sprintf("/repos/%s/commits/%s/check-runs?per_page=%d&page=%d", repo, url.PathEscape(commit), perPage, number)
		if found, err := c.get(ctx, path, &page); err != nil {
			return Checks{}, fmt.Errorf("the checks of %s: %w", repo, err)
		} else if !found {
			return Checks{Conclusion: NoCommit}, nil
		}
		if runs = append(runs, page.Runs...); len(runs) >= page.Total {
			return conclude(runs, commit), nil
		}
	}
	return Checks{Conclusion: Neutral}, nil // too many to judge
}

// get takes only 422 for a missing commit: 404 is also how GitHub hides a
// repository from a token, which is no fault of the agent's.
func (c Client) get(ctx context.Context, path string, reply any) (found bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.URL+path, nil)
	if err != nil {
		return false, err
	}
	request.Header.Set("Accept", "application/vnd.github+json")
	request.Header.Set("Authorization", "Bearer "+c.Token)
	request.Header.Set("User-Agent", "trustlog")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK:
		return true, json.NewDecoder(io.LimitReader(response.Body, maxReply)).Decode(reply)
	case http.StatusUnprocessableEntity:
		return false, nil
	}
	return false, fmt.Errorf("GitHub answered %d", response.StatusCode)
}

var failures = []string{"failure", "timed_out", "cancelled", "action_required", "startup_failure", "stale"}

// conclude leaves out the runs that report receipts, since those would vouch for
// themselves, and any of another commit: a branch can be named like a hash.
func conclude(runs []run, commit string) Checks {
	runs = slices.DeleteFunc(runs, func(r run) bool {
		name := strings.ToLower(r.Name)
		return strings.Contains(name, "garl") || strings.Contains(name, "trustlog") || !strings.HasPrefix(r.HeadSHA, commit)
	})
	if len(runs) == 0 || slices.ContainsFunc(runs, func(r run) bool { return r.Status != "completed" }) {
		return Checks{Conclusion: Pending}
	}
	latest := slices.MaxFunc(runs, func(a, b run) int { return a.StartedAt.Compare(b.StartedAt) })
	checks := Checks{Conclusion: Neutral, Commit: latest.HeadSHA, Started: latest.StartedAt}
	if slices.ContainsFunc(runs, func(r run) bool { return slices.Contains(failures, r.Conclusion) }) {
		checks.Conclusion = Failure
	} else if slices.ContainsFunc(runs, func(r run) bool { return r.Conclusion == "success" }) {
		checks.Conclusion = Success
	}
	return checks
}
