package witness

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/log"
)

// A witness that keeps failing is asked less often, down to once in this many
// intervals.
const maxBackoff = 16

// A round offers one head to every witness. A quorum must sign the same head,
// so a round lasts until it has one or all have answered. A witness that is
// slower than the quorum skips to whichever round is current.
type round struct {
	head         *log.Head
	started      time.Time
	answers      int
	cosignatures map[string]note.Signature // by the witness's name in the policy
}

// A member is a witness, and what the collector knows of it.
type member struct {
	client *client
	status Status
	asked  time.Time // when the request in flight began, or zero

	// conflict is its last word on the log, if that was one.
	conflict conflict
}

func (c *Collector) startRound() *round {
	r := &round{head: c.config.Log.Head(), started: time.Now(), cosignatures: make(map[string]note.Signature)}
	c.update(func() { c.round = r })
	return r
}

// hasQuorum is called with the lock held.
func (c *Collector) hasQuorum(r *round) bool {
	return c.config.Policy.QuorumMet(slices.Collect(maps.Keys(r.cosignatures))...)
}

// pace starts each round that is this collector's to start. Current is the round
// under way, or nil while another node leads.
func (c *Collector) pace(ctx context.Context, current *round) {
	for ctx.Err() == nil {
		if current != nil {
			c.outlast(ctx, current)
		} else {
			sleep(ctx, c.config.Interval/followerPolls)
		}
		current = nil
		if ctx.Err() == nil && c.leads(ctx) {
			current = c.startRound()
		}
	}
}

// outlast returns when a round is over and the log has grown, or has been idle
// for long enough, but never sooner than the interval.
func (c *Collector) outlast(ctx context.Context, r *round) {
	var met bool
	c.waitFor(ctx, func() bool {
		met = c.hasQuorum(r)
		return met || r.answers == len(c.members)
	})
	if met {
		idle, cancel := context.WithDeadline(ctx, r.started.Add(c.config.Refresh))
		_, _ = c.config.Log.Await(idle, r.head.Tree().Size+1) // either way, it is time
		cancel()
	}
	sleep(ctx, c.config.Interval-time.Since(r.started))
}

// follow takes one witness through each round that it is in time for.
func (c *Collector) follow(ctx context.Context, m *member) {
	interval := c.config.Interval
	var backoff time.Duration
	for r := c.nextRound(ctx, nil); r != nil; r = c.nextRound(ctx, r) {
		began := time.Now()
		if c.ask(ctx, m, r) {
			backoff = 0
		} else {
			backoff = min(max(2*backoff, interval), maxBackoff*interval)
		}
		// A witness that has asked for time still fails each round, with no request,
		// so that none waits for it. It is asked as soon as that time is up.
		if rest := time.Until(m.client.rest.Until); rest > 0 {
			backoff = min(backoff, rest)
		}
		sleep(ctx, max(backoff, interval-time.Since(began)))
	}
}

// nextRound waits until the current round is another than last, and returns it.
// It returns nil once ctx has ended.
func (c *Collector) nextRound(ctx context.Context, last *round) *round {
	var current *round
	started := c.waitFor(ctx, func() bool {
		current = c.round
		return current != last
	})
	if !started {
		return nil
	}
	return current
}

// ask offers a round's head to a witness, and reports whether it cosigned.
func (c *Collector) ask(background context.Context, m *member, r *round) bool {
	ctx, cancel := context.WithTimeout(background, requestTimeout)
	defer cancel()
	c.update(func() { m.asked = time.Now() })
	signature, err := m.client.cosign(ctx, r.head)
	if _, conflicts := errors.AsType[conflict](err); conflicts {
		// The checkpoint that it shows to monitors may prove its claim.
		if signed, err := m.client.latest(ctx, c.origin); err == nil {
			c.weigh(ctx, signed)
		}
	}
	if background.Err() != nil {
		return false
	}
	if err == nil {
		m.client.size = r.head.Tree().Size
		if isPostQuantum(m.client.Witness) {
			c.awaitClassicalQuorum(background, r)
		}
		c.update(func() { r.cosignatures[m.status.Name] = signature })
		c.publish(background, r)
	}
	c.update(func() {
		c.noteAnswer(m, err)
		r.answers++
	})
	c.writeReport(background)
	return err == nil
}

// noteAnswer records how a request to a witness ended. The lock is held.
func (c *Collector) noteAnswer(m *member, err error) {
	cosigned := err == nil
	if wasCosigning := m.status.Err == nil; cosigned != wasCosigning {
		c.config.Logger.Warn("a witness's state has changed", "witness", m.status.Name, "cosigning", cosigned, "err", err)
	}
	m.status.Err = err
	m.status.Latency = time.Since(m.asked)
	m.asked = time.Time{}
	if cosigned {
		m.status.Size = m.client.size
		m.status.Cosigned = time.Now()
	} else {
		m.status.Failures++
	}

	// Only a cosignature takes a claim back. Falling silent does not.
	claimed, conflicts := errors.AsType[conflict](err)
	if cosigned || conflicts {
		m.conflict = claimed
		c.countConflicts()
	}
}

// sleep reports whether ctx is still going after d.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
