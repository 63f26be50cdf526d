package registry

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"slices"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	maxWebhooks    = 10
	webhooksPrefix = "webhooks/"
)

var (
	defaultEvents = []string{"score_change", "milestone", "anomaly", "trace_recorded"}
	allEvents     = append(slices.Clone(defaultEvents), "tier_change")
)

// A Webhook is a URL to tell of an agent's events. An agent's webhooks are one
// record, sealed under its data key.
type Webhook struct {
	ID      entry.ID   `json:"id"`
	Agent   entry.ID   `json:"agent"`
	URL     string     `json:"url"`
	Secret  string     `json:"secret"`
	Events  []string   `json:"events"`
	Active  bool       `json:"active"`
	Created entry.Time `json:"created"`
	Updated entry.Time `json:"updated"`

	// Since is the log's size when the webhook last became active.
	Since uint64 `json:"since"`
}

// A WebhookChange sets those of a webhook's fields that a request had.
type WebhookChange func(*Webhook)

// ReadWebhookChange reads the fields that an owner may set.
func (r *Registry) ReadWebhookChange(in *schema.Reader) WebhookChange {
	url, events, active := in.String("url", 500), in.Strings("events", 20, 40), in.Bool("is_active")
	if err := r.targets.CheckURL(url); in.Has("url") && err != nil {
		in.Fail("url", "value_error", "%v", err)
	}
	if !subset(events, allEvents) {
		in.Fail("events", "enum", "must be among %v", allEvents)
	}
	return func(w *Webhook) {
		if in.Has("url") {
			w.URL = url
		}
		if in.Has("events") {
			w.Events = events
		}
		if len(w.Events) == 0 {
			w.Events = defaultEvents
		}
		if in.Has("is_active") {
			w.Active = active
		}
	}
}

// WebhooksOf returns an agent's webhooks, newest first, with their secrets. The
// caller must not change the slice.
func (r *Registry) WebhooksOf(agent entry.ID) []Webhook {
	return r.webhooks.get(agent)
}

// AddWebhook gives the caller a webhook, which hears of all that follows.
func (r *Registry) AddWebhook(ctx context.Context, caller Caller, agent entry.ID, change WebhookChange) (Webhook, error) {
	// The secret is base64 in either alphabet, so that Standard Webhooks
	// libraries take it as it is.
	w := Webhook{ID: entry.NewID(), Agent: agent, Secret: (rand.Text() + rand.Text())[:32], Active: true, Created: r.Now()}
	w.Updated, w.Since = w.Created, r.log.Head().Tree().Size
	change(&w)
	return w, r.editWebhooks(ctx, caller, agent, func(hooks []Webhook) ([]Webhook, error) {
		if len(hooks) == maxWebhooks {
			return nil, refuse(Conflict, "an agent has at most %d webhooks", maxWebhooks)
		}
		return slices.Insert(hooks, 0, w), nil
	})
}

// ChangeWebhook changes one of the caller's webhooks, or with no change removes it.
func (r *Registry) ChangeWebhook(ctx context.Context, caller Caller, agent, id entry.ID, change WebhookChange) (changed Webhook, err error) {
	err = r.editWebhooks(ctx, caller, agent, func(hooks []Webhook) ([]Webhook, error) {
		i := slices.IndexFunc(hooks, func(w Webhook) bool { return w.ID == id })
		if i < 0 {
			return nil, refuse(NotFound, "the agent has no webhook %v", id)
		} else if change == nil {
			return slices.Delete(hooks, i, i+1), nil
		}
		if !hooks[i].Active {
			hooks[i].Since = r.log.Head().Tree().Size // it does not hear of what it missed
		}
		change(&hooks[i])
		hooks[i].Updated = r.Now()
		changed = hooks[i]
		return hooks, nil
	})
	return changed, err
}

func (r *Registry) editWebhooks(ctx context.Context, caller Caller, agent entry.ID, edit func([]Webhook) ([]Webhook, error)) error {
	ctx, unlock := r.lockAgent(ctx, agent)
	defer unlock()
	if _, err := r.OwnedBy(ctx, caller, agent); err != nil {
		return err
	}
	key, err := r.dataKey(agent)
	if err != nil {
		return err
	}
	before := r.WebhooksOf(agent)
	hooks, err := edit(slices.Clone(before))
	if err != nil {
		return err
	}
	records := webhookRemovals(agent, slices.DeleteFunc(slices.Clone(before), func(old Webhook) bool {
		return slices.ContainsFunc(hooks, func(w Webhook) bool { return w.ID == old.ID })
	}))
	if records[0], err = sealRecord(key, records[0].Key, hooks); err != nil {
		return err
	}
	return r.store(ctx, records...)
}

// webhookRemovals removes an agent's list, first, and the progress of hooks.
func webhookRemovals(agent entry.ID, hooks []Webhook) []log.Record {
	records := []log.Record{{Key: webhooksPrefix + string(agent[:])}}
	for _, w := range hooks {
		records = append(records, log.Record{Key: w.progressRecord()})
	}
	return records
}

// Progress is how far a webhook has got. It is private data, not a view, so
// that rebuilding the views sends nothing again.
type Progress struct {
	Next      uint64     // the first entry that it has not been told of
	Triggered entry.Time // when it was last called, or zero
}

func (w Webhook) progressRecord() string { return "delivered/" + string(w.ID[:]) }

// Progress returns how far a webhook has got.
func (r *Registry) Progress(ctx context.Context, w Webhook) (p Progress, err error) {
	data, err := r.private.Record(ctx, w.progressRecord())
	if data != nil {
		_, err = binary.Decode(data, binary.BigEndian, &p)
	}
	p.Next = max(p.Next, w.Since)
	return p, err
}

// SaveProgress stores how far a webhook has got.
func (r *Registry) SaveProgress(ctx context.Context, w Webhook, p Progress) error {
	data, err := binary.Append(nil, binary.BigEndian, p)
	if err != nil {
		return err
	}
	return r.store(ctx, log.Record{Key: w.progressRecord(), Value: data})
}
