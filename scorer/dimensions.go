package scorer

import (
	"math"
	"strconv"

	"github.com/trustlog/trustlog/log/entry"
)

const consistencyWindow = 21

// Steps by status, and by band of the ratio to a benchmark.
var (
	reliabilityBase = [...]float64{entry.Success: 2, entry.Partial: 0.5, entry.Failure: -3}
	securityBase    = [...]float64{entry.Success: 1, entry.Partial: 0.3, entry.Failure: -2}
	speedSteps      = [...]float64{1.5, 0.8, -0.5, -1.5}
	costSteps       = [...]float64{1.2, 0.5, -0.5, -1.2}
)

// moveDimensions applies a trace that a's counters already include, and returns
// the reliability step.
func (a *Agent) moveDimensions(t *entry.Trace, benchmark entry.Benchmark) float64 {
	d, averages := &a.Dimensions, &a.Averages
	damping := 1.0
	if a.Traces < 5 {
		damping = 0.5
	}

	base := reliabilityBase[t.Status]
	if a.Streak >= 2 {
		base += min(float64(float64(a.Streak)*0.1), 1)
	}
	delta := round(taper(base, d.Reliability), 4)
	move(&d.Reliability, &averages.Reliability, delta)

	move(&d.Security, &averages.Security, taper(float64(securityStep(t)*damping), d.Security))

	speed := speedSteps[band(float64(t.Duration)/float64(benchmark.Duration))]
	move(&d.Speed, &averages.Speed, float64(speed*damping))

	if t.Cost > 0 {
		move(&d.CostEfficiency, &averages.CostEfficiency, float64(costSteps[band(t.Cost/benchmark.Cost)]*damping))
	}

	copy(a.steps[1:], a.steps[:])
	a.steps[0] = int32(math.Round(delta * 1e4))
	if a.Traces >= 3 {
		d.Consistency = clamp(d.Consistency + consistencyStep(a.steps[:min(a.Traces, consistencyWindow)]))
	}
	return delta
}

func band(ratio float64) int {
	switch {
	case ratio <= 0.5:
		return 0
	case ratio <= 1:
		return 1
	case ratio <= 2:
		return 2
	}
	return 3
}

// consistencyStep rewards a low sample standard deviation. It compares
// variances, in integers, so that nothing is rounded.
func consistencyStep(steps []int32) float64 {
	var sum, squares int64
	for _, step := range steps {
		sum += int64(step)
		squares += int64(step) * int64(step)
	}
	n := int64(len(steps))
	below := func(deviation int64) bool { return n*squares-sum*sum < deviation*deviation*n*(n-1) }
	switch {
	case below(5000):
		return 1
	case below(15000):
		return 0.3
	case below(30000):
		return -0.5
	}
	return -1.5
}

// taper shrinks a step that leads toward a limit that is near.
func taper(step, score float64) float64 {
	switch {
	case step > 0 && score > 80:
		return float64(step * (1 - (score-80)/40))
	case step < 0 && score < 20:
		return float64(step * (1 - (20-score)/40))
	}
	return step
}

// move puts a score halfway between its stepped value and its moving average.
func move(score, average *float64, step float64) {
	stepped := *score + step
	*average = round(float64(0.3*stepped)+float64(0.7**average), 4)
	*score = clamp((stepped + *average) / 2)
}

func clamp(score float64) float64 { return min(max(round(score, 2), 0), 100) }

// round is Python's: the exact binary value goes to the nearest decimal, and
// only a true tie to even. Scaling first would round twice.
func round(x float64, places int) float64 {
	var buffer [32]byte
	rounded, _ := strconv.ParseFloat(string(strconv.AppendFloat(buffer[:0], x, 'f', places, 64)), 64)
	return rounded
}
