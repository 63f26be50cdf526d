package node

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/posts"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/tokens"
)

// An agingRig is a rig whose clock the test sets.
type agingRig struct {
	*rig
	ahead *atomic.Int64
}

func newAgingRig(t *testing.T) agingRig {
	ahead := new(atomic.Int64)
	now := func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	return agingRig{rig: newRig(t, Config{Now: now}), ahead: ahead}
}

// leap moves the clock, though no time passes.
func (r agingRig) leap(d time.Duration) { r.ahead.Add(int64(d)) }

// retainAfter lets time pass, runs a round of retention, and returns how many entries that logged.
func (r agingRig) retainAfter(elapsed, age time.Duration) uint64 {
	r.leap(elapsed)
	size := r.Head().Tree().Size
	OK(r.t, r.Erasure.Retain(r.t.Context(), age, elapsed))
	return r.Head().Tree().Size - size
}

// texts has an x for each of the agent's traces that is erased, and a dot for each other.
func (r agingRig) texts() string {
	var marks strings.Builder
	for _, hash := range r.hashes {
		mark := "."
		if r.trace(hash).Erased {
			mark = "x"
		}
		marks.WriteString(mark)
	}
	return marks.String()
}

func TestRetentionErasesAllThatALivingAgentDoesNotNeed(t *testing.T) {
	t.Parallel()
	r := newAgingRig(t)
	ctx := t.Context()
	const age = 2 * day
	hash, receipt := r.submitOnce(0, "")
	r.hashes = append(r.hashes, hash)
	post := Must(r.Posts.Publish(ctx, r.caller, nil, posts.Writing{Title: "Secret", Content: "Secret"}))
	issue := func(life time.Duration) *tokens.Grant {
		_, grant, err := r.Tokens.Issue(ctx, r.caller, tokens.Request{Agent: r.agent, Seconds: int(life.Seconds()), Capability: tokens.Capability{Scope: "pay:*"}})
		return Must(grant, err)
	}
	brief, lasting := issue(time.Hour), issue(7*day)
	gone, goneCaller := r.newAgent("Gone")
	old := r.sealed(r.trace(hash).Index, post.Index, brief.Index, r.assessment(hash), r.views.Agent(gone).Registration)
	lastingAnnex := r.sealed(lasting.Index)
	_, _, err := r.Agents.Delete(ctx, goneCaller, gone, false)
	OK(t, err)
	lately, latelyCaller := r.newAgent("Lately")

	Equal(t, "entries logged while nothing is old", r.retainAfter(day, age), 0)
	Contains(t, string(ReadFiles(r.config.Dir)["format"]), "format 1")
	r.submit(1)
	_, _, err = r.Agents.Delete(ctx, latelyCaller, lately, false)
	OK(t, err)
	Equal(t, "files that hold the old text", filesWith(r.config.Dir, old), 1)

	Equal(t, "entries logged: an agent's erasure, and one by age", r.retainAfter(day+time.Hour, age), 2)
	Equal(t, "files that hold it afterwards", filesWith(r.config.Dir, old), 0)
	Equal(t, "traces", r.texts(), "x.")
	Equal(t, "the post", Must(r.Posts.Find(ctx, post.ID())).Content, "")
	Equal(t, "the living agent", Must(r.Agents.Get(ctx, r.agent)).Name, "Secret Name")
	Equal(t, "the agent that was deleted lately", Must(r.Agents.GetAny(ctx, lately)).Name, "Lately")
	Contains(t, Must(r.Agents.GetAny(ctx, gone)).Name, "anon_")
	chain, why, err := r.Tokens.LiveChain(ctx, lasting.Token)
	Equal(t, "the token that lasts", why+Must(chain, err)[0].Capability().Scope, "pay:*")
	Equal(t, "the agent's file", r.record(), "1 erased, 0 withheld")
	Equal(t, "entries logged by the next round", r.retainAfter(time.Hour, age), 0)

	r.restart(func() {})
	Equal(t, "entries logged a day later", r.retainAfter(day, age), 2)
	Equal(t, "entries logged while only roots and erasures are old", r.retainAfter(3*day, age), 0)
	Equal(t, "files that hold the token", filesWith(r.config.Dir, lastingAnnex), 1)
	Equal(t, "entries logged once it has expired", r.retainAfter(day, age), 1)
	Equal(t, "files that hold it afterwards", filesWith(r.config.Dir, lastingAnnex), 0)
	Equal(t, "the agent's file", r.record(), "2 erased, 0 withheld")
	Must(r.verifier().Receipt(receipt))
	r.checkViewsAgainstReplay()
}

func TestAServerRetainsFromItsStart(t *testing.T) {
	t.Parallel()
	r := newAgingRig(t)
	r.submit(1)
	annex := r.sealed(r.trace(r.hashes[0]).Index)
	r.leap(100 * day)
	r.submit(1)
	r.leap(81 * day)
	r.restart(func() { r.config.Retain = 180 * day })
	Eventually(t, "a round has logged", func() bool { return r.views.NewestErasure() > 0 })
	OK(t, r.Erasure.Finish(t.Context())) // waits for that round
	Equal(t, "traces", r.texts(), "x.")
	Equal(t, "files that hold the old one", filesWith(r.config.Dir, annex), 0)
}

func TestRetentionDoesNotFollowAClockThatLeaps(t *testing.T) {
	t.Parallel()
	r := newAgingRig(t)
	ctx := t.Context()
	const age = 30 * day
	r.submit(1)
	r.retainAfter(0, age)

	r.restart(func() { r.leap(170 * day) })
	r.retainAfter(7*day, age)
	Equal(t, "after a week by a clock that is 170 days ahead", r.texts(), ".")
	r.retainAfter(day, age)
	Equal(t, "once it has made 30 days up", r.texts(), "x")

	r.submit(1)
	r.leap(31 * day)
	r.retainAfter(time.Hour, age)
	Equal(t, "after another leap", r.texts(), "x.")
	Must(r.Erasure.EraseOld(ctx, Must(r.Erasure.FindOld(ctx, age)).Before))
	Equal(t, "on the operator's word", r.texts(), "xx")

	r.submit(1)
	r.leap(-10_000 * day)
	r.retainAfter(time.Hour, age)
	r.leap(10_000 * day)
	r.retainAfter(age, age)
	Equal(t, "after a spell behind, which costs no time", r.texts(), "xxx")

	r.submit(1)
	r.restart(func() { r.leap(400 * day) })
	Fails(t, r.Erasure.Retain(ctx, age, 400*day), "the clock says")
	_, err := r.Erasure.FindOld(ctx, age)
	Fails(t, err, "the clock says")
	Equal(t, "while the clock is in doubt", r.texts(), "xxx.")
}

func TestAMisdatedTraceIsOldOnlyOnceALaterOneIs(t *testing.T) {
	t.Parallel()
	for _, wrongBy := range []time.Duration{-1000 * day, 1000 * day} {
		r := newAgingRig(t)
		const age = 30 * day
		r.submit(1)
		r.leap(29*day + wrongBy)
		r.submit(1)
		r.leap(-wrongBy)
		r.submit(1)
		r.retainAfter(2*day, age)
		Equal(t, fmt.Sprint("two days after a trace that is off by ", wrongBy), r.texts(), "x..")
		r.retainAfter(29*day, age)
		Equal(t, "a month after", r.texts(), "xxx")
		Equal(t, "erasures", len(Must(r.views.Erasures().All())), 2)
	}
}
