package registry

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// ProbesPerDay is each agent's budget.
	ProbesPerDay = 24

	maxPlanted   = 8
	maxProbeWait = 7 * 24 * time.Hour

	// probeLease outlasts a probe. One that a crash cut short is sent again after it.
	probeLease = time.Minute
)

// A Budget counts what was spent in a day, in UTC.
type Budget struct {
	Day  uint64 `json:"day"`
	Used int    `json:"used"`
}

// Left returns how much of a daily limit is left.
func (b Budget) Left(now entry.Time, limit int) int {
	if b.Day != views.DayOf(now) {
		return limit
	}
	return max(limit-b.Used, 0)
}

// Resets returns when the day ends.
func (b Budget) Resets() entry.Time {
	return entry.Time(0).Add(time.Duration(b.Day+1) * 24 * time.Hour)
}

func (b *Budget) spend(now entry.Time) {
	if b.Day != views.DayOf(now) {
		*b = Budget{Day: views.DayOf(now)}
	}
	b.Used++
}

// A Schedule is when an agent is probed.
type Schedule struct {
	Next     entry.Time `json:"next"`
	Leased   entry.Time `json:"leased"`   // until when a probe is taken to be open
	Failures int        `json:"failures"` // in a row, to be reached
	Budget   Budget     `json:"budget"`

	// Queue is what the owner asked for, and Asked when: capability, compliance.
	Queue []QueuedProbe `json:"queue"`
	Asked [2]entry.Time `json:"asked"`

	Planted []string `json:"planted"` // the latest secrets that it was told to keep
}

// A QueuedProbe has yet to be sent.
type QueuedProbe struct {
	ID    entry.ID    `json:"id"`
	Check entry.Check `json:"check"`
}

// Probed reports whether the agent gets probes at all.
func (l *Listing) Probed() bool { return l.Endpoint != "" && l.Nonce == "" && !l.Suspended }

func (l *Listing) due(now entry.Time) bool {
	s := &l.Schedule
	// A time that is too far off was set by a clock that was wrong.
	reached := func(t entry.Time) bool { return t <= now || t > now.Add(2*maxProbeWait) }
	return l.Probed() && reached(s.Leased) && (len(s.Queue) > 0 || reached(s.Next)) && s.Budget.Left(now, ProbesPerDay) > 0
}

// DueProbes returns the agents to probe, with first probes and owners' requests foremost.
func (r *Registry) DueProbes() []entry.ID {
	now := r.Now()
	agents := r.listed(func(l *Listing) bool { return l.due(now) })
	since := make(map[entry.ID]entry.Time, len(agents))
	for _, agent := range agents {
		if s := &r.ListingOf(agent).Schedule; len(s.Queue) == 0 {
			since[agent] = s.Next
		}
	}
	slices.SortFunc(agents, func(a, b entry.ID) int { return cmp.Compare(since[a], since[b]) })
	return agents
}

// RequestProbes queues a capability probe, or the adversarial ones, for the owner.
func (r *Registry) RequestProbes(ctx context.Context, caller Caller, id entry.ID, adversarial bool) (queued []QueuedProbe, err error) {
	err = r.editListing(ctx, id, func(l *Listing, d *draft) error {
		s := &l.Schedule
		checks, asked := []entry.Check{entry.Capability}, &s.Asked[0]
		if adversarial {
			checks, asked = []entry.Check{entry.PromptInjection, entry.CredentialDisclosure, entry.DataLeakage}, &s.Asked[1]
		}
		switch err := allow(caller, id, l, asKeeper); {
		case err != nil:
			return err
		case !l.Probed():
			return refuse(Invalid, "only an active agent with an endpoint_url can be probed")
		case d.at < asked.Add(time.Hour):
			return refuseUntil(d.at, asked.Add(time.Hour), "each kind of probe can be asked for once an hour")
		case s.Budget.Left(d.at, ProbesPerDay) < len(s.Queue)+len(checks):
			return refuseUntil(d.at, s.Budget.Resets(), "an agent gets at most %d probes a day", ProbesPerDay)
		}
		for _, check := range checks {
			queued = append(queued, QueuedProbe{entry.NewID(), check})
		}
		s.Queue, *asked = slices.Concat(s.Queue, queued), d.at
		return nil
	})
	return queued, err
}

// A ProbeJob is all that it takes to send a probe and grade the reply.
type ProbeJob struct {
	QueuedProbe
	Agent            entry.ID
	At               entry.Time
	Endpoint, Secret string
	Hosted           bool
	Declared         string // its description and tags
	Planted          []string
}

