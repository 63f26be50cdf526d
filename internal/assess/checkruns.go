package assess

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/github"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/round"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// maxAwaited is how many of an agent's traces may await CI.
	maxAwaited = 1000

	// maxLookups is how often GitHub is asked about one agent in a round.
	maxLookups = 20

	// checkWindow is how long CI is awaited, and how much older than its trace
	// a passing run may be.
	checkWindow = 24 * time.Hour

	// unreadableWait is how long a trace that could not be read is put off.
	unreadableWait = time.Hour
)

// checkProgress is how far an agent's traces have been read, and those that await CI.
type checkProgress struct {
	Next    uint64    `json:"next"`
	Awaited []awaited `json:"awaited"`
}

type awaited struct {
	Index uint64     `json:"index"`
	Due   entry.Time `json:"due"`
}

// isDue takes a time that is too far off to have been set by a clock that was wrong.
func (a awaited) isDue(now entry.Time) bool { return a.Due <= now || a.Due > now.Add(checkWindow) }

// AssessCheckRuns does one round of assessing traces by the CI results that they
// cite. One agent's failure does not stop the others. Calls must not overlap.
func (s *Service) AssessCheckRuns(ctx context.Context, client github.Client) error {
	stored, err := s.ledger.Values(ctx, reposPrefix)
	if err != nil {
		return err
	}
	watches := make(map[entry.ID][]byte)
	for _, value := range stored {
		agent := entry.ID([]byte(value.Key[len(reposPrefix):]))
		watches[agent] = value.Value
	}
	_, err = round.Each(ctx, slices.Collect(maps.Keys(watches)), func(ctx context.Context, agent entry.ID) error {
		return s.assessWatched(ctx, client, agent, watches[agent])
	})
	return err
}

// assessWatched does the round for one agent, given its stored watch.
func (s *Service) assessWatched(ctx context.Context, client github.Client, agent entry.ID, stored []byte) error {
	var w watch
	if err := json.Unmarshal(stored, &w); err != nil {
		return fmt.Errorf("decoding the watched repositories of agent %v: %w", agent, err)
	}
	key := checksPrefix + string(agent[:])
	var progress checkProgress
	if err := s.readJSON(ctx, key, &progress); err != nil {
		return err
	}
	room := maxAwaited - len(progress.Awaited)
	fresh, err := s.views.Entries(agent, entry.KindTrace).From(max(progress.Next, w.Since), room)
	if err != nil {
		return fmt.Errorf("listing the traces of agent %v: %w", agent, err)
	}
	for _, index := range fresh {
		progress.Awaited = append(progress.Awaited, awaited{Index: index})
		progress.Next = index + 1
	}

	var (
		stillAwaited []awaited
		lookups      int
		lookupErr    error // after one, GitHub is spared the rest of the round
		readErr      error
	)
	now := s.ledger.Now()
	changed := len(fresh) > 0
	for _, item := range progress.Awaited {
		if !item.isDue(now) || lookups == maxLookups || lookupErr != nil || s.gitHubLimit.Holds(now.Time()) {
			stillAwaited = append(stillAwaited, item)
			continue
		}
		changed = true
		trace, err := s.traces.At(ctx, item.Index)
		if err != nil {
			// Giving up here would have each round ask GitHub the same, and go no further.
			readErr = cmp.Or(readErr, err)
			stillAwaited = append(stillAwaited, awaited{Index: item.Index, Due: now.Add(unreadableWait)})
			continue
		}
		repo, commit := citedCommit(trace, w.Repos)
		if repo == "" || s.views.IsAssessed(item.Index) {
			continue
		}
		lookups++
		age := now.Time().Sub(trace.Entry.Time.Time()).Abs() // a wrong clock may have dated it ahead
		var settled bool
		settled, lookupErr = s.assessCheckRun(ctx, client, trace, repo, commit, age >= checkWindow)
		switch {
		case errors.Is(lookupErr, github.ErrRateLimited):
			stillAwaited = append(stillAwaited, item) // it has not had its turn
		case !settled && age < 2*checkWindow:
			// The older a trace is, the longer until it is asked about again.
			stillAwaited = append(stillAwaited, awaited{Index: item.Index, Due: now.Add(age / 4)})
		}
	}
	if !changed {
		return nil
	}
	progress.Awaited = stillAwaited
	return errors.Join(readErr, lookupErr, s.storeJSON(ctx, key, progress))
}

// citedCommit returns the first that a trace cites in one of the repositories.
func citedCommit(t *traces.Logged, repos []string) (repo, commit string) {
	for _, a := range schema.Read(t.Text).Objects("attestations", traces.MaxAttestations) {
		repo = strings.ToLower(a.String("repo", traces.MaxRepoLength))
		commit = a.String("commit_sha", 64)
		if a.Raw("type") == "github-check-run" && commit != "" && slices.Contains(repos, repo) {
			return repo, commit
		}
	}
	return "", ""
}

// assessCheckRun reports whether it is done with a trace. Failed CI, or a commit
// that never appears, counts against any trace. Passing CI only confirms a
// reported success.
func (s *Service) assessCheckRun(ctx context.Context, client github.Client, t *traces.Logged, repo, commit string, overdue bool) (settled bool, err error) {
	checks, err := client.Checks(ctx, &s.gitHubLimit, s.ledger.Now().Time(), repo, commit)
	if err != nil {
		return false, fmt.Errorf("reading the checks of %s: %w", repo, err)
	}
	status := entry.Failure
	reference := checks.Commit
	switch checks.Conclusion {
	case github.Neutral:
		return true, nil
	case github.Pending:
		return overdue, nil
	case github.NoCommit:
		if !overdue {
			return false, nil
		}
		reference = commit
	case github.Success:
		stale := t.Entry.Time.Time().Sub(checks.Started) > checkWindow
		if t.Status != entry.Success || stale {
			return true, nil
		}
		status = entry.Success
	}

	_, err = s.commit(ctx, entry.ID{}, Request{
		TraceHash: t.Hash,
		Dispute:   status != t.Status,
		Status:    &status,
		Note:      "GitHub checks: " + string(checks.Conclusion),
		Reference: reference,
	})
	if refused, ok := errors.AsType[*refusal.Error](err); ok && refused.Kind != refusal.Unavailable {
		return true, nil // the trace or its commit has been counted, or the agent is gone
	}
	if err != nil {
		return false, err
	}
	return true, nil
}
