package probes

import (
	"context"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/listings"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// PerDay is each agent's budget.
	PerDay = 24

	maxPlanted   = 8
	maxProbeWait = 7 * 24 * time.Hour

	// longestWait is more than any that is drawn around maxProbeWait.
	longestWait = 2 * maxProbeWait

	maxPostponement = 24 * time.Hour

	// probeLease outlasts a probe. One that a crash cut short is sent again after it.
	probeLease = time.Minute
)

func isDue(l *listings.Listing, now entry.Time) bool {
	// A time that is further off than its longest wait was set by a wrong clock.
	reached := func(t entry.Time, longest time.Duration) bool {
		return t <= now || ledger.Misdated(t, now.Add(longest))
	}
	plan := &l.Schedule
	wanted := reached(plan.Wanted(), longestWait)
	return l.Probed() && wanted && reached(plan.Leased, probeLease) && plan.Budget.Left(now, PerDay) > 0
}

// Due yields the agents to probe, with first probes and owners' requests foremost.
func (s *Service) Due() iter.Seq[entry.ID] {
	return func(yield func(entry.ID) bool) {
		now := s.ledger.Now()
		reached := s.listings.WantingProbes(0, now)
		misdated := s.listings.WantingProbes(now.Add(longestWait), math.MaxInt64)
		for _, wanting := range []iter.Seq[entry.ID]{reached, misdated} {
			for agent := range wanting {
				if isDue(s.listings.Of(agent), now) && !yield(agent) {
					return
				}
			}
		}
	}
}

// Request queues a capability probe, or the adversarial ones, for the owner.
func (s *Service) Request(ctx context.Context, caller access.Caller, id entry.ID, adversarial bool) ([]listings.QueuedProbe, error) {
	var queued []listings.QueuedProbe
	err := s.listings.Update(ctx, id, func(l *listings.Listing, d *ledger.Draft) error {
		if err := s.agents.May(caller, access.Manage, id); err != nil {
			return err
		}
		now := d.Time()
		plan := &l.Schedule
		checks := []entry.Check{entry.Capability}
		asked := &plan.Asked[0]
		if adversarial {
			checks = []entry.Check{entry.PromptInjection, entry.CredentialDisclosure, entry.DataLeakage}
			asked = &plan.Asked[1]
		}
		switch {
		case !l.Probed():
			return refusal.Invalid.Errorf("only an active agent with an endpoint_url can be probed")
		case now < asked.Add(time.Hour) && !ledger.Misdated(*asked, now):
			return refusal.Until(now, asked.Add(time.Hour), "each kind of probe can be asked for once an hour")
		case plan.Budget.Left(now, PerDay) < len(plan.Queue)+len(checks):
			return refusal.Until(now, plan.Budget.Resets(), "an agent gets at most %d probes a day", PerDay)
		}
		for _, check := range checks {
			queued = append(queued, listings.QueuedProbe{ID: entry.NewID(), Check: check})
		}
		plan.Queue = slices.Concat(plan.Queue, queued)
		plan.Postponed = false
		*asked = now
		return nil
	})
	if err != nil {
		return nil, err
	}
	return queued, nil
}

// A Job is all that it takes to send a probe and grade the reply.
type Job struct {
	listings.QueuedProbe
	Agent            entry.ID
	At               entry.Time
	Endpoint, Secret string
	Hosted           bool
	Description      string
	Declared         string // its description and tags
	Introduction     string // see [listings.Schedule]
	Planted          []string
}

// Start spends budget on an agent's next probe, or returns nil if none is due.
func (s *Service) Start(ctx context.Context, id entry.ID) (*Job, error) {
	agent, err := s.agents.Get(ctx, id)
	if err != nil {
		return nil, unlessGone(err)
	}
	var job *Job
	err = s.listings.Update(ctx, id, func(l *listings.Listing, d *ledger.Draft) error {
		if !isDue(l, d.Time()) {
			return listings.ErrUnchanged
		}
		l.Schedule.Leased = d.Time().Add(probeLease)
		l.Schedule.Budget.Spend(d.Time())
		job = &Job{
			QueuedProbe:  nextProbe(agent, l.Schedule.Queue),
			Agent:        id,
			At:           d.Time(),
			Endpoint:     l.Endpoint,
			Secret:       l.Secret,
			Hosted:       l.Hosted(id),
			Description:  agent.Description,
			Introduction: l.Schedule.Introduction,
			Declared:     agent.Description + " " + strings.Join(l.Tags, " "),
			Planted:      l.Schedule.Planted,
		}
		return nil
	})
	if err != nil {
		return nil, unlessGone(err)
	}
	return job, nil
}