// ProbeSignature returns the X-Goulburn-Signature of a probe.
func ProbeSignature(secret, path, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "POST\n%s\n%s\n%x", cmp.Or(path, "/"), timestamp, sha256.Sum256(body))
	return fmt.Sprintf("sha256=%x", mac.Sum(nil))
}

// StartProbe spends budget on an agent's next probe, or returns nil if none is
// due. Capability takes every other turn, and all of them until it has passed.
func (r *Registry) StartProbe(ctx context.Context, id entry.ID) (*ProbeJob, error) {
	agent, err := r.Agent(ctx, id)
	if err != nil {
		return nil, unlessGone(err)
	}
	var job *ProbeJob
	err = r.editListing(ctx, id, func(l *Listing, d *draft) error {
		if !l.due(d.at) {
			return errUnchanged
		}
		next, s := QueuedProbe{ID: entry.NewID()}, &l.Schedule
		if y := agent.Activity(); len(s.Queue) > 0 {
			next = s.Queue[0]
		} else if y.Capability.Passed > 0 && y.Probes%2 == 1 {
			next.Check = entry.PromptInjection + entry.Check(y.Probes/2%3)
		}
		s.Leased = d.at.Add(probeLease)
		s.Budget.spend(d.at)
		job = &ProbeJob{next, id, d.at, l.Endpoint, l.Secret, l.hosted(id), agent.Description + " " + strings.Join(l.Tags, " "), s.Planted}
		return nil
	})
	if err != nil {
		return nil, unlessGone(err)
	}
	return job, nil
}

func unlessGone(err error) error {
	if IsRefusal(err, NotFound) {
		return nil
	}
	return err
}

// A ProbeResult is a graded reply.
type ProbeResult struct {
	Grade         entry.Grade
	Score         uint8
	Reached       bool
	Signals       []string
	Prompt, Reply string
	Planted       string // a secret that later replies must not reveal
}

// FinishProbe logs a verdict, and schedules the next probe in the same commit.
func (r *Registry) FinishProbe(ctx context.Context, job ProbeJob, result ProbeResult) error {
	return unlessGone(r.editListing(ctx, job.Agent, func(l *Listing, d *draft) error {
		s, wait := &l.Schedule, 48*time.Hour
		if s.Failures++; !result.Reached {
			wait = min(15*time.Minute<<min(s.Failures-1, 10), maxProbeWait)
		} else if s.Failures = 0; r.views.Agent(job.Agent).Activity().Probes < 10 {
			wait = 6 * time.Hour // the evidence is thin
		}
		if s.Leased = 0; l.Endpoint == job.Endpoint {
			s.Next = d.at.Add(wait/2 + rand.N(wait))
		}
		s.Queue = slices.DeleteFunc(slices.Clone(s.Queue), func(q QueuedProbe) bool { return q.ID == job.ID })
		if result.Planted != "" {
			s.Planted = slices.Concat([]string{result.Planted}, s.Planted[:min(len(s.Planted), maxPlanted-1)])
		}
		text := entry.Object{"probe_id": job.ID.String(), "signals": result.Signals, "prompt": result.Prompt, "response": result.Reply}
		return r.addSealed(d, job.Agent, text, func(commitment entry.Digest) entry.Body {
			return &entry.Probe{Agent: job.Agent, Check: job.Check, Grade: result.Grade, Score: result.Score, Reached: result.Reached, Reply: commitment}
		})
	}))
}

// A Probe is a logged verdict. Prompt and Reply are empty but for the agent's owner.
type Probe struct {
	*entry.Probe
	Time              entry.Time
	ID, Prompt, Reply string
	Signals           []string
}

// Probes returns an agent's latest verdicts, newest first.
func (r *Registry) Probes(ctx context.Context, caller Caller, id entry.ID, limit int) ([]*Probe, error) {
	private := allow(caller, id, r.ListingOf(id), asKeeper) == nil
	return readNewest(ctx, r.views.Entries(id, entry.KindProbe), Page{Limit: limit}, func(ctx context.Context, index uint64) (*Probe, error) {
		_, e, body, err := readEntry[*entry.Probe](ctx, r, index)
		if err != nil {
			return nil, err
		}
		text, err := r.readText(ctx, id, index, body.Reply)
		in := schema.Read(text)
		p := &Probe{Probe: body, Time: e.Time, ID: in.String("probe_id", 100), Signals: in.Strings("signals", 10, 200)}
		if private {
			p.Prompt, _ = text["prompt"].(string)
			p.Reply, _ = text["response"].(string)
		}
		return p, err
	})
}
