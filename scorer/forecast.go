package scorer

import (
	"cmp"
	"math"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// A Basis is which outcomes a forecast rests on.
type Basis uint8

// The bases.
const (
	Reported  Basis = iota // every trace
	Confirmed              // only what assessors found
)

const (
	longSpan    = 200 // outcomes that the mean remembers
	recentSpan  = 20  // outcomes that the recent rate remembers
	restartSpan = 10  // what the recent rate counts for, when it replaces the mean

	// changeBar is four standard deviations of the recent rate, squared.
	changeBar = 16.0 / (2*recentSpan - 1)

	z90 = 1.645

	// anyCategory is the scope of the tallies that take every outcome.
	anyCategory = uint8(entry.Other) + 1
	maxTallies  = 2 * (int(anyCategory) + 1)
)

// A tally follows one rate of success. A long memory is precise, and a short one
// sees change, so the mean starts again from the recent rate when they part.
type tally struct {
	basis    Basis
	scope    uint8 // a category, or anyCategory
	span     uint8 // the next outcome weighs 1/(span+1), down to 1/longSpan
	outcomes uint64

	mean, recent float64
	squares      float64 // the sum of the mean's squared weights: 1/its sample size
}

func (t *tally) add(succeeded bool) {
	var y float64
	if succeeded {
		y = 1
	}
	t.outcomes++
	t.span = min(t.span+1, longSpan)
	weight := 1 / float64(t.span)
	t.mean += (y - t.mean) / float64(t.span)
	t.squares = float64(float64((1-weight)*(1-weight))*t.squares) + float64(weight*weight)
	t.recent += (y - t.recent) / float64(min(t.outcomes, recentSpan))

	gap, between := t.recent-t.mean, float64((t.recent+t.mean)/2)
	if float64(gap*gap) > float64(changeBar*float64(between*(1-between))) {
		t.mean, t.span, t.squares = t.recent, restartSpan, 1.0/restartSpan
	}
}

func (t tally) compare(other tally) int {
	return cmp.Or(cmp.Compare(t.basis, other.basis), cmp.Compare(t.scope, other.scope))
}

// observe replaces a's tallies, which are in order and only those in use.
func (a *Agent) observe(basis Basis, category entry.Category, status entry.Status) {
	a.tallies = slices.Clone(a.tallies)
	for _, scope := range [...]uint8{uint8(category), anyCategory} {
		fresh := tally{basis: basis, scope: scope}
		i, found := slices.BinarySearchFunc(a.tallies, fresh, tally.compare)
		if !found {
			a.tallies = slices.Concat(a.tallies[:i], []tally{fresh}, a.tallies[i:]) // Insert would leave room to spare
		}
		a.tallies[i].add(status == entry.Success)
	}
}

// A Forecast is the chance that an agent's next task succeeds, with its 90%
// interval and the number of outcomes behind it.
type Forecast struct {
	Success  float64 `json:"success"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
	Outcomes uint64  `json:"outcomes"`
}

// Forecast returns a's forecast for a category, or for all if that is nil. It is
// Laplace's rule with Wilson's interval.
func (a *Agent) Forecast(basis Basis, category *entry.Category) Forecast {
	wanted := tally{basis: basis, scope: anyCategory}
	if category != nil {
		wanted.scope = uint8(*category)
	}
	i, found := slices.BinarySearchFunc(a.tallies, wanted, tally.compare)
	if !found {
		return Forecast{Success: 0.5, High: 1}
	}
	const zz = z90 * z90
	t := a.tallies[i]
	n := 1 / t.squares
	successes := float64(t.mean * n)
	margin := float64(z90 * math.Sqrt(float64(successes*(1-t.mean))+zz/4))
	share := func(x float64) float64 { return round(min(max(x, 0), 1), 4) }
	return Forecast{
		Success: share((successes + 1) / (n + 2)), Outcomes: t.outcomes,
		Low: share((successes + zz/2 - margin) / (n + zz)), High: share((successes + zz/2 + margin) / (n + zz)),
	}
}

// Forecasts returns both of a's forecasts as JSON.
func (a *Agent) Forecasts(category *entry.Category) entry.Object {
	object := func(basis Basis) entry.Object {
		f := a.Forecast(basis, category)
		return entry.Object{"success": f.Success, "low": f.Low, "high": f.High, "outcomes": f.Outcomes}
	}
	return entry.Object{"reported": object(Reported), "confirmed": object(Confirmed)}
}
