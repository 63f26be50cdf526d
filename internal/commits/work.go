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

// subjectTags are what git am takes off a subject, and what a backport adds.
var subjectTags = regexp.MustCompile(`^(?:\[[^\]]*\] *)+`)

// likelyKey is one that a script's next commit may also have.
func likelyKey(c Commit) string {
	subject := subjectTags.ReplaceAllString(subjectOf(c.Message), "")
	return fmt.Sprintf("%s%x", writingKey, sha256.Sum256(fmt.Append(nil, c.Authored, " ", subject)))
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

	byFirstResult map[fileResult][]holding
}

// A holding is one commit that holds some work.
type holding struct {
	work    *work
	commit  string
	results []fileResult
}

func newWorkIndex(repo Repo) *workIndex {
	return &workIndex{repo: repo, byKey: map[string]*work{}, bySubject: map[string][]*work{}, byFirstResult: map[fileResult][]holding{}}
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
	if len(c.Results) > 0 {
		first := c.Results[0]
		x.byFirstResult[first] = append(x.byFirstResult[first], holding{work: w, commit: c.Hash, results: c.Results})
	}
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
		w := x.byKey[key]
		if w != nil && (key != changeKey+c.Change || !x.isMadeAnew(ctx, w, c)) {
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
	return x.findSquashed(ctx, c)
}

// isMadeAnew reports whether a commit makes the same change as earlier work on its own
// branch, which has since been undone, and gives it another subject.
func (x *workIndex) isMadeAnew(ctx context.Context, earlier *work, c Commit) bool {
	return !slices.Contains(x.bySubject[subjectOf(c.Message)], earlier) && x.repo.isAncestor(ctx, earlier.commit, c.Hash)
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
