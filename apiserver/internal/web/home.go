package web

import (
	"context"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

type homeValues struct {
	URL        string
	Tree       log.Tree
	Checkpoint string
	Witnesses  []witnessRow
	AgentCount int
	TraceCount uint64
	Leaders    ranking
	Sort       string
	Category   *entry.Category  // nil for all
	Categories []entry.Category // that there are to order by
	Traces     []traceRow
}

func (f face) home(r *rest.Request) (page, error) {
	query := r.Query()
	sort := reputation.ReadSort(query)
	category := reputation.ReadCategory(query)
	if err := query.Err(); err != nil {
		return page{}, err
	}
	best, _, err := f.registry.Reputation.Leaderboard(r.Context(), nil, reputation.ByScore, registry.Page{Limit: agentsPerPage})
	if err != nil {
		return page{}, err
	}
	// The overall forecast follows each agent's latest work, so it orders mixed work badly.
	if category == nil && sort != reputation.ByScore {
		category = busiestCategory(best)
	}
	leaders, err := f.rank(r, reputation.Query{Traced: true, Sort: sort, Category: category})
	if err != nil {
		return page{}, err
	}
	recent, err := f.recentTraces(r.Context())
	if err != nil {
		return page{}, err
	}

	head := f.registry.Head()
	values := homeValues{
		URL:        f.registry.URL(),
		Tree:       head.Tree(),
		Checkpoint: string(head.Note),
		Witnesses:  f.witnessRows(head.Tree().Size),
		AgentCount: f.registry.Reputation.CountPublic(),
		TraceCount: f.registry.Traces.Totals().Traces,
		Leaders:    leaders,
		Sort:       string(sort),
		Category:   category,
		Categories: lineup{Chosen: best, Category: category}.Categories(),
		Traces:     recent,
	}
	return page{template: "home", Title: f.registry.Origin(), Values: values}, nil
}

// recentTraces returns the latest traces of all agents, each with its author.
func (f face) recentTraces(ctx context.Context) ([]traceRow, error) {
	latest, _, err := f.registry.Traces.Feed(ctx, registry.Page{Limit: tracesListed})
	if err != nil {
		return nil, err
	}
	rows, err := f.traceRows(ctx, latest)
	if err != nil {
		return nil, err
	}
	for i, trace := range latest {
		author, err := f.registry.Agents.GetAny(ctx, trace.Agent)
		if err != nil {
			return nil, err
		}
		rows[i].Author = &author
	}
	return rows, nil
}

type witnessRow struct {
	Name   string
	Age    string // empty if it has never cosigned
	Size   uint64
	Behind uint64

	// The reason for a failure may name private addresses, so it is not shown.
	Failing bool
}

func (f face) witnessRows(logSize uint64) []witnessRow {
	var rows []witnessRow
	for _, status := range f.registry.Witnesses() {
		row := witnessRow{
			Name:    status.Name,
			Size:    status.Size,
			Behind:  logSize - min(status.Size, logSize),
			Failing: status.Err != nil,
		}
		if !status.Cosigned.IsZero() {
			row.Age = ago(f.registry.Now().Time(), status.Cosigned)
		}
		rows = append(rows, row)
	}
	return rows
}
