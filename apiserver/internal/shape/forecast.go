package shape

import (
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/log/entry"
)

// Forecasts returns an agent's forecasts for a category. If that is nil they are for
// all, and an agent that has worked in several also gets those of each.
func Forecasts(a agents.Agent, category *entry.Category) entry.Object {
	forecasts := a.Forecasts(category)
	categories := a.Categories()
	if category != nil || len(categories) < 2 {
		return forecasts
	}
	each := entry.Object{}
	for _, c := range categories {
		each[c.String()] = a.Forecasts(&c)
	}
	forecasts["by_category"] = each
	return forecasts
}
