package github

import (
	"regexp"
	"slices"
	"strconv"
)

// This file says which checks are tests of a commit.

var reporterName = regexp.MustCompile(`(?i)trustlog|(?:^|[^a-z])garl(?:[^a-z]|$)`)

// reportsReceipts reports whether a run's name says that it only logs commits.
func (r run) reportsReceipts() bool { return reporterName.MatchString(r.Name) }

// receiptsJob also matches the names that GitHub gives it in a matrix or a reusable workflow.
var receiptsJob = regexp.MustCompile(`(?:^| / )receipts(?: \(.*\))?$`)

// chore matches the usual names of checks on a pull request's paperwork.
var chore = regexp.MustCompile(`(?i)\b(?:cla|easycla|dco|labell?er|triage|wip|pr[ -]title|semantic[ -]pull[ -]requests?)\b|^labels?$`)

// ranTheAction reports whether a job logged the commit, and so would vouch for itself.
// The Action's own check names its job. Many workflows call that job "receipts".
func (r *report) ranTheAction(job run) bool {
	mark := "job/" + strconv.FormatInt(job.ID, 10)
	names := func(check run) bool { return check.ExternalID == mark && check.reportsReceipts() }
	return receiptsJob.MatchString(job.Name) || slices.ContainsFunc(r.runs, names)
}

// workflowOf returns the zero value for a suite of which no workflow is known.
func (r *report) workflowOf(suiteID int64) workflowRun {
	for _, w := range r.workflows {
		if w.Suite == suiteID {
			return w
		}
	}
	return workflowRun{}
}

// testsCommit holds for an unknown event too, since other CI has none.
func (w workflowRun) testsCommit() bool {
	return slices.Contains([]string{"", "push", "pull_request", "merge_group"}, w.Event)
}

// isAboutCommit also holds for events that may start a test, but more often a deployment or
// a bot. The rest, such as a schedule, are filed under whichever commit heads the default branch.
func (w workflowRun) isAboutCommit() bool {
	return w.testsCommit() || w.Event == "workflow_dispatch" || w.Event == "pull_request_target"
}
