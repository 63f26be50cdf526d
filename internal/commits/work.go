package commits

import (
	"context"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
)

// One piece of work can reach a branch as many commits, and is logged as the first of them.
// Its idempotency keys are what rewriting leaves alone. They are hashes, so that they tell
// the server nothing of the change.
const (
	commitKey  = "commit/"  // the commit, or one that it says it was picked from
	changeKey  = "change/"  // its files before and after, which a new message leaves alone
	writingKey = "writing/" // its author's time and its subject, which new files and parents leave alone

	maxPicks = 4
)

var pickedFrom = regexp.MustCompile(`(?m)^\(cherry picked from commit ([0-9a-f]{40,64})\)\r?$`)

// exactKeys returns the keys that only the same work has.
func exactKeys(c Commit) []string {
	keys := []string{commitKey + c.Hash}
	for _, match := range pickedFrom.FindAllStringSubmatch(c.Message, maxPicks) {
		if key := commitKey + match[1]; !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	if c.Change != "" {
		keys = append(keys, changeKey+c.Change)
	}
	return keys
}

// likelyKey is one that a script's next commit may also have.
func likelyKey(c Commit) string {
	return fmt.Sprintf("%s%x", writingKey, sha256.Sum256(fmt.Append(nil, c.Authored, " ", subjectOf(c.Message))))
}

// A work has one trace, or is about to.
type work struct {
	commit    string // the first that held it
	traceHash string // empty until it is logged
	url       string
	erased    bool
}

// A workIndex finds the earlier work that a commit only repeats.
type workIndex struct {
	repo      Repo
	byKey     map[string]*work
	bySubject map[string][]*work
}

func newWorkIndex(repo Repo) *workIndex {
	return &workIndex{repo: repo, byKey: map[string]*work{}, bySubject: map[string][]*work{}}
}

// add gives w the keys that no earlier work has, and returns those.
func (x *workIndex) add(w *work, keys ...string) (taken []string) {
	for _, key := range keys {
		if x.byKey[key] == nil {
			x.byKey[key] = w
			taken = append(taken, key)
		}
	}
	return taken
}

func (x *workIndex) addSubject(w *work, subject string) {
	if !slices.Contains(x.bySubject[subject], w) {
		x.bySubject[subject] = append(x.bySubject[subject], w)
	}
}

// addCommit notes that a commit holds w, and returns the keys that are new.
func (x *workIndex) addCommit(w *work, c Commit) []string {
	x.addSubject(w, subjectOf(c.Message))
	return x.add(w, append(exactKeys(c), likelyKey(c))...)
}

// place returns the work that a commit holds, with the keys that it was the first to have.
func (x *workIndex) place(ctx context.Context, c Commit) (w *work, isNew bool, keys []string, err error) {
	w, err = x.find(ctx, c)
	if err != nil {
		return nil, false, nil, fmt.Errorf("commit %s: %w", c.Hash, err)
	}
	isNew = w == nil
	if isNew {
		w = &work{commit: c.Hash}
	}
	return w, isNew, x.addCommit(w, c), nil
}

// find returns the work that a commit repeats, or nil if it is new.
func (x *workIndex) find(ctx context.Context, c Commit) (*work, error) {
	for _, key := range exactKeys(c) {
		if w := x.byKey[key]; w != nil {
			return w, nil
		}
	}
	// A rewritten commit takes the place of the original. It never builds on it.
	if w := x.byKey[likelyKey(c)]; w != nil && !x.repo.isAncestor(ctx, w.commit, c.Hash) {
		return w, nil
	}
	if c.IsMerge {
		return x.findMerged(ctx, c)
	}
	return x.findSquashed(ctx, c), nil
}

// findMerged returns work that a merge brings in. A merge's message often quotes its marks.
func (x *workIndex) findMerged(ctx context.Context, c Commit) (*work, error) {
	merged, err := x.repo.mergedBy(ctx, c.Hash)
	if err != nil {
		return nil, err
	}
	for _, hash := range merged {
		if w := x.byKey[commitKey+hash]; w != nil {
			return w, nil
		}
	}
	return nil, nil
}

// pullNumber is what GitHub adds to the subject of a squash.
var pullNumber = regexp.MustCompile(` \(#\d+\)$`)

// emptyStart is the subject of the commit that opens each of Copilot's pull requests.
const emptyStart = "Initial plan"

// findSquashed returns work that a squash holds, unless it also holds a tool's commit
// that is new. A squash tells only its parts' subjects.
func (x *workIndex) findSquashed(ctx context.Context, c Commit) *work {
	m := linesOf(c.Message)
	_, parts := m.withoutQuotations().split()
	if title := pullNumber.ReplaceAllString(m.subject(), ""); title != m.subject() {
		parts = append(parts, part{message: message{title}})
	}
	var found *work
	for _, p := range parts {
		subject := subjectOf(p.message.subject())
		if subject == emptyStart {
			continue
		}
		candidates := x.bySubject[subject]
		i := slices.IndexFunc(candidates, func(w *work) bool { return !x.repo.isAncestor(ctx, w.commit, c.Hash) })
		switch {
		case i >= 0:
			found = candidates[i]
		case p.mark(1).Confidence > byEditor:
			return nil
		}
	}
	return found
}
