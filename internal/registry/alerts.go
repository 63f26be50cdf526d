package registry

import (
	"context"
	"slices"
	"time"

	"github.com/trustlog/trustlog/log/entry"
)

const (
	// ScanWindow is how far back a scan looks.
	ScanWindow = 24 * time.Hour

	// alertQuiet is how long a rule stays silent for an agent after it fires.
	alertQuiet = 6 * time.Hour
)

// An Alert is a signed note that a rule fired. It does not affect the score.
type Alert struct {
	*entry.Alert
	Time     entry.Time
	Envelope entry.Object
}

// A finding is an alert that may be raised.
type finding struct {
	rule     entry.AlertRule
	critical bool
	summary  string
	evidence entry.Object
}

// raise logs the findings whose rules have not fired lately.
func (r *Registry) raise(ctx context.Context, agent entry.ID, findings ...finding) (raised []*Alert, err error) {
	ctx, unlock := r.lockAgent(ctx, agent)
	defer unlock()
	now := r.Now()
	indexes, err := r.since(ctx, r.views.Entries(agent, entry.KindAlert), now.Add(-alertQuiet), maxPackAlerts)
	if err != nil {
		return nil, err
	}
	recent, err := readAll(ctx, indexes, r.alertAt)
	if err != nil {
		return nil, err
	}
	for _, f := range findings {
		if slices.ContainsFunc(recent, func(a *Alert) bool { return a.Rule == f.rule }) {
			continue
		}
		content := entry.Object{
			"alert_id": entry.NewID().String(), "version": "garl/session-alert/v0.1", "issuer": r.url, "agent_identity": agent.DID(),
			"rule": f.rule.String(), "severity": severity(f.critical), "summary": f.summary, "evidence": f.evidence, "timestamp": now.Zulu(),
			"window": entry.Object{"start": now.Add(-ScanWindow).Zulu(), "end": now.Zulu(), "hours": int(ScanWindow.Hours())},
		}
		index, err := r.appendSealed(ctx, agent, content, func(commitment entry.Digest) entry.Body {
			return &entry.Alert{Agent: agent, Rule: f.rule, Critical: f.critical, Alert: commitment}
		})
		if err != nil {
			return nil, err
		}
		alert, err := r.alertAt(ctx, index)
		if err != nil {
			return nil, err
		}
		raised = append(raised, alert)
	}
	return raised, nil
}

func severity(critical bool) string {
	if critical {
		return "critical"
	}
	return "warning"
}

// alertAt signs only what the leaf says of an alert whose text has been erased.
func (r *Registry) alertAt(ctx context.Context, index uint64) (*Alert, error) {
	_, e, body, err := readEntry[*entry.Alert](ctx, r, index)
	if err != nil {
		return nil, err
	}
	content, err := r.readText(ctx, body.Agent, index, body.Alert)
	if err != nil {
		return nil, err
	} else if content == nil {
		content = entry.Object{
			"agent_identity": body.Agent.DID(), "rule": body.Rule.String(), "severity": severity(body.Critical), "timestamp": e.Time.Zulu(),
		}
	}
	envelope, err := r.signAs(e, content)
	return &Alert{body, e.Time, envelope}, err
}

// Alerts returns a page of an agent's alerts, newest first, and how many it has.
func (r *Registry) Alerts(ctx context.Context, agent entry.ID, page Page) (alerts []*Alert, total int, err error) {
	list := r.views.Entries(agent, entry.KindAlert)
	all, err := list.All() // each rule fires at most four times a day
	if err == nil {
		alerts, err = readNewest(ctx, list, page, r.alertAt)
	}
	return alerts, len(all), err
}

// LatestAlerts returns those of every public agent, newest first.
func (r *Registry) LatestAlerts(ctx context.Context, limit int) ([]*Alert, error) {
	return readNewest(ctx, r.views.Alerts(), Page{Limit: limit}, r.alertAt)
}
