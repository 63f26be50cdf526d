package garl

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/garl/dialect"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/shape"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

type searchResult struct {
	shape.Summary
	Description string `json:"description"`
	Verified    bool   `json:"verified"`
	BadgeURL    string `json:"badge_url"`
}

func newSearchResult(a agents.Agent, root string) searchResult {
	return searchResult{
		Summary:     shape.NewSummary(a),
		Description: a.Description,
		Verified:    a.Verified(),
		BadgeURL:    root + dialect.Prefix + "/badge/svg/" + a.ID.String(),
	}
}

func (f face) search(r *rest.Request) (any, error) {
	query := r.Query()
	sought := reputation.Query{
		Category: reputation.ReadCategory(query),
		Text:     agents.NormalName(query.String("q", 1000)),
	}
	page := dialect.ClampedPage(query, 10, 50)
	if err := query.Err(); err != nil {
		return nil, err
	}
	found, total, err := f.Registry.Reputation.Find(r.Context(), sought, page)
	if err != nil {
		return nil, err
	}
	dialect.SetPageHeaders(r, page, total)
	return shape.Each(found, func(a agents.Agent) searchResult { return newSearchResult(a, r.Root()) }), nil
}

type feedRow struct {
	dialect.TraceRow
	AgentName    string       `json:"agent_name"`
	Verification verification `json:"verification"`
}

// A verification says where and how to check a trace.
type verification struct {
	Hash          entry.Digest `json:"trace_hash"`
	URL           string       `json:"verify_url"`
	Algorithm     string       `json:"algorithm"`
	HashAlgorithm string       `json:"hash_algorithm"`
}

func (f face) newFeedRow(t *traces.Logged, a agents.Agent) feedRow {
	return feedRow{
		TraceRow:  dialect.NewTraceRow(t),
		AgentName: a.Name,
		Verification: verification{
			Hash:          t.Hash,
			URL:           f.APIURL("/verify/" + t.Hash.String()),
			Algorithm:     entry.SignatureType,
			HashAlgorithm: dialect.HashAlgorithm,
		},
	}
}

func (f face) feed(r *rest.Request) (any, error) {
	query := r.Query()
	page := dialect.StrictPage(query, 20)
	if err := query.Err(); err != nil {
		return nil, err
	}
	latest, total, err := f.Registry.Traces.Feed(r.Context(), page)
	if err != nil {
		return nil, err
	}
	rows := make([]feedRow, len(latest))
	for i, t := range latest {
		a, err := f.Registry.Agents.GetAny(r.Context(), t.Agent)
		if err != nil {
			return nil, err
		}
		rows[i] = f.newFeedRow(t, a)
	}
	dialect.SetPageHeaders(r, page, total)
	return rows, nil
}

func (f face) compare(r *rest.Request) (any, error) {
	query := r.Query("agents")
	list := query.String("agents", 1000)
	if err := query.Err(); err != nil {
		return nil, err
	}
	var ids []entry.ID
	for text := range strings.SplitSeq(strings.Trim(list, ","), ",") {
		id, err := refusal.ParseID("agents:", strings.TrimSpace(text))
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	compared, err := f.Registry.Reputation.Compare(r.Context(), ids)
	if err != nil {
		return nil, err
	}
	return shape.Each(compared, shape.NewCompared), nil
}

// recommend lists agents to delegate a category of work to.
func (f face) recommend(r *rest.Request) (any, error) {
	query := r.Query("category")
	category := schema.Enum(query, "category", entry.ParseCategory, entry.Other)
	page := dialect.ClampedPage(query, 3, 10)
	sort := reputation.ReadSort(query)
	tierName := cmp.Or(query.String("min_tier", 100), usualMinTier(sort).String())
	if err := query.Err(); err != nil {
		return nil, err
	}
	minTier, err := scorer.ParseTier(tierName)
	if err != nil {
		return nil, rest.Errorf(http.StatusBadRequest, "min_tier %v", err)
	}
	listed, err := f.Registry.Reputation.Route(r.Context(), category, minTier, sort, page.Limit)
	if err != nil {
		return nil, err
	}
	return shape.NewRouting(category, minTier, listed), nil
}

// usualMinTier admits every tier unless the order is by score. A tier follows the
// score, and a caller who asks for another order has chosen not to go by that.
func usualMinTier(sort reputation.Sort) scorer.Tier {
	if sort == reputation.ByScore {
		return scorer.Silver
	}
	return scorer.Bronze
}
