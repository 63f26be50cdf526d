package garl

import (
	"context"
	"math"
	"time"

	"github.com/trustlog/trustlog/apiserver/internal/garl/dialect"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/shape"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
)

type stats struct {
	Agents   int             `json:"total_agents"`
	Traces   uint64          `json:"total_traces"`
	TopAgent *shape.Standing `json:"top_agent"`
	Actions  actionStats     `json:"wave2"`
}

type actionStats struct {
	Receipts receiptCounts `json:"action_receipts"`
	Tokens   uint64        `json:"capability_tokens_issued"`
	Undoable uint64        `json:"compensations_recorded"`
}

type receiptCounts struct {
	Total        uint64            `json:"total"`
	BySideEffect map[string]uint64 `json:"by_side_effect"`
}

func newActionStats(totals traces.Totals) actionStats {
	receipts := receiptCounts{BySideEffect: make(map[string]uint64)}
	for effect, count := range totals.Actions {
		receipts.BySideEffect[entry.SideEffect(effect).String()] = count
		receipts.Total += count
	}
	return actionStats{Receipts: receipts, Tokens: totals.Tokens, Undoable: totals.Undoable}
}

func (f face) stats(r *rest.Request) (any, error) { return f.readStats(r.Context()) }

func (f face) readStats(ctx context.Context) (stats, error) {
	leaders, _, err := f.Registry.Reputation.Leaderboard(ctx, nil, reputation.ByScore, registry.Page{Limit: 1})
	if err != nil {
		return stats{}, err
	}
	totals := f.Registry.Traces.Totals()
	reply := stats{
		Agents:  f.Registry.Reputation.CountPublic(),
		Traces:  totals.Traces,
		Actions: newActionStats(totals),
	}
	if len(leaders) > 0 {
		reply.TopAgent = new(shape.NewStanding(leaders[0]))
	}
	return reply, nil
}

type publicStats struct {
	stats
	ActiveAgents int    `json:"active_agents_7d"`
	ActiveTokens int    `json:"capability_tokens_active"`
	Undone       uint64 `json:"compensations_succeeded"`
	Version      string `json:"protocol_version"`
}

func (f face) publicStats(r *rest.Request) (any, error) {
	common, err := f.readStats(r.Context())
	if err != nil {
		return nil, err
	}
	weekAgo := f.Registry.Now().Add(-7 * 24 * time.Hour)
	activeTokens, err := f.Registry.Tokens.CountActive()
	if err != nil {
		return nil, err
	}
	return publicStats{
		stats:        common,
		ActiveAgents: f.Registry.Reputation.CountActive(weekAgo),
		ActiveTokens: activeTokens,
		Undone:       f.Registry.Traces.Totals().Undone,
		Version:      dialect.Version,
	}, nil
}

type dailyStats struct {
	Count int        `json:"days"`
	Days  []dayStats `json:"data"`
}

type dayStats struct {
	Date      string  `json:"date"`
	Traces    uint64  `json:"traces"`
	Successes uint64  `json:"success"`
	Failures  uint64  `json:"failure"`
	MeanDelta float64 `json:"avg_delta"`
}

func newDayStats(day traces.Day) dayStats {
	count := day.Statuses[entry.Success] + day.Statuses[entry.Failure] + day.Statuses[entry.Partial]
	// Deltas are summed in units of 0.0001.
	meanUnits := math.Round(float64(day.Deltas) / float64(max(count, 1)))
	return dayStats{
		Date:      day.Date,
		Traces:    count,
		Successes: day.Statuses[entry.Success],
		Failures:  day.Statuses[entry.Failure],
		MeanDelta: meanUnits / 1e4,
	}
}

func (f face) dailyStats(r *rest.Request) (any, error) {
	query := r.Query()
	count := query.IntOr("days", 1, 90, 30)
	if err := query.Err(); err != nil {
		return nil, err
	}
	days := f.Registry.Traces.Days(count)
	return dailyStats{Count: count, Days: shape.Each(days, newDayStats)}, nil
}
