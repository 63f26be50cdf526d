package apiserver

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/github"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/fakehub"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

func (s *server) assessor(name string) agent {
	a := s.register(name)
	Must(s.node.Assess.SetAssessor(s.t.Context(), a.ID(), true))
	return a
}

func (a agent) assess(trace entry.Object, verdict string, changes ...entry.Object) reply {
	return a.send("/api/v1/assessments", merged(entry.Object{"trace_hash": trace["trace_hash"], "verdict": verdict}, changes))
}

func TestAssessments(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, ci, reviewer := s.register("Worker", entry.Object{"category": "data"}), s.assessor("CI"), s.assessor("Reviewer")
	Equal(t, "assessors", s.get("/api/v1/assessors").column("name"), "[CI Reviewer]")
	good, bad, owned, own := a.submit(), a.submit(), a.submit(entry.Object{"status": "failure"}), ci.submit()
	hidden := entry.Object{"agent_id": a.id, "status": "failure", "reference": "run 7"}

	ci.assess(good, "confirm").is(200, `"verdict":"confirmed"`, `"status":"success"`, `"category":"coding"`, ci.id)
	ci.assess(bad, "dispute", entry.Object{"note": "Tests fail"}).is(200, `"verdict":"disputed"`, `"status":"failure"`)
	ci.send("/api/v1/assessments", hidden).is(200, `"verdict":"unreported"`, `"category":"data"`, `"trace_hash":null`)

	Must(s.node.Assess.SetAssessor(t.Context(), reviewer.ID(), false))
	size := s.size()
	ci.assess(good, "dispute").is(409, "assessed already")
	ci.send("/api/v1/assessments", hidden).is(409, "reference")
	ci.assess(owned, "dispute").is(400, "another status")
	ci.assess(owned, "confirm", entry.Object{"status": "success"}).is(400)
	ci.assess(own, "confirm").is(403, "itself")
	ci.assess(entry.Object{"trace_hash": strings.Repeat("a", 64)}, "confirm").is(404)
	ci.assess(entry.Object{"trace_hash": strings.Repeat("0", 64)}, "confirm").is(422)
	ci.assess(owned, "maybe").is(422)
	ci.send("/api/v1/assessments", "{}").is(422, "agent_id")
	a.assess(own, "confirm").is(403, "not an assessor")
	reviewer.assess(owned, "confirm").is(403, "not an assessor")
	Equal(t, "size", s.size(), size)

	s.get("/api/v1/agents/"+a.id).is(200, `"attested_traces":1,"disputed_traces":1`, `"unreported_outcomes":1`, `"self_reported_only":false`)
	s.get("/api/v1/agents/"+a.id+"/assessments?limit=2").is(200, "Tests fail", "run 7", `"total":3`, `"has_more":true`)
	proved := Must(s.verifier.Record(strings.NewReader(string(s.get("/api/v1/log/agents/"+a.id).body)), nil)).Agent
	Equal(t, "proved forecast", proved.Forecast(scorer.Confirmed, nil).Success, 0.4)
	Equal(t, "audited forecast", s.audit().State.Agent(a.ID()).Forecast(scorer.Confirmed, nil), proved.Forecast(scorer.Confirmed, nil))
}

func TestARingCannotConfirmItself(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	honest, ci := s.register("Honest", entry.Object{"category": "coding"}), s.assessor("CI")
	ci.assess(honest.submit(entry.Object{"status": "failure"}), "confirm").is(200) // the worst assessed record
	before := s.get("/api/v1/agents/" + honest.id + "/forecast").body

	ring, traces := make([]agent, 1000), make([]entry.Object, 1000)
	each := func(step func(i int)) {
		var group sync.WaitGroup
		for worker := range 8 {
			group.Go(func() {
				for i := worker; i < len(ring); i += 8 {
					step(i)
				}
			})
		}
		group.Wait()
	}
	each(func(i int) {
		ring[i] = s.register(fmt.Sprint("ring ", i), entry.Object{"category": "coding"})
		if traces[i] = ring[i].submit(); i%100 == 0 {
			ring[i].submitMany(40) // enough for its endorsement to count
		}
	})
	each(func(i int) {
		next := (i + 1) % len(ring)
		ring[i].send("/api/v1/endorse", entry.Object{"target_agent_id": ring[next].id}).is(200)
		ring[i].assess(traces[next], "confirm").is(403)
	})
	ring[0].send("/api/v1/assessments", entry.Object{"agent_id": honest.id, "status": "failure"}).is(403)

	Equal(t, "the honest forecast", string(s.get("/api/v1/agents/"+honest.id+"/forecast").body), string(before))
	state := s.audit().State
	for _, a := range ring {
		Equal(t, "confirmed", state.Agent(a.ID()).Forecast(scorer.Confirmed, nil), scorer.Forecast{Success: 0.5, High: 1})
	}
	Equal(t, "first by confirmed", s.get("/api/v1/leaderboard?sort=confirmed&limit=1").column("name"), "[Honest]")
	s.get("/api/v1/trust/route?category=coding&sort=confirmed&limit=1").is(200, honest.id)
	Contains(t, s.get("/api/v1/leaderboard?limit=1").column("name"), "ring")
}

