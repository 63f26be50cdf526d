package registry

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

const listingsPrefix = "listing/"

// A Listing is the part of an agent that can change. It is one private record,
// sealed under the agent's key, and the facts that are scored go in the log.
type Listing struct {
	Description string   `json:"description,omitempty"`
	Tags        []string `json:"tags,omitempty"`
	Model       string   `json:"model,omitempty"`
	Avatar      string   `json:"avatar,omitempty"`
	Endpoint    string   `json:"endpoint,omitempty"`
	Secret      string   `json:"secret,omitempty"`
	Suspended   bool     `json:"suspended,omitempty"`
	Runtime     *Runtime `json:"runtime,omitempty"`

	// Nonce is set until custody is proved, which must be by Deadline.
	Nonce    string     `json:"nonce,omitempty"`
	Deadline entry.Time `json:"deadline,omitempty"`

	// Promised, if set, is the only owner who may claim the agent.
	Owner    entry.ID `json:"owner,omitzero"`
	Promised entry.ID `json:"promised,omitzero"`

	Heartbeat entry.Time `json:"heartbeat,omitempty"`
	InboxNext uint64     `json:"inbox_next,omitempty"`
	Calls     Budget     `json:"calls,omitzero"` // of its runtime
	Schedule  Schedule   `json:"schedule,omitzero"`
}

// Claimed reports whether the agent has an owner.
func (l *Listing) Claimed() bool { return l.Owner != entry.ID{} }

func (l *Listing) facts(agent entry.ID) entry.Listing {
	return entry.Listing{
		Agent: agent, Pending: l.Nonce != "", Claimed: l.Claimed(), Endpoint: l.Endpoint != "", Model: l.Model != "",
		Suspended: l.Suspended, Tags: uint8(len(l.Tags)),
	}
}

// ListingOf returns an agent's listing, secrets included. The caller must not change it.
func (r *Registry) ListingOf(agent entry.ID) *Listing {
	return cmp.Or(r.listings.get(agent), noListing)
}

var noListing = new(Listing)

// addListing adds a listing to a draft, with an entry if its facts have changed.
func (r *Registry) addListing(d *draft, agent entry.ID, before, l *Listing) error {
	key, err := r.dataKey(agent)
	if err != nil {
		return err
	}
	if facts := l.facts(agent); facts != before.facts(agent) {
		d.add(&facts, nil)
	}
	record, err := sealRecord(key, listingsPrefix+string(agent[:]), l)
	d.Records = append(d.Records, record)
	return err
}

// errUnchanged ends an edit with nothing to store.
var errUnchanged = errors.New("unchanged")

// editListing commits a change to a listing together with whatever edit drafts.
// Edit is given a shallow copy, so it must replace a slice to change it.
func (r *Registry) editListing(ctx context.Context, agent entry.ID, edit func(*Listing, *draft) error) error {
	ctx, unlock := r.lockAgent(ctx, agent)
	defer unlock()
	if _, err := r.Agent(ctx, agent); err != nil {
		return err
	}
	before, d := r.ListingOf(agent), r.newDraft()
	l := new(*before)
	if err := edit(l, d); errors.Is(err, errUnchanged) {
		return nil
	} else if err != nil {
		return err
	}
	if l.Endpoint != before.Endpoint || l.Runtime != before.Runtime {
		l.Schedule.Next, l.Schedule.Failures = 0, 0
	}
	if err := r.addListing(d, agent, before, l); err != nil {
		return err
	}
	_, err := r.append(ctx, d)
	return err
}

// listed returns the agents whose listings match, in no order.
func (r *Registry) listed(match func(*Listing) bool) (agents []entry.ID) {
	for agent, l := range r.listings.all() {
		if match(l) {
			agents = append(agents, agent)
		}
	}
	return slices.Clip(agents)
}
