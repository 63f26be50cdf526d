package node

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/actions"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/github"
	"github.com/trustlog/trustlog/internal/outbound"
	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/internal/schema"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
)

// In these tests, the background work fails for some agents because the stored text
// of one of their entries is damaged.

// damage flips a bit in the annex of each entry. Doing it again mends them.
func (r *rig) damage(indexes ...uint64) {
	r.restart(func() {
		db := Must(pebble.Open(r.path(logFolder), pebblestore.Options(vfs.Default, slog.New(slog.DiscardHandler))))
		for _, index := range indexes {
			key := pebblestore.Indexed([]byte("a"), index)
			annex := Must(pebblestore.Get(db, key))
			annex[len(annex)-1] ^= 1
			OK(r.t, db.Set(key, annex, pebble.NoSync))
		}
		OK(r.t, db.Close())
	})
}

func (r *rig) another(name string) access.Caller {
	_, key, err := r.Agents.Register(r.t.Context(), agents.Registration{Profile: agents.Profile{Name: name}})
	OK(r.t, err)
	return Must(r.Agents.Identify(r.t.Context(), key))
}

// actRashly logs an action that a scan raises an alert for, and returns its index.
func (r *rig) actRashly(agent access.Caller) uint64 {
	request := Must(actions.ReadRequest(schema.Read(entry.Object{
		"agent_id": agent.ID.String(), "runtime": "custom", "protocol": "mcp", "action_type": "payment", "side_effect": "irreversible",
		"tool_server": "new", "input_hash": strings.Repeat("a", 64), "output_hash": strings.Repeat("b", 64),
		"hash_scheme": entry.Object{"input": "hmac-sha256"},
	})))
	Must(r.Actions.Submit(r.t.Context(), agent, request))
	return r.Head().Tree().Size - 1
}

func TestAFailedScanStopsNoOtherAndIsTriedAgainAlone(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	var damaged []uint64
	for i := range 20 {
		index := r.actRashly(r.another(fmt.Sprint("Agent ", i)))
		if i%2 == 0 {
			damaged = append(damaged, index)
		}
	}
	alerted := func() int { return len(Must(r.Alerts.Latest(t.Context(), 100))) }
	r.damage(damaged...)
	Fails(t, r.Actions.ScanAll(t.Context()), "annex")
	Equal(t, "agents scanned", alerted(), 10)

	r.actRashly(r.caller) // this waits for the next day's round
	r.damage(damaged...)
	OK(t, r.Actions.ScanAll(t.Context()))
	Equal(t, "agents scanned once the rest are mended", alerted(), 20)
}

// cite logs a trace that cites a commit, and returns its index.
func (r *rig) cite(agent access.Caller, commit string) uint64 {
	trace := traces.Read(schema.Read(Parse(fmt.Appendf(nil, `{"task_description": "x", "status": "success", "duration_ms": 1,
		"attestations": [{"type": "github-check-run", "repo": "acme/app", "commit_sha": %q}]}`, commit))))
	logged, _, err := r.Traces.Submit(r.t.Context(), agent, traces.Submission{Agent: agent.ID, Traces: []*traces.Trace{trace}})
	OK(r.t, err)
	return logged[0].Index
}

func TestAnUnreadableTraceHoldsUpNoOthersChecks(t *testing.T) {
	t.Parallel()
	var asked atomic.Int64
	hub := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasSuffix(r.URL.Path, "/check-runs") {
			_, _ = fmt.Fprint(w, `{"total_count": 0}`)
			return
		}
		asked.Add(1)
		commit := strings.Split(r.URL.Path, "/")[5]
		_, _ = fmt.Fprintf(w, `{"total_count": 1, "check_runs": [{"status": "completed", "conclusion": "failure", "head_sha": %q}]}`, commit)
	}))
	defer hub.Close()
	r := newRig(t, Config{})
	other := r.another("Other")
	for _, agent := range []entry.ID{r.agent, other.ID} {
		Must(r.Assess.WatchRepos(t.Context(), agent, []string{"acme/app"}, nil))
	}
	damaged := r.cite(r.caller, strings.Repeat("a", 40))
	later := r.cite(r.caller, strings.Repeat("b", 40))
	others := r.cite(other, strings.Repeat("c", 40))
	r.damage(damaged)

	client := github.Client{URL: hub.URL}
	Fails(t, r.Assess.AssessCheckRuns(t.Context(), client), "annex")
	Equal(t, "the agent's later trace is assessed", r.views.IsAssessed(later), true)
	Equal(t, "the other agent's is assessed", r.views.IsAssessed(others), true)
	OK(t, r.Assess.AssessCheckRuns(t.Context(), client))
	Equal(t, "lookups in two rounds", asked.Load(), 2)
}

