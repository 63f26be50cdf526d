// Package github reads how a commit's checks ended, from GitHub's REST API.
package github

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
)

// DefaultURL is that of github.com's API.
const DefaultURL = "https://api.github.com"

// A Conclusion sums up a commit's checks.
type Conclusion string

// The conclusions.
const (
	Success  Conclusion = "success"
	Failure  Conclusion = "failure"
	Neutral  Conclusion = "neutral"
	Pending  Conclusion = "pending" // nothing is clear yet
	NoCommit Conclusion = "commit not found"
)

// Checks is what is known of a commit.
type Checks struct {
	Conclusion Conclusion
	Commit     string    // in full, for a success or a failure
	Started    time.Time // of its latest check
}

// A Client calls the API at URL, which the operator chose, with Token.
type Client struct{ URL, Token string }

// A run is one check run. GitHub Actions makes one for each job.
type run struct {
	ID                       int64
	Name, Status, Conclusion string
	HeadSHA                  string             `json:"head_sha"`
	ExternalID               string             `json:"external_id"`
	StartedAt                time.Time          `json:"started_at"`
	CompletedAt              time.Time          `json:"completed_at"`
	Suite                    struct{ ID int64 } `json:"check_suite"`
	App                      app
}

// A suite holds the runs of one app, or of one run of a workflow.
type suite struct {
	ID                 int64
	Status, Conclusion string
	UpdatedAt          time.Time `json:"updated_at"`
	App                app
}

type app struct{ Slug string }

func (a app) isActions() bool { return a.Slug == "github-actions" }

// A workflowRun says which workflow a suite is of, and what started it.
type workflowRun struct {
	Suite    int64 `json:"check_suite_id"`
	Workflow int64 `json:"workflow_id"`
	Event    string
}

// A status is the latest that outside CI has reported under one context.
type status struct {
	Context, State string
	CreatedAt      time.Time `json:"created_at"`
}

// A report is all that GitHub says of one commit.
type report struct {
	commit    string // in full, once a reply has given it
	runs      []run
	suites    []suite
	workflows []workflowRun
	statuses  []status
}

// Checks returns the checks of a commit in a repository, which is owner/name. While
// a rate limit lasts, it sends nothing and fails with [ErrRateLimited].
func (c Client) Checks(ctx context.Context, limit *RateLimit, now time.Time, repo, commit string) (Checks, error) {
	r, err := lookup{Client: c, limit: limit, now: now, repo: repo}.read(ctx, commit)
	switch {
	case errors.Is(err, errNoCommit):
		return Checks{Conclusion: NoCommit}, nil
	case errors.Is(err, errTooMany):
		return Checks{Conclusion: Neutral}, nil
	case errors.Is(err, errUnsettled):
		return Checks{Conclusion: Pending}, nil
	case err != nil:
		return Checks{}, err
	}
	return r.conclude(now), nil
}

// read asks for no more than it needs: an unfinished run costs one request.
func (l lookup) read(ctx context.Context, commit string) (*report, error) {
	runs, err := l.list(ctx, "commits/"+url.PathEscape(commit)+"/check-runs?")
	if err != nil {
		return nil, err
	}
	// A branch that is named like the hash would bring another commit's results.
	if slices.ContainsFunc(runs.Runs, func(r run) bool { return !strings.HasPrefix(r.HeadSHA, commit) }) {
		return nil, errUnsettled
	}
	if slices.ContainsFunc(runs.Runs, func(r run) bool { return !r.reportsReceipts() && r.outcome() == unfinished }) {
		return nil, errUnsettled
	}
	r := &report{commit: commit, runs: runs.Runs}
	if len(r.runs) > 0 {
		r.commit = r.runs[0].HeadSHA
	}

	statuses, err := l.listIfOffered(ctx, "commits/"+url.PathEscape(r.commit)+"/status?")
	if err != nil {
		return nil, fmt.Errorf("statuses: %w", err)
	}
	r.statuses = statuses.Statuses
	if statuses.SHA != "" {
		r.commit = statuses.SHA
	}
	if !strings.HasPrefix(r.commit, commit) || len(r.runs)+len(r.statuses) == 0 {
		return nil, errUnsettled
	}

	// Suites come after runs, so a job that began in between shows in its suite.
	suites, err := l.listIfOffered(ctx, "commits/"+url.PathEscape(r.commit)+"/check-suites?")
	if err != nil {
		return nil, fmt.Errorf("check suites: %w", err)
	}
	r.suites = suites.Suites
	if slices.ContainsFunc(r.suites, func(s suite) bool { return s.App.isActions() }) {
		workflows, err := l.listIfOffered(ctx, "actions/runs?head_sha="+url.QueryEscape(r.commit)+"&")
		if err != nil {
			return nil, fmt.Errorf("workflow runs: %w", err)
		}
		r.workflows = workflows.Workflows
	}
	return r, nil
}