func TestGitHubChecksAssessTraces(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	hub := fakehub.New(t, func() time.Time { return s.node.Now().Time() })
	hub.Start = hub.Start.Add(-time.Hour)
	run := func(digit, state string, began int) {
		suite := fakehub.Suite{Workflow: 1, State: state, Runs: []fakehub.Run{{Name: "test", State: state, Began: began, Ended: began}}}
		hub.Commits[strings.Repeat(digit, 40)] = fakehub.Commit{Suites: []fakehub.Suite{suite}}
	}
	run("1", "success", 0)
	run("2", "timed_out", 0)
	run("3", "in_progress", 0)
	run("4", "skipped", 0)
	run("5", "success", -48*60)
	run("6", "cancelled", 0)
	round := func(after time.Duration) error {
		s.elapsed.Add(int64(after))
		return s.node.Assess.AssessCheckRuns(t.Context(), github.Client{URL: hub.URL, Token: fakehub.ClassicToken})
	}

	a, stranger := s.register("Coder"), s.register("Stranger")
	cite := func(who agent, repo, commit string) {
		who.submit(entry.Object{"attestations": []any{entry.Object{"type": "github-check-run", "repo": repo, "commit_sha": commit, "conclusion": "success"}}})
	}
	_, err := s.node.Assess.WatchRepos(t.Context(), a.ID(), []string{"https://github.com/acme/app"}, nil)
	Fails(t, err, "owner/name")
	Must(s.node.Assess.WatchRepos(t.Context(), a.ID(), []string{"Acme/App", "acme/old"}, []string{"acme/old"}))
	cite(stranger, "acme/app", "1111111")
	cite(a, "acme/old", "1111111")
	for commit := range strings.FieldsSeq("1111111 11111111 2222222 3333333 4444444 5555555 6666666 7777777") {
		cite(a, "acme/APP", commit)
	}
	evidence := func(when string, attested, disputed uint64) {
		Equal(t, when, Must(s.node.Agents.Get(t.Context(), a.ID())).Evidence(), scorer.Evidence{Attested: attested, Disputed: disputed})
	}
	hub.Faults = []http.HandlerFunc{fakehub.Refuse(502, "Server Error")}
	Fails(t, round(0), "502")
	evidence("while GitHub fails", 0, 0)
	OK(t, round(time.Minute))
	evidence("a pass, counted once, and a failure", 1, 1)
	run("3", "success", 61)
	OK(t, round(time.Minute))
	evidence("just after CI has finished", 1, 1)
	OK(t, round(github.QuietPeriod))
	evidence("once CI has finished", 2, 1)
	OK(t, round(25*time.Hour))
	evidence("a commit that never came", 2, 2)
	s.get("/api/v1/agents/"+a.id+"/assessments").is(200, `"assessor_id":null`, "commit not found")
	Equal(t, "the stranger", s.audit().State.Agent(stranger.ID()).Evidence(), scorer.Evidence{})
}

func TestARateLimitPausesEveryAgentsLookups(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	hub := fakehub.New(t, func() time.Time { return s.node.Now().Time() })
	commit := strings.Repeat("1", 40)
	hub.Commits[commit] = fakehub.Commit{Statuses: []fakehub.Status{{Context: "ci", State: "success"}}}
	for _, name := range []string{"One", "Two", "Three"} {
		a := s.register(name)
		Must(s.node.Assess.WatchRepos(t.Context(), a.ID(), []string{"acme/app"}, nil))
		a.submit(entry.Object{"attestations": []any{entry.Object{"type": "github-check-run", "repo": "acme/app", "commit_sha": commit}}})
	}
	round := func(after time.Duration) error {
		s.elapsed.Add(int64(after))
		return s.node.Assess.AssessCheckRuns(t.Context(), github.Client{URL: hub.URL, Token: fakehub.ClassicToken})
	}
	hub.Remaining = 0
	Fails(t, round(49*time.Hour), "rate limit") // so late that any other error would end the wait for CI
	OK(t, round(59*time.Minute))
	Equal(t, "requests within the hour", hub.Requests, 1)
	hub.Remaining = 5000
	OK(t, round(2*time.Minute))
	for a := range s.audit().State.Agents() {
		Equal(t, "confirmed afterwards", a.Evidence().Attested, 1)
	}
}
