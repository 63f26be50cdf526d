package commits

import (
	"context"
	"math"
	"strings"
	"time"

	"github.com/trustlog/trustlog/sdk/client"
)

const (
	taskPrefix       = "AI-authored commit "
	maxSubjectLength = 160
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

	commit Commit
	trace  client.Trace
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
	f := Found{Commit: c.Hash, Tool: m.Tool, Confidence: m.Confidence, commit: c, trace: traceOf(c, m, gitHubRepo)}
	if m.Model != "" {
		f.Model = &m.Model
	}
	return f
}

// subjectOf returns as much of a message's subject as is logged, in valid UTF-8.
func subjectOf(text string) string {
	line, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	characters := []rune(line)
	return strings.TrimSpace(string(characters[:min(len(characters), maxSubjectLength)]))
}

// traceOf returns the trace that records a commit. It depends on neither the time
// nor the range, so that recording the commit again makes the same request.
func traceOf(c Commit, m Mark, gitHubRepo string) client.Trace {
	t := client.Trace{
		Task:     taskPrefix + c.Hash + ": " + subjectOf(c.Message),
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
