package scorer

import (
	"math"

	"github.com/trustlog/trustlog/log/entry"
)

const (
	second = 1_000_000    // in the units of an entry.Time
	day    = 24 * 60 * 60 // in seconds

	// decayPerSecond is the float64 nearest to 0.999^(1/86400): 0.1% a day.
	decayPerSecond = 0.999999988420135
)

// At returns a as it stands at a time. After a day with no trace, its score and
// dimensions have drifted toward 50. Nothing is saved, so reading an agent
// never changes it.
func (a *Agent) At(now entry.Time) *Agent {
	idle := uint64(now-min(now, a.LastTrace)) / second
	if a.Traces == 0 || idle < day {
		return a
	}
	factor, decayed := decayFactor(idle), *a
	fade := func(score *float64) {
		if next := decay(*score, factor); math.Abs(next-*score) > 0.01 {
			*score = next
		}
	}
	fade(&decayed.Score)
	for _, dimension := range decayed.Dimensions.each() {
		fade(dimension)
	}
	return &decayed
}

func decay(score, factor float64) float64 {
	return clamp(score - float64((score-baseline)*(1-factor)))
}

// decayFactor squares and multiplies, from the lowest bit. math.Pow may differ
// between machines.
func decayFactor(seconds uint64) float64 {
	factor := 1.0
	for power := float64(decayPerSecond); seconds > 0; seconds >>= 1 {
		if seconds&1 == 1 {
			factor = float64(factor * power)
		}
		power = float64(power * power)
	}
	return factor
}
