package registry

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/github"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	reposPrefix, checksPrefix = "repos/", "checks/"

	maxRepos = 100

	// For each agent: traces that may await CI, and lookups in a round.
	maxAwaited, maxLookups = 1000, 20

	// checkWindow is how long CI is awaited, and how much older than its trace
	// a passing run may be.
	checkWindow = 24 * time.Hour
)

// A tie is the repositories whose CI counts for an agent's traces from Since.
type tie struct {
	Repos []string `json:"repos"`
	Since uint64   `json:"since"`
}

// checkProgress is how far an agent's traces have been read, and those that await CI.
type checkProgress struct {
	Next    uint64    `json:"next"`
	Awaited []awaited `json:"awaited"`
}

type awaited struct {
	Index uint64     `json:"index"`
	Due   entry.Time `json:"due"`
}

func tieRemovals(agent entry.ID) []log.Record {
	return []log.Record{{Key: reposPrefix + string(agent[:])}, {Key: checksPrefix + string(agent[:])}}
}

// TieRepos changes which GitHub repositories' checks count for an agent's new
// traces, and returns them all. It is for the operator.
func (r *Registry) TieRepos(ctx context.Context, id entry.ID, add, remove []string) ([]string, error) {
	ctx, unlock := r.lockAgent(ctx, id)
	defer unlock()
	if _, err := r.Agent(ctx, id); err != nil {
		return nil, err
	}
	key, t := reposPrefix+string(id[:]), tie{Since: r.log.Head().Tree().Size}
	if err := r.readRecord(ctx, key, &t); err != nil || len(add)+len(remove) == 0 {
		return t.Repos, err
	}
	for i, repo := range slices.Concat(add, remove) {
		if len(repo) > 140 || !repoPattern.MatchString(repo) {
			return nil, refuse(Invalid, "%.140q is not a repository's owner/name", repo)
		}
		if t.Repos = slices.DeleteFunc(t.Repos, func(tied string) bool { return strings.EqualFold(tied, repo) }); i < len(add) {
			t.Repos = append(t.Repos, strings.ToLower(repo))
		}
	}
	if len(t.Repos) > maxRepos {
		return nil, refuse(Invalid, "an agent has at most %d repositories", maxRepos)
	} else if len(t.Repos) == 0 {
		return nil, r.store(ctx, tieRemovals(id)...)
	}
	return t.Repos, r.storeRecord(ctx, key, t)
}

// AssessCheckRuns does one round of assessing traces by the CI results that they
// cite. One call runs at a time.
func (r *Registry) AssessCheckRuns(ctx context.Context, client github.Client) error {
	records, err := r.private.Records(ctx, reposPrefix)
	for _, record := range records {
		var t tie
		agentErr := json.Unmarshal(record.Value, &t)
		if agentErr == nil {
			agentErr = r.assessCheckRunsOf(ctx, client, entry.ID([]byte(record.Key[len(reposPrefix):])), t)
		}
		err = errors.Join(err, agentErr)
	}
	return err
}

func (r *Registry) assessCheckRunsOf(ctx context.Context, client github.Client, agent entry.ID, t tie) error {
	key, progress := checksPrefix+string(agent[:]), checkProgress{}
	if err := r.readRecord(ctx, key, &progress); err != nil {
		return err
	}
	fresh, err := r.views.Entries(agent, entry.KindTrace).From(max(progress.Next, t.Since), maxAwaited-len(progress.Awaited))
	if err != nil {
		return err
	}
	for _, index := range fresh {
		progress.Next, progress.Awaited = index+1, append(progress.Awaited, awaited{Index: index})
	}
	now, lookups, changed := r.Now(), 0, len(fresh) > 0
	var still []awaited
	for _, item := range progress.Awaited {
		if item.Due > now || lookups == maxLookups || err != nil { // after an error, GitHub is spared the rest
			still = append(still, item)
			continue
		}
		trace, readErr := r.readTrace(ctx, item.Index)
		if readErr != nil {
			return readErr
		}
		changed = true
		repo, commit := citedCommit(trace, t.Repos)
		if repo == "" || r.views.IsAssessed(item.Index) {
			continue
		}
		lookups++
		age := now.Time().Sub(trace.Entry.Time.Time())
		var settled bool
		if settled, err = r.assessCheckRun(ctx, client, trace, repo, commit, age >= checkWindow); !settled && age < 2*checkWindow {
			still = append(still, awaited{item.Index, now.Add(age / 4)})
		}
	}
	if progress.Awaited = still; !changed {
		return nil
	}
	return errors.Join(err, r.storeRecord(ctx, key, progress))
}

// citedCommit returns the first that a trace cites in one of the repositories.
func citedCommit(t *Recorded, repos []string) (repo, commit string) {
	for _, a := range schema.Read(t.Text).Objects("attestations", maxAttestations) {
		repo, commit = strings.ToLower(a.String("repo", 140)), a.String("commit_sha", 64)
		if a.Raw("type") == "github-check-run" && commit != "" && slices.Contains(repos, repo) {
			return repo, commit
		}
	}
	return "", ""
}

// assessCheckRun lets failed CI, or a commit that never appears, count against
// any trace. Passing CI only confirms a claim of success.
func (r *Registry) assessCheckRun(ctx context.Context, client github.Client, t *Recorded, repo, commit string, overdue bool) (settled bool, err error) {
	checks, err := client.Checks(ctx, repo, commit)
	if err != nil {
		return false, err
	}
	status := entry.Failure
	switch checks.Conclusion {
	case github.Failure:
	case github.NoCommit:
		if checks.Commit = commit; !overdue {
			return false, nil
		}
	case github.Success:
		if status = entry.Success; t.Status != status || t.Entry.Time.Time().Sub(checks.Started) > checkWindow {
			return true, nil
		}
	case github.Pending, github.Neutral:
		return overdue || checks.Conclusion == github.Neutral, nil
	}
	_, err = r.assess(ctx, entry.ID{}, AssessmentRequest{
		TraceHash: t.Hash, Dispute: status != t.Status, Status: &status,
		Note: "GitHub checks: " + string(checks.Conclusion), Reference: checks.Commit,
	})
	if _, refused := errors.AsType[*Error](err); refused && !IsRefusal(err, Unavailable) {
		return true, nil // the trace or its commit has been counted, or the agent is gone
	}
	return err == nil, err
}