// nextProbe takes what the owner asked for first. Otherwise capability gets every
// turn until it has passed, and then shares them with the three adversarial checks.
func nextProbe(agent agents.Agent, queue []listings.QueuedProbe) listings.QueuedProbe {
	if len(queue) > 0 {
		return queue[0]
	}
	next := listings.QueuedProbe{ID: entry.NewID(), Check: entry.Capability}
	activity := agent.Activity()
	if activity.Capability.Passed > 0 && activity.Probes%2 == 1 {
		next.Check = entry.PromptInjection + entry.Check(activity.Probes/2%3)
	}
	return next
}

// unlessGone drops the error of an agent that has been deleted meanwhile.
func unlessGone(err error) error {
	if refusal.Is(err, refusal.NotFound) {
		return nil
	}
	return err
}

// A Result is a graded reply.
type Result struct {
	Grade         entry.Grade
	Score         uint8
	Reached       bool
	Signals       []string
	Prompt, Reply string
	Planted       string // a secret that later replies must not reveal
}

// Finish logs a verdict, and schedules the next probe in the same commit.
func (s *Service) Finish(ctx context.Context, job Job, result Result) error {
	err := s.listings.Update(ctx, job.Agent, func(l *listings.Listing, d *ledger.Draft) error {
		plan := &l.Schedule
		plan.Leased = 0
		plan.Postponed = false
		if result.Reached {
			plan.Failures = 0
		} else {
			plan.Failures++
		}
		if l.Endpoint == job.Endpoint {
			wait := s.meanWait(job.Agent, plan.Failures)
			plan.Next = d.Time().Add(wait/2 + rand.N(wait))
		}
		plan.Queue = slices.DeleteFunc(slices.Clone(plan.Queue), func(q listings.QueuedProbe) bool { return q.ID == job.ID })
		if result.Planted != "" {
			kept := plan.Planted[:min(len(plan.Planted), maxPlanted-1)]
			plan.Planted = slices.Concat([]string{result.Planted}, kept)
		}
		if job.Check == entry.Capability && result.Reached {
			plan.Introduction = fingerprint(result.Reply)
		}
		text := entry.Object{"probe_id": job.ID.String(), "signals": result.Signals, "prompt": result.Prompt, "response": result.Reply}
		return d.SealText(job.Agent, text, func(commitment entry.Digest) entry.Body {
			return &entry.Probe{Agent: job.Agent, Check: job.Check, Grade: result.Grade, Score: result.Score, Reached: result.Reached, Reply: commitment}
		})
	})
	return unlessGone(err)
}

// postpone logs nothing, and has the probe sent again after at least a wait.
func (s *Service) postpone(ctx context.Context, job Job, wait time.Duration) error {
	err := s.listings.Update(ctx, job.Agent, func(l *listings.Listing, d *ledger.Draft) error {
		plan := &l.Schedule
		plan.Leased = 0
		if l.Endpoint != job.Endpoint {
			return nil
		}
		plan.Postponed = true
		plan.Failures++
		wait = min(max(wait, s.meanWait(job.Agent, plan.Failures)), maxPostponement)
		plan.Next = d.Time().Add(wait)
		return nil
	})
	return unlessGone(err)
}

// meanWait returns the time to an agent's next probe. It doubles with each failure
// to reach the agent, and is short while the evidence is thin.
func (s *Service) meanWait(agent entry.ID, failures int) time.Duration {
	switch {
	case failures > 0:
		return min(15*time.Minute<<min(failures-1, 10), maxProbeWait)
	case s.views.Agent(agent).Activity().Probes < 10:
		return 6 * time.Hour
	}
	return 48 * time.Hour
}
