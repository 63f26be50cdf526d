package github

import (
	"cmp"
	"slices"
	"time"
)

// QuietPeriod is how long a commit's checks must have been still before they are
// judged. Other CI may be slow to start, and a failed job is often run again at once.
const QuietPeriod = 5 * time.Minute

// An outcome is what a check says of the work. Of a commit's, the greatest decides.
type outcome int

const (
	silent outcome = iota // it was skipped, or is neutral
	passed
	unclear // it was meant to judge the work, and did not
	failed
	unfinished
)

// outcomeOf reads the status and conclusion of a run or a suite.
func outcomeOf(status, conclusion string) outcome {
	if status != "completed" {
		return unfinished
	}
	switch conclusion {
	case "success":
		return passed
	case "failure", "timed_out":
		return failed
	case "skipped", "neutral":
		return silent
	}
	return unclear // such as cancelled, stale, action_required or startup_failure
}

func (o outcome) isVerdict() bool { return o == passed || o == failed }

func (r run) outcome() outcome   { return outcomeOf(r.Status, r.Conclusion) }
func (s suite) outcome() outcome { return outcomeOf(s.Status, s.Conclusion) }

func (s status) outcome() outcome {
	switch s.State {
	case "success":
		return passed
	case "failure":
		return failed
	case "pending":
		return unfinished
	}
	return unclear // CI also reports "error" for a build that was cancelled, or never ran
}

// conclude sums up a commit's checks. What is unclear stays pending, since a check may
// yet be run again.
func (r *report) conclude(now time.Time) Checks {
	attempts := slices.Concat(r.runAttempts(), r.statusAttempts())
	if len(attempts) == 0 {
		return Checks{Conclusion: Pending}
	}
	attempts = append(attempts, r.suiteAttempts()...)
	var started, ended time.Time
	byCheck := make(map[check][]attempt)
	for _, a := range attempts {
		byCheck[a.check] = append(byCheck[a.check], a)
		started = latest(started, a.started)
		ended = latest(ended, a.ended)
	}
	if now.Sub(ended) < QuietPeriod {
		return Checks{Conclusion: Pending}
	}
	overall := silent
	for _, ofOneCheck := range byCheck {
		overall = max(overall, judge(ofOneCheck))
	}
	switch overall {
	case passed:
		return Checks{Conclusion: Success, Commit: r.commit, Started: started}
	case failed:
		return Checks{Conclusion: Failure, Commit: r.commit, Started: started}
	case silent:
		return Checks{Conclusion: Neutral}
	}
	return Checks{Conclusion: Pending}
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// A check is what can be run again. Two workflows' jobs differ, whatever their names.
type check struct {
	source   string // the app, "suite" or "status"
	workflow int64
	name     string
}

// An attempt is one result of a check.
type attempt struct {
	check
	outcome        outcome
	event          string
	id             int64
	started, ended time.Time
}

// judge returns the outcome of a check's newest attempt that reached a verdict.
// Attempts that disagree prove nothing, if they ran side by side or for different events.
func judge(attempts []attempt) outcome {
	worst := slices.MaxFunc(attempts, func(a, b attempt) int { return cmp.Compare(a.outcome, b.outcome) }).outcome
	verdicts := slices.DeleteFunc(attempts, func(a attempt) bool { return !a.outcome.isVerdict() })
	if worst == unfinished || len(verdicts) == 0 {
		return worst
	}
	newest := slices.MaxFunc(verdicts, func(a, b attempt) int {
		return cmp.Or(a.started.Compare(b.started), cmp.Compare(a.id, b.id))
	})
	contradicts := func(a attempt) bool {
		return a.outcome != newest.outcome && (a.ended.After(newest.started) || a.event != newest.event)
	}
	if slices.ContainsFunc(verdicts, contradicts) {
		return unclear
	}
	return newest.outcome
}

func (r *report) runAttempts() []attempt {
	var attempts []attempt
	for _, job := range r.runs {
		w := r.workflowOf(job.Suite.ID)
		if job.reportsReceipts() || chore.MatchString(job.Name) || !w.isAboutCommit() {
			continue
		}
		o := job.outcome()
		if o == failed && r.endedIn("success", job.Suite.ID) {
			o = silent // its workflow lets it fail
		}
		if r.ranTheAction(job) || !w.testsCommit() {
			if o == passed || o == silent {
				continue
			}
			if o == failed {
				o = unclear // what failed may have been a test, or not
			}
		}
		if r.endedIn("cancelled", job.Suite.ID) {
			if r.ranToTheEnd(w.Workflow) {
				continue
			}
			if o == failed {
				o = unclear // a job that sums up others fails when they are cancelled
			}
		}
		attempts = append(attempts, attempt{
			check:   check{source: job.App.Slug, workflow: w.Workflow, name: job.Name},
			outcome: o,
			event:   w.Event,
			id:      job.ID,
			started: job.StartedAt,
			ended:   job.CompletedAt,
		})
	}
	return attempts
}

// endedIn reports whether a suite is a workflow's run that has some conclusion.
func (r *report) endedIn(conclusion string, suiteID int64) bool {
	return slices.ContainsFunc(r.suites, func(s suite) bool {
		return s.ID == suiteID && s.App.isActions() && s.Conclusion == conclusion
	})
}

// ranToTheEnd reports whether some run of a known workflow reached a verdict.
func (r *report) ranToTheEnd(workflow int64) bool {
	return workflow != 0 && slices.ContainsFunc(r.suites, func(s suite) bool {
		return s.outcome().isVerdict() && r.workflowOf(s.ID).Workflow == workflow
	})
}

// passedLater reports whether a newer run of a suite's workflow passed.
func (r *report) passedLater(earlier suite) bool {
	workflow := r.workflowOf(earlier.ID).Workflow
	return slices.ContainsFunc(r.suites, func(s suite) bool {
		return s.ID > earlier.ID && s.App.isActions() && s.outcome() == passed && r.workflowOf(s.ID).Workflow == workflow
	})
}

// suiteAttempts stand for the jobs that have no run: those that wait for others, and
// those of a workflow that was cut short. The runs themselves give every verdict.
func (r *report) suiteAttempts() []attempt {
	var attempts []attempt
	for _, s := range r.suites {
		w := r.workflowOf(s.ID)
		hasRuns := slices.ContainsFunc(r.runs, func(job run) bool { return job.Suite.ID == s.ID })
		// Each installed app gets a suite, which stays queued for good if it has no use for it.
		if !w.isAboutCommit() || !hasRuns && !s.App.isActions() {
			continue
		}
		o := silent
		switch s.outcome() {
		case unfinished:
			o = unfinished
		case failed:
			// Its file is not valid, or a job failed that does not count or that another hides.
			if s.App.isActions() && !r.passedLater(s) {
				o = unclear
			}
		case unclear:
			// If the workflow is unknown, only its jobs' names can show that it ran again.
			if !r.ranToTheEnd(w.Workflow) && (w.Workflow != 0 || !hasRuns) {
				o = unclear
			}
		}
		attempts = append(attempts, attempt{check: check{source: "suite"}, outcome: o, ended: s.UpdatedAt})
	}
	return attempts
}

func (r *report) statusAttempts() []attempt {
	var attempts []attempt
	for _, s := range r.statuses {
		if !reporterName.MatchString(s.Context) && !chore.MatchString(s.Context) {
			c := check{source: "status", name: s.Context}
			attempts = append(attempts, attempt{check: c, outcome: s.outcome(), started: s.CreatedAt, ended: s.CreatedAt})
		}
	}
	return attempts
}
