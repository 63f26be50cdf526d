package web

import (
	"cmp"
	"slices"

	"github.com/trustlog/trustlog/apiserver/internal/web/card"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A forecaster is an agent, or a row that embeds one.
type forecaster interface {
	Forecast(scorer.Basis, *entry.Category) scorer.Forecast
	Categories() []entry.Category
}

// An outlook is an agent's forecasts on one basis. The overall one follows whatever
// the agent did last, so where there are several categories, pages lead with those.
type outlook struct {
	Overall scorer.Forecast

	// ByCategory has the category with the most outcomes first. It is empty unless the
	// agent has worked in several.
	ByCategory []categoryForecast
}

type categoryForecast struct {
	scorer.Forecast
	Category entry.Category
}

func reportedOutlook(agent forecaster) outlook  { return newOutlook(agent, scorer.Reported) }
func confirmedOutlook(agent forecaster) outlook { return newOutlook(agent, scorer.Confirmed) }

func newOutlook(agent forecaster, basis scorer.Basis) outlook {
	o := outlook{Overall: agent.Forecast(basis, nil)}
	categories := agent.Categories()
	if len(categories) < 2 {
		return o
	}
	for _, category := range categories {
		if forecast := agent.Forecast(basis, &category); forecast.Outcomes > 0 {
			o.ByCategory = append(o.ByCategory, categoryForecast{Forecast: forecast, Category: category})
		}
	}
	slices.SortStableFunc(o.ByCategory, func(a, b categoryForecast) int { return cmp.Compare(b.Outcomes, a.Outcomes) })
	return o
}

// Busiest returns the forecasts of the two categories for which a card has room.
func (o outlook) Busiest() []categoryForecast { return o.ByCategory[:min(len(o.ByCategory), 2)] }

// busiestCategory returns the one in which some agents have the most outcomes, or nil
// if none of them has worked in several.
func busiestCategory(rows []agents.Agent) *entry.Category {
	outcomes := make(map[entry.Category]uint64)
	var busiest *entry.Category
	for _, agent := range rows {
		for _, f := range reportedOutlook(agent).ByCategory {
			outcomes[f.Category] += f.Outcomes
			if busiest == nil || outcomes[f.Category] > outcomes[*busiest] {
				busiest = &f.Category
			}
		}
	}
	return busiest
}

// figures returns the forecasts for a card.
func (o outlook) figures() []card.Figure {
	if o.Overall.Outcomes == 0 {
		return []card.Figure{{Name: "Next task succeeds", Value: "unknown"}}
	}
	if len(o.ByCategory) == 0 {
		return []card.Figure{{Name: "Next task succeeds", Value: percent(o.Overall.Success)}}
	}
	var figures []card.Figure
	for _, f := range o.Busiest() {
		figures = append(figures, card.Figure{Name: label(f.Category) + " forecast", Value: percent(f.Success)})
	}
	return figures
}
