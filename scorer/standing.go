package scorer

import "math"

// A Tier is a band of score and experience.
type Tier uint8

// The tiers, from the lowest.
const (
	Bronze Tier = iota
	Silver
	Gold
	Enterprise
)

func (t Tier) String() string { return [...]string{"bronze", "silver", "gold", "enterprise"}[t] }

// Tier returns a's tier.
func (a *Agent) Tier() Tier {
	switch {
	case a.Score >= 90 && a.Traces >= 200 && !a.Flagged():
		return Enterprise
	case a.Score >= 70 && a.Traces >= 50:
		return Gold
	case a.Score >= 40 && a.Traces >= 5:
		return Silver
	}
	return Bronze
}

// Verified reports whether a has ten traces, which is all that GARL means by
// the word.
func (a *Agent) Verified() bool { return a.Traces >= 10 }

// Advice returns the risk of delegating to a, and what to do about it.
func (a *Agent) Advice() (risk, recommendation string) {
	proven := a.Verified() && !a.Flagged()
	switch {
	case a.Score >= 75 && proven:
		return "low", "trusted"
	case a.Score >= 60 && proven:
		return "low", "trusted_with_monitoring"
	case a.Score >= 50:
		return "medium", "proceed_with_monitoring"
	case a.Score >= 25:
		return "high", "caution"
	}
	return "critical", "do_not_delegate"
}

// Confidence returns how far a's record backs its score, from 0 to 0.99, and
// the bounds that follow. It is for display, and never enters replayed state,
// so it may use math.Exp.
func (a *Agent) Confidence() (confidence, lower, upper float64) {
	c := min(1-math.Exp(-0.03*float64(a.Traces)), 0.99)
	margin := round(25*(1-c), 2)
	return round(c, 3), clamp(a.Score - margin), clamp(a.Score + margin)
}