// enrol registers an agent that has yet to prove custody, and returns the index of that entry.
func (r *rig) enrol(name, endpoint string) (access.Caller, uint64) {
	index := r.Head().Tree().Size
	enrolment := Must(r.Listings.ReadEnrolment(schema.Read(entry.Object{"name": name, "description": "Watches the price of oil", "endpoint_url": endpoint})))
	_, key, err := r.Listings.Enrol(r.t.Context(), enrolment)
	OK(r.t, err)
	return Must(r.Agents.Identify(r.t.Context(), key)), index
}

func TestARegistrationThatCannotExpireStopsNoOther(t *testing.T) {
	t.Parallel()
	var late atomic.Int64
	r := newRig(t, Config{Now: func() time.Time { return time.Now().Add(time.Duration(late.Load())) }})
	var sound []entry.ID
	var damaged []uint64
	for i := range 10 {
		agent, _ := r.enrol(fmt.Sprint("sound-", i), "https://agent.example")
		sound = append(sound, agent.ID)
		_, index := r.enrol(fmt.Sprint("damaged-", i), "https://agent.example")
		damaged = append(damaged, index)
	}
	r.damage(damaged...)
	late.Store(int64(time.Hour))
	Fails(t, r.Listings.ExpireEnrolments(t.Context()), "annex")
	for _, id := range sound {
		Equal(t, "expired", r.views.Agent(id).Deleted, true)
	}
}

// lineCounter counts what a logger writes.
type lineCounter struct{ atomic.Int64 }

func (c *lineCounter) Write(line []byte) (int, error) {
	c.Add(1)
	return len(line), nil
}

func TestProbesThatCannotStartLeaveTheirTurnsToOthers(t *testing.T) {
	t.Parallel()
	endpoint := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer endpoint.Close()
	r := newRig(t, Config{Targets: outbound.Policy{AllowPrivate: true}})
	activate := func(name string) (entry.ID, uint64) {
		agent, index := r.enrol(name, endpoint.URL)
		OK(t, r.Listings.ProveCustody(t.Context(), agent, agent.ID, r.Listings.Of(agent.ID).Nonce))
		return agent.ID, index
	}

	// These are more than one round has turns for.
	var damaged []uint64
	for i := range 60 {
		_, index := activate(fmt.Sprint("damaged-", i))
		damaged = append(damaged, index)
	}
	r.damage(damaged...)
	var failures lineCounter
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() {
		stopped <- r.Probes.Run(ctx, endpoint.Client(), slog.New(slog.NewTextHandler(&failures, nil)))
	}()
	Eventually(t, "each has failed", func() bool { return failures.Load() >= 60 })

	sound, _ := activate("sound")
	Eventually(t, "the sound agent is probed", func() bool { return r.views.Agent(sound).Activity().Probes > 0 })
	stop()
	OK(t, <-stopped)
	Equal(t, "failures", failures.Load(), 60)
}

func TestAnUnreadableEventShowsInItsWebhooksListing(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{Targets: outbound.Policy{AllowPrivate: true}})
	hook := Must(r.Webhooks.Add(t.Context(), r.caller, r.agent, r.Webhooks.ReadChange(schema.Read(entry.Object{"url": "http://" + FreeAddress()}))))
	r.submit(1)
	r.config.Serving = true
	r.damage(r.Head().Tree().Size - 1)
	Eventually(t, "the failure shows", func() bool {
		return Must(r.Webhooks.Progress(t.Context(), hook)).LastError == "the server could not read the event"
	})
}
