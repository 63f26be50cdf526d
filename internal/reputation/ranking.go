package reputation

import (
	"context"
	"strings"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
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

// ReadCategory returns the category that a query selects, or nil for all.
func ReadCategory(query *schema.Reader) *entry.Category {
	if !query.Has("category") || query.Raw("category") == "all" {
		return nil
	}
	category := schema.Enum(query, "category", entry.ParseCategory, entry.Other)
	return &category
}

func (s Sort) basis() scorer.Basis {
	if s == ByConfirmed {
		return scorer.Confirmed
	}
	return scorer.Reported
}

// admits reports whether an agent meets all of the query but its text.
func (q Query) admits(a *scorer.Agent) bool {
	if a.Sandbox && !q.WithSandbox {
		return false
	}
	if q.MinTier > scorer.Bronze && a.Tier() < q.MinTier {
		return false
	}
	inCategory := q.Category == nil || a.Category == *q.Category
	if inCategory && a.LastTrace >= q.ActiveSince {
		return true
	}
	// By forecast, outcomes in a category put an agent in it, whatever it registered as.
	return q.Sort != ByScore && a.Forecast(q.Sort.basis(), q.Category).Outcomes > 0
}

func (s *Service) ranking(q Query) []*scorer.Agent {
	if q.Sort == ByScore {
		return s.views.Ranking(s.ledger.Now())
	}
	return s.views.RankingByForecast(s.ledger.Now(), q.Sort.basis(), q.Category)
}

// An Edition changes whenever a ranking does, or a name in one.
type Edition struct{ sorts, erasures uint64 }

// Edition returns the current one. Whatever is read afterwards is at least as new.
func (s *Service) Edition() Edition {
	return Edition{sorts: s.views.Sorts(s.ledger.Now()), erasures: s.agents.Erasures()}
}

// Find returns a page of the agents that match, best first, and how many match.
func (s *Service) Find(ctx context.Context, q Query, page ledger.Page) (found []agents.Agent, total int, err error) {
	text := strings.ToLower(q.Text)
	for _, state := range s.ranking(q) {
		if !q.admits(state) {
			continue
		}
		onPage := total >= page.Offset && len(found) < page.Limit
		if !onPage && text == "" {
			total++ // there is no need to read its profile
			continue
		}
		a, err := s.agents.WithProfile(ctx, state)
		if err != nil {
			return nil, 0, err
		}
		if !strings.Contains(strings.ToLower(a.Name), text) && !strings.Contains(strings.ToLower(a.Description), text) {
			continue
		}
		total++
		if onPage {
			found = append(found, a)
		}
	}
	return found, total, nil
}

// Leaderboard is [Service.Find] for the public agents that have a trace. A nil
// category means every one.
func (s *Service) Leaderboard(ctx context.Context, category *entry.Category, sort Sort, page ledger.Page) ([]agents.Agent, int, error) {
	return s.Find(ctx, Query{Category: category, ActiveSince: 1, Sort: sort}, page)
}

// Route returns the best agents to hand work of a category to.
func (s *Service) Route(ctx context.Context, category entry.Category, minTier scorer.Tier, sort Sort, limit int) ([]agents.Agent, error) {
	query := Query{Category: &category, MinTier: minTier, ActiveSince: 1, WithSandbox: true, Sort: sort}
	best, _, err := s.Find(ctx, query, ledger.Page{Limit: limit})
	if err != nil {
		return nil, err
	}
	return best, nil
}
