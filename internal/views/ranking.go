package views

import (
	"bytes"
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// Sorting takes time in step with the number of agents, so a ranking may lag
// the log by a second for each agentsPerSecond of them: below that, not at all.
const agentsPerSecond = 10_000

// ranking is the last sort. Decay reorders agents with no new entry, so it is
// not kept up entry by entry.
type ranking struct {
	mu     sync.Mutex
	sorts  uint64
	size   uint64
	at     entry.Time
	agents []*scorer.Agent

	// byForecast has the same agents, in each other order that was asked for.
	byForecast map[forecastOrder][]*scorer.Agent
}

type forecastOrder struct {
	basis    scorer.Basis
	category entry.Category
	all      bool
}

// Ranking returns every agent that is not deleted, as it stands now, by falling score and then by id.
// The caller must not change the slice.
func (v *Views) Ranking(now entry.Time) []*scorer.Agent {
	v.ranking.mu.Lock()
	defer v.ranking.mu.Unlock()
	return v.rank(now)
}

// Sorts returns how many rankings there have been, with that of now.
func (v *Views) Sorts(now entry.Time) uint64 {
	v.ranking.mu.Lock()
	defer v.ranking.mu.Unlock()
	v.rank(now)
	return v.ranking.sorts
}

// RankingByForecast is [Views.Ranking] by the lower bound of a forecast. Among
// equals, those with more outcomes come first, so that an agent with none never
// leads one with any.
func (v *Views) RankingByForecast(now entry.Time, basis scorer.Basis, category *entry.Category) []*scorer.Agent {
	v.ranking.mu.Lock()
	defer v.ranking.mu.Unlock()
	agents, order := v.rank(now), forecastOrder{basis: basis, all: category == nil}
	if category != nil {
		order.category = *category
	}
	if sorted, done := v.ranking.byForecast[order]; done {
		return sorted
	}
	forecasts := make(map[*scorer.Agent]scorer.Forecast, len(agents))
	for _, a := range agents {
		forecasts[a] = a.Forecast(basis, category)
	}
	v.ranking.byForecast[order] = slices.SortedStableFunc(slices.Values(agents), func(a, b *scorer.Agent) int {
		x, y := forecasts[a], forecasts[b]
		return cmp.Or(cmp.Compare(y.Low, x.Low), cmp.Compare(y.Outcomes, x.Outcomes))
	})
	return v.ranking.byForecast[order]
}

func (v *Views) rank(now entry.Time) []*scorer.Agent {
	r := &v.ranking
	v.mu.RLock()
	size, age := v.state.Size(), now.Time().Sub(r.at.Time()).Abs()
	if size == r.size && age < time.Minute || age < time.Duration(len(r.agents)/agentsPerSecond)*time.Second {
		v.mu.RUnlock()
		return r.agents
	}
	agents := slices.Collect(v.state.Agents())
	v.mu.RUnlock()

	agents = slices.DeleteFunc(agents, func(a *scorer.Agent) bool { return a.Deleted })
	for i, a := range agents {
		agents[i] = a.At(now)
	}
	slices.SortFunc(agents, func(a, b *scorer.Agent) int {
		if order := cmp.Compare(b.Score, a.Score); order != 0 {
			return order
		}
		return bytes.Compare(a.ID[:], b.ID[:])
	})
	r.sorts++
	r.size, r.at, r.agents, r.byForecast = size, now, agents, make(map[forecastOrder][]*scorer.Agent)
	return agents
}
