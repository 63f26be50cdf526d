package commits

import (
	"context"
	"regexp"
	"slices"
)

// A squash names no commit of those that it holds, and they are often gone from the
// repository. So it is matched by their subjects or, failing that, by their files.

// pullNumber is what GitHub adds to the subject of a squash.
var pullNumber = regexp.MustCompile(` \(#\d+\)$`)

// emptyStart is the subject of the commit that opens each of Copilot's pull requests.
const emptyStart = "Initial plan"

// findSquashed returns work that a squash holds, unless it also holds a tool's commit that is new.
func (x *workIndex) findSquashed(ctx context.Context, c Commit) (*work, error) {
	m := linesOf(c.Message)
	_, parts := m.withoutQuotations().split()
	parts = slices.DeleteFunc(parts, func(p part) bool { return p.message.subject() == emptyStart })
	if len(parts) > 0 {
		return x.findParts(ctx, c, parts)
	}
	title := pullNumber.ReplaceAllString(m.subject(), "")
	if title == m.subject() {
		return nil, nil
	}
	if w := x.findByFiles(ctx, c); w != nil {
		return w, nil
	}
	return x.findSubject(ctx, c, subjectOf(title))
}

// findParts requires that each marked part is logged. If none is marked, any could be a
// tool's, and most must be logged.
func (x *workIndex) findParts(ctx context.Context, c Commit, parts []part) (*work, error) {
	var found *work
	logged := 0
	anyMarked := false
	for _, p := range parts {
		w, err := x.findSubject(ctx, c, subjectOf(p.message.subject()))
		if err != nil {
			return nil, err
		}
		isMarked := p.mark(1).Confidence > byEditor
		if w == nil && isMarked {
			return nil, nil
		}
		anyMarked = anyMarked || isMarked
		if w != nil {
			found = w
			logged++
		}
	}
	if !anyMarked && 2*logged <= len(parts) {
		return nil, nil
	}
	return found, nil
}

// findSubject returns the newest work with a subject that had not reached a squash's branch
// before it. Subjects such as "Fix lint" recur, and each earlier squash accounts for one.
func (x *workIndex) findSubject(ctx context.Context, squash Commit, subject string) (*work, error) {
	candidates := slices.DeleteFunc(slices.Clone(x.bySubject[subject]), func(w *work) bool {
		return x.repo.isAncestor(ctx, w.commit, squash.Hash)
	})
	if len(candidates) == 0 {
		return nil, nil
	}
	landed := 0
	err := x.repo.mentioning(ctx, subject, squash.Hash, func(earlier Commit) {
		if earlier.Hash != squash.Hash && squashes(earlier, subject) {
			landed++
		}
	})
	if err != nil || landed >= len(candidates) {
		return nil, err
	}
	return candidates[len(candidates)-1], nil
}

// squashes reports whether a tool's commit is a squash that names a subject.
func squashes(c Commit, subject string) bool {
	m := linesOf(c.Message)
	_, parts := m.withoutQuotations().split()
	isTitle := pullNumber.MatchString(m.subject()) && pullNumber.ReplaceAllString(m.subject(), "") == subject
	isListed := slices.ContainsFunc(parts, func(p part) bool { return subjectOf(p.message.subject()) == subject })
	return (isTitle || isListed) && Detect(c).Confidence > byEditor
}

// findByFiles returns work from another branch, all of whose files a squash leaves as that did.
func (x *workIndex) findByFiles(ctx context.Context, squash Commit) *work {
	for _, result := range squash.Results {
		for _, held := range x.byFirstResult[result] {
			isMissing := func(r fileResult) bool { return !slices.Contains(squash.Results, r) }
			if !slices.ContainsFunc(held.results, isMissing) && !x.repo.isAncestor(ctx, held.commit, squash.Hash) {
				return held.work
			}
		}
	}
	return nil
}
