package ranking

import (
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// An Order is a way to rank agents.
type Order struct {
	byForecast  bool
	basis       scorer.Basis
	hasCategory bool
	category    entry.Category
}

// ByScore ranks by falling score, and then by id.
var ByScore Order

// ByForecast ranks by the lower bound of a forecast, for a category or, if that is nil,
// for all. Among equals those with more outcomes come first, so an agent with none never
// leads one with any. The rest is as [ByScore].
func ByForecast(basis scorer.Basis, category *entry.Category) Order {
	order := Order{byForecast: true, basis: basis}
	if category != nil {
		order.hasCategory = true
		order.category = *category
	}
	return order
}

var orders = allOrders()

func allOrders() []Order {
	all := []Order{ByScore}
	for _, basis := range []scorer.Basis{scorer.Reported, scorer.Confirmed} {
		all = append(all, ByForecast(basis, nil))
		for category := range entry.Other + 1 {
			all = append(all, ByForecast(basis, &category))
		}
	}
	return all
}

func (o Order) forecastOf(a *scorer.Agent) scorer.Forecast {
	if !o.hasCategory {
		return a.Forecast(o.basis, nil)
	}
	return a.Forecast(o.basis, &o.category)
}
