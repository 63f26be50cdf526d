package commits

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/sdk/client"
)

const (
	taskPrefix       = "AI-authored commit "
	maxSubjectLength = 160

	// inFlight requests let the server share one synced write among them.
	inFlight = 16
)

// A Found is a commit that a tool wrote.
type Found struct {
	Commit     string  `json:"commit"`
	Tool       string  `json:"tool"`
	Confidence float64 `json:"confidence"`
	Model      *string `json:"model"`
	ReceiptURL *string `json:"receipt_url"` // nil until it is recorded

	// Erased is set if it was logged before, and that text is gone. It has no receipt.
	Erased bool `json:"erased,omitempty"`

	trace client.Trace
}

// Scan returns the commits in a range that have a mark of at least some
// confidence, and the number that it read. Their traces name gitHubRepo, if set.
func (r Repo) Scan(
	ctx context.Context, revisions string, minConfidence float64, gitHubRepo string,
) (found []Found, read int, err error) {
	gitHubRepo = strings.ToLower(gitHubRepo)
	found = []Found{} // not nil, which JSON would spell as null
	err = r.Walk(ctx, revisions, func(c Commit) {
		read++
		m := Detect(c)
		if m.Confidence > 0 && m.Confidence >= minConfidence {
			found = append(found, newFound(c, m, gitHubRepo))
		}
	})
	if err != nil {
		return nil, 0, err
	}
	return found, read, nil
}

func newFound(c Commit, m Mark, gitHubRepo string) Found {
	f := Found{Commit: c.Hash, Tool: m.Tool, Confidence: m.Confidence, trace: traceOf(c, m, gitHubRepo)}
	if m.Model != "" {
		f.Model = &m.Model
	}
	return f
}

// traceOf returns the trace that records a commit. It depends on neither the time
// nor the range, so that recording the commit again makes the same request.
func traceOf(c Commit, m Mark, gitHubRepo string) client.Trace {
	subject, _, _ := strings.Cut(strings.TrimSpace(c.Message), "\n")
	t := client.Trace{
		Task:     fmt.Sprintf("%s%s: %.*s", taskPrefix, c.Hash, maxSubjectLength, subject),
		Status:   "success",
		Category: "coding",
		Duration: time.Millisecond,
		Runtime:  "git/" + strings.ReplaceAll(strings.ToLower(m.Tool), " ", "-"),
		Metadata: map[string]any{
			"commit_sha":    c.Hash,
			"ai_tool":       m.Tool,
			"ai_confidence": m.Confidence,
			"files_changed": c.Files,
		},
		IdempotencyKey: "commit/" + c.Hash,
	}
	if c.Authored > 0 && c.Committed > c.Authored {
		t.Duration = time.Duration(min(c.Committed-c.Authored, math.MaxInt32)) * time.Second
	}
	if m.Model != "" {
		t.Metadata["model"] = m.Model
		t.Models = []client.Model{{Name: m.Model}}
	}
	if gitHubRepo != "" {
		t.Metadata["github_repo"] = gitHubRepo
		t.Attestations = []client.Attestation{{Type: "github-check-run", Repo: gitHubRepo, Commit: c.Hash}}
	}
	return t
}

// Record gives each commit its receipt, and returns how many had none before.
//
// It first reads what the agent has logged. That spares the allowance for
// writes, and finds a commit that was logged under another repository's name.
// Idempotency keys settle a race with another run.
func Record(ctx context.Context, c *client.Client, found []Found, progress func(done, total uint64)) (int, error) {
	if len(found) == 0 {
		return 0, nil
	}
	logged, err := loggedCommits(ctx, c)
	if err != nil {
		return 0, err
	}

	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(inFlight)
	for i := range found {
		if groupCtx.Err() != nil {
			break
		}
		f := &found[i]
		progress(uint64(i), uint64(len(found)))
		group.Go(func() error {
			receipt, err := receiptFor(groupCtx, c, f, logged)
			if refused, ok := errors.AsType[*client.Error](err); ok && refused.Status == http.StatusGone {
				f.Erased = true
				return nil
			}
			if err != nil {
				return fmt.Errorf("commit %s: %w", f.Commit, err)
			}
			f.ReceiptURL = &receipt.URL
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return 0, err
	}
	if err := ctx.Err(); err != nil {
		return 0, err // the loop ended early
	}
	added := 0
	for _, f := range found {
		if _, wasLogged := logged[f.Commit]; !wasLogged && !f.Erased {
			added++
		}
	}
	return added, nil
}

// loggedCommits returns the hashes of the traces that the agent has logged, by commit.
func loggedCommits(ctx context.Context, c *client.Client) (map[string]string, error) {
	logged := make(map[string]string)
	for trace, err := range c.Traces(ctx) {
		if err != nil {
			return nil, err
		}
		if rest, isCommit := strings.CutPrefix(trace.Task, taskPrefix); isCommit {
			commit, _, _ := strings.Cut(rest, ":")
			logged[commit] = trace.TraceHash
		}
	}
	return logged, nil
}

// receiptFor fetches the receipt of a commit that is logged, and records one that is not.
func receiptFor(ctx context.Context, c *client.Client, f *Found, logged map[string]string) (*client.Receipt, error) {
	if traceHash, isLogged := logged[f.Commit]; isLogged {
		return c.Receipt(ctx, traceHash)
	}
	return c.Record(ctx, f.trace)
}
