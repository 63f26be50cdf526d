// Package listings keeps the part of an agent that can be edited: its description,
// its owner, its endpoint and its hosted runtime.
package listings

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/outbound"
	"github.com/trustlog/trustlog/internal/owners"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

// A Service holds the use cases of listings. It is safe for concurrent use.
type Service struct {
	ledger    *ledger.Ledger
	views     *views.Views
	agents    *agents.Service
	owners    *owners.Service
	targets   outbound.Policy
	providers *http.Client
	table     *ledger.Table[*Listing]
	index     *index
	directory *directory

	redescribed func(agent entry.ID)
}

// New returns the service. Endpoints and providers must be among the allowed targets.
func New(l *ledger.Ledger, v *views.Views, a *agents.Service, o *owners.Service, targets outbound.Policy) *Service {
	s := &Service{ledger: l, views: v, agents: a, owners: o, targets: targets, providers: targets.Client(providerTimeout)}
	s.table = ledger.NewTable[*Listing](l, "listing/")
	s.table.OnChange(s.noticeChange)
	s.index = newIndex()
	s.directory = newDirectory()
	s.redescribed = func(entry.ID) {}
	a.DescribeWith(func(agent entry.ID) string { return s.Of(agent).Description })
	a.OwnedBy(s.ownerOf)
	a.OnDelete(s.remove)
	o.FindAgentsWith(s.ownsAny)
	return s
}

// OnRedescribed has notice told of each agent whose description changes, on any node. It is
// called from inside the commit, so it must not block. Set it before any use case.
func (s *Service) OnRedescribed(notice func(agent entry.ID)) { s.redescribed = notice }

// A Listing is the part of an agent that can change. It is one private value,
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

	// Promised, if set, is the only owner who may adopt the agent.
	Owner    entry.ID `json:"owner,omitzero"`
	Promised entry.ID `json:"promised,omitzero"`

	// LastOwner is all that is left of a deleted agent's listing.
	LastOwner entry.ID `json:"last_owner,omitzero"`

	Heartbeat entry.Time `json:"heartbeat,omitempty"`
	InboxNext uint64     `json:"inbox_next,omitempty"`
	Calls     Budget     `json:"calls,omitzero"` // of its runtime
	Schedule  Schedule   `json:"schedule,omitzero"`
}

// HasOwner reports whether the agent has an owner.
func (l *Listing) HasOwner() bool { return l.Owner != entry.ID{} }

// facts returns what the scorer needs to know of a listing.
func (l *Listing) facts(agent entry.ID) entry.Listing {
	return entry.Listing{
		Agent:     agent,
		Pending:   l.Nonce != "",
		Claimed:   l.HasOwner(),
		Endpoint:  l.Endpoint != "",
		Model:     l.Model != "",
		Suspended: l.Suspended,
		Tags:      uint8(len(l.Tags)),
	}
}

// Of returns an agent's listing, secrets included. The caller must not change it.
func (s *Service) Of(agent entry.ID) *Listing {
	return cmp.Or(s.table.Get(agent), noListing)
}

var noListing = new(Listing)

// add adds a listing to a draft, with an entry if its facts have changed.
func (s *Service) add(d *ledger.Draft, agent entry.ID, before, after *Listing) error {
	if facts := after.facts(agent); facts != before.facts(agent) {
		d.Add(&facts)
	}
	return s.table.Put(d, agent, after)
}

// ErrUnchanged ends a [Service.Update] that has nothing to store.
var ErrUnchanged = errors.New("unchanged")

// Update commits a change to a listing together with whatever edit drafts, under
// the agent's lock. Edit must check who is asking. It is given a shallow copy, so
// it must replace a slice to change it.
func (s *Service) Update(ctx context.Context, agent entry.ID, edit func(*Listing, *ledger.Draft) error) error {
	return s.ledger.WithLock(ctx, ledger.AgentLock(agent), func(ctx context.Context) error {
		if _, err := s.agents.Get(ctx, agent); err != nil {
			return err
		}
		before := s.Of(agent)
		after := new(*before)
		d := s.ledger.Draft()
		err := edit(after, d)
		if errors.Is(err, ErrUnchanged) {
			return nil
		}
		if err != nil {
			return err
		}
		// Whatever answers probes has changed, so the next one is due at once.
		if after.Endpoint != before.Endpoint || after.Runtime != before.Runtime {
			after.Schedule.Next = 0
			after.Schedule.Failures = 0
		}
		if err := s.add(d, agent, before, after); err != nil {
			return err
		}
		_, err = s.ledger.Commit(ctx, d)
		return err
	})
}

// noticeChange keeps the indexes up with the table. A listing that is not there is nil.
func (s *Service) noticeChange(agent entry.ID, before, after *Listing) {
	before = cmp.Or(before, noListing)
	after = cmp.Or(after, noListing)
	s.index.replace(agent, before, after)
	if after.Description != before.Description {
		s.redescribed(agent)
	}
}
