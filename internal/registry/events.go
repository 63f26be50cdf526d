package registry

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

var (
	milestones = []uint64{10, 50, 100, 500, 1000, 5000}
	eventKinds = []entry.Kind{entry.KindTrace, entry.KindAlert}
)

// TailEvents calls notify with each agent that has webhooks, and then with the
// agent of each new entry that has events, once those can be read. It returns
// only an error.
func (r *Registry) TailEvents(ctx context.Context, notify func(agent entry.ID)) error {
	from := r.log.Head().Tree().Size
	if err := r.views.Await(ctx, from); err != nil {
		return err
	}
	for agent := range r.webhooks.all() {
		notify(agent)
	}
	return scorer.Tail(ctx, r.log, from, func(batch scorer.Batch) error {
		if err := r.views.Await(ctx, batch.Start+uint64(len(batch.Entries))); err != nil {
			return err
		}
		for _, e := range batch.Entries {
			switch body := e.Body.(type) {
			case *entry.Trace:
				notify(body.Agent)
			case *entry.Alert:
				notify(body.Agent)
			}
		}
		return nil
	})
}

// Backlog returns the indexes, from start, of an agent's entries that have
// events. Of more than limit it returns only the newest, and reports the loss.
func (r *Registry) Backlog(agent entry.ID, start uint64, limit int) (indexes []uint64, dropped bool, err error) {
	if indexes, err = r.views.Record(agent, eventKinds, start, limit+1); err != nil || len(indexes) <= limit {
		return indexes, false, err
	}
	indexes = nil
	for _, kind := range eventKinds {
		newest, err := r.views.Entries(agent, kind).Newest(0, limit)
		if err != nil {
			return nil, false, err
		}
		indexes = append(indexes, newest...)
	}
	slices.Sort(indexes)
	return indexes[len(indexes)-limit:], true, nil
}

// Events returns the webhook payloads of an entry from [Registry.Backlog].
func (r *Registry) Events(ctx context.Context, index uint64) (events []entry.Object, err error) {
	_, e, _, err := readEntry[entry.Body](ctx, r, index)
	if err != nil {
		return nil, err
	}
	var agent entry.ID
	add := func(happened bool, name string, fields entry.Object) {
		if happened {
			maps.Copy(fields, entry.Object{"event": name, "agent_id": agent.String(), "timestamp": e.Time.String()})
			events = append(events, fields)
		}
	}
	if e.Body.Kind() == entry.KindAlert {
		a, err := r.alertAt(ctx, index)
		if err != nil {
			return nil, err
		}
		agent = a.Agent
		add(true, "anomaly", entry.Object{
			"type": "session_alert", "rule": a.Rule.String(), "severity": severity(a.Critical), "summary": a.Envelope["summary"], "alert": a.Envelope,
		})
		return events, nil
	}

	t, err := r.readTrace(ctx, index)
	if err != nil {
		return nil, err
	}
	agent = t.Agent
	o, id, tier, dimensions := t.Outcome, t.ID.String(), t.Outcome.Tier.String(), t.Outcome.Dimensions.Object()
	var anomalies any
	if len(o.Raised) > 0 {
		anomalies = scorer.FlagObjects(o.Raised)
	}
	add(true, "trace_recorded", entry.Object{
		"trace_id": id, "trace_hash": t.Hash.String(), "status": t.Status.String(), "trust_score": o.After,
		"certification_tier": tier, "dimensions": dimensions, "anomalies": anomalies,
	})
	add(math.Abs(o.Change()) >= 2, "score_change", entry.Object{
		"trace_id": id, "score_before": o.Before, "score_after": o.After, "score_delta": o.Change(), "certification_tier": tier, "dimensions": dimensions,
	})
	add(anomalies != nil, "anomaly", entry.Object{"trace_id": id, "anomalies": anomalies, "trust_score": o.After})
	add(slices.Contains(milestones, o.Traces), "milestone", entry.Object{"milestone": o.Traces, "trust_score": o.After, "certification_tier": tier})
	add(o.Tier != o.TierBefore, "tier_change", entry.Object{
		"trace_id": id, "tier_before": o.TierBefore.String(), "tier_after": tier, "trust_score": o.After,
	})
	return events, nil
}
