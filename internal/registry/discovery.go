package registry

import (
	"context"
	"strings"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A Query selects agents. The zero Query is every public one.
type Query struct {
	Category *entry.Category
	MinTier  scorer.Tier

	// ActiveSince, if set, asks for a trace at or after a time; 1 asks for any.
	ActiveSince entry.Time

	// Text is sought in names and descriptions, in any case.
	Text string

	WithSandbox bool

	Sort Sort
}

// A Sort is an order of agents.
type Sort string

// The orders. A forecast ranks by its lower bound, in the query's category.
const (
	ByScore     Sort = ""
	ByForecast  Sort = "forecast"
	ByConfirmed Sort = "confirmed"
)

// ReadSort reads the order that a query asks for.
func ReadSort(query *schema.Reader) Sort {
	if name := query.OneOf("sort", "trust_score", string(ByForecast), string(ByConfirmed)); name != "trust_score" {
		return Sort(name)
	}
	return ByScore
}

func (s Sort) basis() scorer.Basis {
	if s == ByConfirmed {
		return scorer.Confirmed
	}
	return scorer.Reported
}

// admits judges all but the text. By forecast, outcomes in a category put an
// agent in it, whatever it registered as.
func (q Query) admits(a *scorer.Agent) bool {
	if a.Sandbox && !q.WithSandbox || q.MinTier > scorer.Bronze && a.Tier() < q.MinTier {
		return false
	}
	return (q.Category == nil || a.Category == *q.Category) && a.LastTrace >= q.ActiveSince ||
		q.Sort != ByScore && a.Forecast(q.Sort.basis(), q.Category).Outcomes > 0
}

func (r *Registry) ranking(q Query) []*scorer.Agent {
	if q.Sort == ByScore {
		return r.views.Ranking(r.Now())
	}
	return r.views.RankingByForecast(r.Now(), q.Sort.basis(), q.Category)
}

// An Edition changes whenever a ranking does, or a name in one.
type Edition struct{ sorts, erasures uint64 }

// RankingEdition returns one that is no later than what is read after it.
func (r *Registry) RankingEdition() Edition { return Edition{r.views.Sorts(r.Now()), r.Erasures()} }

// Find returns a page of the agents that match, best first, and how many match.
func (r *Registry) Find(ctx context.Context, q Query, page Page) (agents []Agent, total int, err error) {
	text := strings.ToLower(q.Text)
	for _, state := range r.ranking(q) {
		if !q.admits(state) {
			continue
		}
		wanted := total >= page.Offset && len(agents) < page.Limit
		if !wanted && text == "" {
			total++
			continue
		}
		a, err := r.withProfile(ctx, state)
		if err != nil {
			return nil, 0, err
		}
		if !strings.Contains(strings.ToLower(a.Name), text) && !strings.Contains(strings.ToLower(a.Description), text) {
			continue
		}
		if total++; wanted {
			agents = append(agents, a)
		}
	}
	return agents, total, nil
}

// Leaderboard is [Registry.Find] for the public agents that have a trace. A nil
// category means every one.
func (r *Registry) Leaderboard(ctx context.Context, category *entry.Category, sort Sort, page Page) ([]Agent, int, error) {
	return r.Find(ctx, Query{Category: category, ActiveSince: 1, Sort: sort}, page)
}

// Route returns the best agents to hand work of a category to.
func (r *Registry) Route(ctx context.Context, category entry.Category, minTier scorer.Tier, sort Sort, limit int) ([]Agent, error) {
	agents, _, err := r.Find(ctx, Query{Category: &category, MinTier: minTier, ActiveSince: 1, WithSandbox: true, Sort: sort}, Page{Limit: limit})
	return agents, err
}

// Compare returns from two to ten agents, in order, less any that are unknown.
func (r *Registry) Compare(ctx context.Context, ids []entry.ID) (agents []Agent, err error) {
	if len(ids) < 2 || len(ids) > 10 {
		return nil, refuse(Invalid, "a comparison is of 2 to 10 agents")
	}
	for _, id := range ids {
		if a, err := r.Agent(ctx, id); err == nil {
			agents = append(agents, a)
		} else if !IsRefusal(err, NotFound) {
			return nil, err
		}
	}
	return agents, nil
}

// Simulate returns what a trace would do to an agent. Nothing is logged.
func (r *Registry) Simulate(a Agent, t *entry.Trace) *scorer.Outcome {
	return r.views.Agent(a.ID).Simulate(r.Rules(), t, r.Now())
}
