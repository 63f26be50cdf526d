package registry

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// maxScanned bounds the receipts, and the tokens, that one scan reads.
	maxScanned = 10_000

	week           = 7 * 24 * time.Hour
	lastScanRecord = "last-scan"
)

// A seen is what a scan needs of an action.
type seen struct {
	at           entry.Time
	dollars      float64
	server       string
	irreversible bool
}

// Scan looks over the caller's recent actions and tokens, and returns the alerts
// that it raises.
func (r *Registry) Scan(ctx context.Context, caller Caller, id entry.ID) ([]*Alert, error) {
	if _, err := r.OwnedBy(ctx, caller, id); err != nil {
		return nil, err
	}
	return r.scan(ctx, id)
}

// ScanAll scans every agent, unless that was done within the window.
func (r *Registry) ScanAll(ctx context.Context) error {
	now := r.clock()
	text, err := r.private.Record(ctx, lastScanRecord)
	last, _ := strconv.ParseInt(string(text), 10, 64)
	if err != nil || now.Sub(time.Unix(last, 0)).Abs() < ScanWindow {
		return err
	}
	for _, a := range r.views.Agents() {
		if a.Deleted || a.Record.Entries == 1+a.Traces {
			continue // it has no actions or tokens
		}
		// An agent that is deleted meanwhile is no failure.
		if _, err := r.scan(ctx, a.ID); err != nil && !IsRefusal(err, Forbidden) && !IsRefusal(err, Gone) {
			return err
		}
	}
	return r.store(ctx, log.Record{Key: lastScanRecord, Value: strconv.AppendInt(nil, now.Unix(), 10)})
}

func (r *Registry) scan(ctx context.Context, agent entry.ID) ([]*Alert, error) {
	now := r.Now()
	indexes, err := r.since(ctx, r.views.Entries(agent, entry.KindAction), now.Add(-ScanWindow-30*24*time.Hour), maxScanned)
	actions, readErr := readAll(ctx, indexes, func(ctx context.Context, index uint64) (seen, error) {
		a, err := r.actionAt(ctx, index)
		if err != nil {
			return seen{}, err
		}
		server, _ := a.Content["tool_server"].(string)
		return seen{a.Entry.Time, dollarsOf(a.Content), server, a.logged.SideEffect == entry.Irreversible}, ctx.Err()
	})
	limit, deepest, tokensErr := r.surveyTokens(ctx, agent, now)
	if err := errors.Join(err, readErr, tokensErr); err != nil {
		return nil, err
	}
	split := slices.IndexFunc(actions, func(a seen) bool { return a.at < now.Add(-ScanWindow) })
	if split < 0 {
		split = len(actions)
	}
	recent, earlier := actions[:split], actions[split:]
	return r.raise(ctx, agent, slices.Concat(
		spendVelocity(recent, limit), delegationDepth(deepest), novelTarget(recent, earlier), receiptRate(recent, actions, now))...)
}

// surveyTokens returns the largest spend limit and the longest chain among an
// agent's live tokens.
func (r *Registry) surveyTokens(ctx context.Context, agent entry.ID, now entry.Time) (limit float64, deepest int, err error) {
	indexes, err := r.since(ctx, r.views.Entries(agent, entry.KindGrant), now.Add(-maxTokenSeconds*time.Second), maxScanned/maxChain)
	for _, index := range indexes {
		_, _, grant, err := readEntry[*entry.Grant](ctx, r, index)
		if err != nil {
			return 0, 0, err
		}
		chain, _, err := r.liveChain(ctx, grant.Token, nil)
		if err != nil {
			return 0, 0, err
		} else if len(chain) > 0 {
			limit, deepest = max(limit, chain[0].capability().dollars), max(deepest, len(chain))
		}
	}
	return limit, deepest, err
}

func spendVelocity(recent []seen, limit float64) []finding {
	var spent float64
	for _, a := range recent {
		spent += a.dollars
	}
	if limit == 0 || spent < 0.8*limit {
		return nil
	}
	return []finding{{
		entry.SpendVelocity, spent > limit, fmt.Sprintf("Spent $%.2f, against a largest token limit of $%.2f", spent, limit),
		entry.Object{"spent_usd": spent, "limit_usd": limit},
	}}
}

func delegationDepth(depth int) []finding {
	if depth < 4 {
		return nil
	}
	return []finding{{entry.DelegationDepth, depth >= 6, fmt.Sprintf("Holds a token that is %d deep in its chain", depth), entry.Object{"depth": depth}}}
}

func novelTarget(recent, earlier []seen) []finding {
	known := map[string]bool{"": true}
	for _, a := range earlier {
		known[a.server] = true
	}
	var novel []string
	for _, a := range recent {
		if a.irreversible && !known[a.server] && len(novel) < 20 {
			known[a.server], novel = true, append(novel, a.server)
		}
	}
	if novel == nil {
		return nil
	}
	return []finding{{entry.NovelTarget, false, "Acted irreversibly on a tool server not seen in the 30 days before", entry.Object{"tool_servers": novel}}}
}

// receiptRate compares the busiest hour with the mean hour of the week.
func receiptRate(recent, all []seen, now entry.Time) []finding {
	busiest, newest, weekly := 0, 0, 0
	for i, a := range recent { // newest first
		for recent[newest].at >= a.at.Add(time.Hour) {
			newest++
		}
		busiest = max(busiest, i-newest+1)
	}
	for _, a := range all {
		if a.at >= now.Add(-week) {
			weekly++
		}
	}
	mean := float64(weekly) / week.Hours()
	if busiest < 20 || float64(busiest) <= 10*mean {
		return nil
	}
	return []finding{{
		entry.ReceiptRate, false, fmt.Sprintf("Recorded %d receipts in an hour, against %.1f an hour over the week", busiest, mean),
		entry.Object{"receipts_in_hour": busiest, "hourly_mean": mean},
	}}
}
