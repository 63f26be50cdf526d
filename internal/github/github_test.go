package github

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/fakehub"
)

var hash = strings.Repeat("a", 40)

// A rig asks a stand-in about one commit, an hour after its checks began.
type rig struct {
	*fakehub.Hub
	t      *testing.T
	client Client
	limit  RateLimit
	now    time.Time
}

func newRig(t *testing.T, commit fakehub.Commit) *rig {
	r := &rig{t: t, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	r.Hub = fakehub.New(t, func() time.Time { return r.now })
	r.Commits[hash] = commit
	r.client = Client{URL: r.URL, Token: fakehub.ClassicToken}
	r.now = r.now.Add(time.Hour)
	return r
}

func (r *rig) checks() (Checks, error) {
	return r.client.Checks(r.t.Context(), &r.limit, r.now, "acme/app", hash[:7])
}

func (r *rig) fails(parts ...string) {
	r.t.Helper()
	_, err := r.checks()
	Fails(r.t, err, parts...)
}

// job returns a run that took a minute.
func job(name, state string, began int) fakehub.Run {
	return fakehub.Run{Name: name, State: state, Began: began, Ended: began + 1}
}

func workflow(id int, state string, jobs ...fakehub.Run) fakehub.Suite {
	return fakehub.Suite{Workflow: id, State: state, Runs: jobs}
}

// only returns a run of a workflow that has one job.
func only(id int, name, state string, began int) fakehub.Suite {
	return workflow(id, state, job(name, state, began))
}

func on(event string, s fakehub.Suite) fakehub.Suite {
	s.Event = event
	return s
}

func ran(suites ...fakehub.Suite) fakehub.Commit { return fakehub.Commit{Suites: suites} }

var tested = only(1, "test", "success", 0)

type story struct {
	name   string
	want   Conclusion
	commit fakehub.Commit
}

func tell(t *testing.T, stories []story) {
	t.Helper()
	r := newRig(t, ran())
	for _, s := range stories {
		r.Commits[hash] = s.commit
		checks := Must(r.checks())
		Equal(t, s.name, checks.Conclusion, s.want)
		Equal(t, s.name+" names the commit", checks.Commit == hash, s.want == Success || s.want == Failure)
	}
}

func TestTheActionDoesNotJudgeItsOwnCommits(t *testing.T) {
	t.Parallel()
	named := func(state string) fakehub.Suite {
		return workflow(9, state,
			fakehub.Run{Name: "log it", State: state, ID: 77},
			fakehub.Run{Name: "trustlog receipts", State: "neutral", ExternalID: "job/77"})
	}
	impostor := fakehub.Run{Name: "other", State: "neutral", ExternalID: "job/77"}
	tell(t, []story{
		{"the example's job alone", Pending, ran(only(9, "trustlog", "success", 0))},
		{"the example's job fails beside a test", Pending, ran(only(9, "trustlog", "failure", 0), tested)},
		{"a job called receipts", Pending, ran(only(9, "receipts", "success", 0))},
		{"in a matrix", Pending, ran(only(9, "receipts (ubuntu-latest)", "success", 0))},
		{"in a reusable workflow", Pending, ran(only(9, "Commit receipts / receipts", "success", 0))},
		{"that job fails", Pending, ran(only(9, "receipts", "failure", 0))},
		{"a job that the Action names", Pending, ran(named("success"))},
		{"that job beside a test", Success, ran(named("success"), tested)},
		{"that job fails, and may have held tests", Pending, ran(named("failure"), tested)},
		{"a job that another check names", Failure, ran(workflow(1, "failure", fakehub.Run{Name: "test", State: "failure", ID: 77}, impostor))},
		{"GARL's", Pending, ran(only(9, "GARL receipt", "success", 0))},
		{"a name that only holds those letters", Failure, ran(only(9, "garlic-tests", "failure", 0), tested)},
	})
}

func TestTheNewestRunOfEachCheckDecides(t *testing.T) {
	t.Parallel()
	cancelled := workflow(1, "cancelled", job("test (${{ matrix.go }})", "cancelled", 0), job("all passed", "failure", 1))
	tell(t, []story{
		{"cancelled, then passed", Success, ran(only(1, "test", "cancelled", 0), only(1, "test", "success", 5))},
		{"passed, then cancelled", Success, ran(tested, only(1, "test", "cancelled", 5))},
		{"failed, then passed", Success, ran(only(1, "test", "failure", 0), only(1, "test", "success", 5))},
		{"run again in one suite", Success, ran(workflow(1, "success", job("test", "failure", 0), job("test", "success", 5)))},
		{"passed, then failed", Failure, ran(tested, only(1, "test", "failure", 5))},
		{"failed, then skipped", Failure, ran(only(1, "test", "failure", 0), only(1, "test", "skipped", 5))},
		{"failed, and running again", Pending, ran(only(1, "test", "failure", 0), only(1, "test", "in_progress", 5))},
		{"two at once disagree", Pending, ran(only(1, "test", "failure", 0), on("pull_request", tested))},
		{"another workflow's job of that name", Failure, ran(only(1, "test", "failure", 0), only(2, "test", "success", 5))},
		{"another app's run of that name", Failure, ran(only(0, "test", "failure", 0), only(1, "test", "success", 5))},
		{"a cancelled run's other jobs", Success, ran(cancelled, only(1, "test (1.26)", "success", 5))},
		{"a cancelled run alone", Pending, ran(cancelled)},
		{"a matrix that stops at a failure", Failure, ran(workflow(1, "failure", job("a", "failure", 0), job("b", "cancelled", 0)))},
		{"timed out", Failure, ran(only(1, "test", "timed_out", 0))},
		{"only skipped", Neutral, ran(only(1, "test", "skipped", 0))},
	})
}

func TestARunThatSaysNothingNeitherFailsNorConfirms(t *testing.T) {
	t.Parallel()
	for _, state := range []string{"cancelled", "stale", "action_required", "startup_failure", "yet_to_be_invented"} {
		tell(t, []story{
			{state, Pending, ran(only(2, "e2e", state, 0))},
			{state + " beside a pass", Pending, ran(tested, only(2, "e2e", state, 0))},
			{state + " with no job", Pending, ran(tested, workflow(2, state))},
			{state + " beside a failure", Failure, ran(only(1, "test", "failure", 0), only(2, "e2e", state, 0))},
		})
	}
}

func TestWorkflowsThatAreNotAboutTheCommitAreIgnored(t *testing.T) {
	t.Parallel()
	tell(t, []story{
		{"a nightly job passes", Pending, ran(on("schedule", only(2, "stale", "success", 0)))},
		{"a bot fails", Success, ran(tested, on("issue_comment", only(2, "bot", "failure", 0)), on("dynamic", only(3, "Dependabot", "failure", 0)))},
	})
}

func TestAWorkflowsOwnEndOverrulesItsJobs(t *testing.T) {
	t.Parallel()
	lint := job("lint", "success", 0)
	tell(t, []story{
		{"two jobs of one name", Pending, ran(workflow(1, "failure", job("test", "failure", 0), job("test", "success", 5)))},
		{"the Action fails, and so no test runs", Pending, ran(workflow(1, "failure", lint, job("trustlog", "failure", 0), job("test", "skipped", 1)))},
		{"a test that is named like the Action", Pending, ran(workflow(1, "failure", lint, job("test trustlog-client", "failure", 0)))},
		{"a job that is allowed to fail", Success, ran(workflow(1, "success", lint, job("nightly compiler", "failure", 0)))},
		{"a push fails, and then its pull request passes", Pending, ran(only(1, "test", "failure", 0), on("pull_request", only(1, "test", "success", 5)))},
	})
}

func TestChoresNeitherFailNorConfirm(t *testing.T) {
	t.Parallel()
	cla := func(c fakehub.Commit, state string) fakehub.Commit {
		c.Statuses = []fakehub.Status{{Context: "license/cla", State: state}}
		return c
	}
	tell(t, []story{
		{"a labeller alone", Pending, ran(on("pull_request_target", only(2, "apply", "success", 0)))},
		{"a sign-off alone", Pending, ran(only(0, "DCO", "success", 0))},
		{"an agreement alone", Pending, cla(ran(), "success")},
		{"an agreement is missing", Success, cla(ran(tested), "failure")},
		{"a test that holds those letters", Failure, ran(only(1, "clang", "failure", 0))},
		{"a deployment by hand fails", Pending, ran(tested, on("workflow_dispatch", only(2, "deploy", "failure", 5)))},
		{"it passes beside a test", Success, ran(tested, on("workflow_dispatch", only(2, "deploy", "success", 5)))},
		{"what follows another workflow fails", Success, ran(tested, on("workflow_run", only(2, "report", "failure", 5)))},
	})
}

func TestChecksThatAreYetToAppearAreAwaited(t *testing.T) {
	t.Parallel()
	tell(t, []story{
		{"a job that needs another", Pending, ran(workflow(1, "in_progress", job("lint", "success", 0)))},
		{"a queued workflow", Pending, ran(tested, workflow(2, "queued"))},
		{"an invalid workflow", Pending, ran(tested, workflow(2, "failure"))},
		{"an app that never runs", Success, ran(tested, workflow(0, "queued"))},
		{"ended four minutes ago", Pending, ran(only(1, "test", "success", 55))},
		{"failed four minutes ago", Pending, ran(only(1, "test", "failure", 55))},
		{"ended five minutes ago", Success, ran(only(1, "test", "success", 54))},
		{"nothing yet", Pending, ran()},
	})
}

func TestCommitStatusesCount(t *testing.T) {
	t.Parallel()
	posted := func(c fakehub.Commit, states ...string) fakehub.Commit {
		for _, state := range states {
			c.Statuses = append(c.Statuses, fakehub.Status{Context: "ci/jenkins", State: state})
		}
		return c
	}
	tell(t, []story{
		{"a failure beside a pass", Failure, posted(ran(tested), "pending", "failure")},
		{"only statuses", Success, posted(ran(), "failure", "success")},
		{"only a failure", Failure, posted(ran(), "failure")},
		{"pending", Pending, posted(ran(tested), "pending")},
		{"an error", Pending, posted(ran(tested), "error")},
		{"none, which GitHub sums up as pending", Success, ran(tested)},
		{"a recent one", Pending, fakehub.Commit{Statuses: []fakehub.Status{{Context: "ci", State: "success", Posted: 59}}}},
	})
}

func TestEveryPageIsRead(t *testing.T) {
	t.Parallel()
	many := func(first string, count int) (runs, statuses fakehub.Commit) {
		s := only(1, "first", first, 0)
		statuses.Statuses = []fakehub.Status{{Context: "first", State: first}}
		for i := range count {
			s.Runs = append(s.Runs, job(fmt.Sprint(i), "success", 0))
			statuses.Statuses = append(statuses.Statuses, fakehub.Status{Context: fmt.Sprint(i), State: "success"})
		}
		return ran(s), statuses
	}
	runs, statuses := many("failure", 200)
	tooMany, _ := many("success", 1000)
	tell(t, []story{{"runs", Failure, runs}, {"statuses", Failure, statuses}, {"too many", Neutral, tooMany}})

	r := newRig(t, runs)
	r.Faults = []http.HandlerFunc{nil, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"total_count": 100, "check_runs": []}`)
	}}
	Equal(t, "a list that shrinks", Must(r.checks()).Conclusion, Pending)
}

func TestOnlyAMissingCommitIsReportedMissing(t *testing.T) {
	t.Parallel()
	r := newRig(t, ran(tested))
	Equal(t, "renamed", Must(r.client.Checks(t.Context(), &r.limit, r.now, "acme/former-name", hash)).Conclusion, Success)
	Equal(t, "missing", Must(r.client.Checks(t.Context(), &r.limit, r.now, "acme/app", "bbbbbbb")).Conclusion, NoCommit)
	r.Faults = []http.HandlerFunc{fakehub.Refuse(422, "Validation Failed"), fakehub.Refuse(409, "Git Repository is empty."), nil, fakehub.Refuse(502, "")}
	r.fails("422")
	r.fails("409")
	r.fails("statuses", "502")

	other := strings.Repeat("f", 40)
	r.Branches = map[string]string{hash[:7]: other}
	for _, commit := range []fakehub.Commit{ran(tested), {Statuses: []fakehub.Status{{State: "success"}}}} {
		r.Commits[other] = commit
		Equal(t, "a branch named like the hash", Must(r.checks()).Conclusion, Pending)
	}
}

func TestATokenThatCannotReadIsToldWhichCan(t *testing.T) {
	t.Parallel()
	r := newRig(t, ran(tested))
	for token, want := range map[string]string{fakehub.FineGrainedToken: "403", fakehub.PublicOnlyToken: "404"} {
		r.client.Token = token
		r.fails(want, "classic token with the repo scope", "an App's")
	}
	r.client.Token = "expired"
	r.fails("401", "expired")
	Equal(t, "requests are held back", r.limit.Holds(r.now), false)
}

func TestNothingIsSentDuringARateLimit(t *testing.T) {
	t.Parallel()
	const secondary = "You have exceeded a secondary rate limit."
	r := newRig(t, ran(tested))
	waits := func(name string, wait time.Duration) {
		t.Helper()
		r.fails("rate limit")
		sent := r.Requests
		r.now = r.now.Add(wait - time.Second)
		_, err := r.checks()
		Equal(t, name+" still holds", errors.Is(err, ErrRateLimited), true)
		Equal(t, name+": requests", r.Requests, sent)
		r.now = r.now.Add(time.Second)
		Equal(t, name+" holds too long", r.limit.Holds(r.now), false)
	}
	r.Faults = []http.HandlerFunc{
		fakehub.Refuse(403, secondary), fakehub.Refuse(429, secondary), fakehub.Refuse(403, secondary, "Retry-After", "90"),
		fakehub.Refuse(429, secondary, "Retry-After", "99999999999999"),
	}
	waits("no header", time.Minute)
	waits("no header again", 2*time.Minute)
	waits("Retry-After", 90*time.Second)
	waits("an absurd Retry-After", maxWait)
	r.Remaining = 0
	waits("spent by another program", time.Hour)
	r.Remaining = 2
	before := r.Requests
	waits("spent in mid-lookup", time.Hour)
	Equal(t, "requests until then", r.Requests-before, 2)
	r.Remaining = 5000
	Equal(t, "afterwards", Must(r.checks()).Conclusion, Success)
}

func FuzzListing(f *testing.F) {
	f.Add(`{"check_runs": [{"name": "test", "status": "completed", "conclusion": "success", "started_at": null, "check_suite": {"id": 1}}],
		"check_suites": [{"id": 1, "status": "completed"}], "workflow_runs": [{"check_suite_id": 1}], "statuses": [{"state": "failure"}]}`)
	f.Fuzz(func(t *testing.T, reply string) {
		var l listing
		if json.Unmarshal([]byte(reply), &l) != nil {
			return
		}
		r := report{runs: l.Runs, suites: l.Suites, workflows: l.Workflows, statuses: l.Statuses}
		conclusion := r.conclude(time.Now()).Conclusion
		if (conclusion == Success || conclusion == Failure) && len(l.Runs)+len(l.Statuses) == 0 {
			t.Errorf("no check at all gave %v", conclusion)
		}
	})
}
