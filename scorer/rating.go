package scorer

import "math"

// The limits of a fit. It ends in about ten steps, unless many agents in a chain
// have never lost to the next.
const (
	maxFitSteps  = 2000
	longestStep  = 0.5   // in the logarithm of a strength
	smallestStep = 1e-10 // one that is shorter ends the fit
)

// inventedWins is how many wins, and losses, an agent that has met all its rivals
// is given beforehand.
const inventedWins = 0.25

// tempering is the share of Wilson's pull towards a half that [fit.temperedChance] gives.
// With less, the intervals of agents in a thin chain too often miss the truth.
const tempering = 0.25

// A fit is a Bradley-Terry model of one group. Each agent has a strength, and on a
// task where two differ, their odds of being the better are as their strengths.
// Those odds do not depend on how hard the task is, which is what makes it fair.
type fit struct {
	tasks [][]result

	// invented is what each of two agents that share a task is taken to have won from
	// the other beforehand. It keeps finite the strength of one that never loses.
	invented [][]float64

	wins     [][]float64 // of each agent over each other, invented ones included
	strength []float64
}

// rate returns the ratings of a group's agents, in their order.
func rate(agents int, tasks [][]result) []Rating {
	f := newFit(agents, tasks)
	for range maxFitSteps {
		if f.improve() < smallestStep {
			break
		}
	}

	ratings := make([]Rating, agents)
	for _, task := range tasks {
		for _, r := range task {
			ratings[r.agent].Tasks++
		}
	}
	spread := f.spread()
	for i := range ratings {
		rating := f.rating(i)
		low, high := wilson(rating, f.ratingVariance(i, spread))
		ratings[i].Rating = figure(rating)
		ratings[i].Low = figure(low)
		ratings[i].High = figure(high)
	}
	return ratings
}

func newFit(agents int, tasks [][]result) *fit {
	f := &fit{tasks: tasks, invented: square[float64](agents), wins: square[float64](agents), strength: make([]float64, agents)}
	for _, task := range tasks {
		for _, a := range task {
			for _, b := range task {
				if a.agent != b.agent {
					f.invented[a.agent][b.agent] = inventedWins / float64(agents-1)
					f.wins[a.agent][b.agent] += float64(weight(task) * max(a.lead(b), 0))
				}
			}
		}
	}
	for i := range agents {
		f.strength[i] = 1
		for j := range agents {
			f.wins[i][j] += f.invented[i][j]
		}
	}
	return f
}

// weight is what each two results of a task count for. A task with many results has
// far more pairs than it has news, so each counts for less.
func weight(task []result) float64 { return 2 / float64(len(task)) }

// chance is that of i being the better, on a task where i and j differ.
func (f *fit) chance(i, j int) float64 { return f.strength[i] / (f.strength[i] + f.strength[j]) }

// slope is how fast chance(i, j) grows with the logarithm of i's strength.
func (f *fit) slope(i, j int) float64 { return float64(f.chance(i, j) * f.chance(j, i)) }

// surplus is how far what i won from j, given what it lost, is above the model's expectation.
func (f *fit) surplus(i, j int, won, lost float64) float64 {
	return float64(won*f.chance(j, i)) - float64(lost*f.chance(i, j))
}

// curvature returns, for each two agents, how fast the surplus of one over the other
// falls as it grows stronger.
func (f *fit) curvature() [][]float64 {
	links := square[float64](len(f.strength))
	for i := range links {
		for j := range links {
			links[i][j] = float64((f.wins[i][j] + f.wins[j][i]) * f.slope(i, j))
		}
	}
	return links
}

// improve takes one step of Newton's method, towards the strengths at which no agent
// has a surplus. It returns how long a full step was.
func (f *fit) improve() (length float64) {
	surpluses := make([]float64, len(f.strength))
	for i := range surpluses {
		for j := range surpluses {
			surpluses[i] += f.surplus(i, j, f.wins[i][j], f.wins[j][i])
		}
	}
	steps := solveLinked(f.curvature(), surpluses)
	for _, step := range steps {
		length = max(length, math.Abs(step))
	}
	shortening := max(length/longestStep, 1)
	for i, step := range steps {
		step /= shortening
		// This stands in for exp(step), whose last bits differ between machines.
		f.strength[i] = float64(f.strength[i] * ((2 + step) / (2 - step)))
	}
	return length
}

// rating returns an agent's mean chance against its rivals.
func (f *fit) rating(agent int) (rating float64) {
	rivals := float64(len(f.strength) - 1)
	for rival := range f.strength {
		if rival != agent {
			rating += f.chance(agent, rival) / rivals
		}
	}
	return rating
}

// ratingVariance estimates the variance of an agent's rating from how fast that moves
// with each strength. A chance near 0 or 1 hardly moves, even if it rests on one thin
// link. So the slopes are taken at tempered chances, and then scaled back to the rating.
func (f *fit) ratingVariance(agent int, spread [][]float64) float64 {
	rivals := float64(len(f.strength) - 1)
	slopes := make([]float64, len(f.strength))
	var tempered float64
	for rival := range slopes {
		if rival != agent {
			chance := f.temperedChance(agent, rival, spread)
			tempered += chance / rivals
			slopes[rival] = -float64(chance*(1-chance)) / rivals
			slopes[agent] -= slopes[rival]
		}
	}
	rating := f.rating(agent)
	scale := float64(rating*(1-rating)) / float64(tempered*(1-tempered))
	return float64(scale * scale * f.variance(slopes, spread))
}

// temperedChance is chance(i, j), drawn towards a half as far as it is in doubt.
func (f *fit) temperedChance(i, j int, spread [][]float64) float64 {
	difference := make([]float64, len(f.strength))
	difference[i] = 1
	difference[j] = -1
	doubt := float64(tempering * z90 * z90 * f.variance(difference, spread) * f.slope(i, j))
	return (f.chance(i, j) + float64(doubt/2)) / (1 + doubt)
}

// variance estimates that of a weighted sum of the strengths' logarithms. The weights
// must add up to zero, and it overwrites them.
func (f *fit) variance(weights []float64, spread [][]float64) float64 {
	return quadratic(spread, solveLinked(f.curvature(), weights))
}

// spread estimates the covariance of the agents' surpluses. It takes each task as
// one observation, because one lucky success is a win over every rival that failed.
func (f *fit) spread() [][]float64 {
	spread := square[float64](len(f.strength))
	surpluses := make([]float64, len(f.strength))
	for _, task := range f.tasks {
		clear(surpluses)
		for _, a := range task {
			for _, b := range task {
				surpluses[a.agent] += float64(weight(task) * f.surplus(a.agent, b.agent, max(a.lead(b), 0), max(b.lead(a), 0)))
			}
		}
		for _, a := range task {
			for _, b := range task {
				spread[a.agent][b.agent] += float64(surpluses[a.agent] * surpluses[b.agent])
			}
		}
	}

	// Each invented win is an observation too, so that the spread is never zero. It
	// counts twice, since a few tasks understate their own spread.
	for i := range spread {
		for j := range spread {
			squares := float64(f.chance(i, j)*f.chance(i, j)) + float64(f.chance(j, i)*f.chance(j, i))
			variance := float64(2 * f.invented[i][j] * squares)
			spread[i][i] += variance
			spread[i][j] -= variance
		}
	}
	return spread
}

// wilson returns the 90% interval of a share, by Wilson's method, with the number of
// trials that would give its variance.
func wilson(share, variance float64) (low, high float64) {
	ofOneTrial := float64(share * (1 - share))
	if ofOneTrial <= 0 || variance <= 0 {
		return share, share
	}
	doubt := float64(z90*z90*variance) / ofOneTrial // z squared, over the number of trials
	centre := share + float64(doubt/2)
	margin := math.Sqrt(float64(doubt*ofOneTrial) + float64(float64(doubt*doubt)/4))
	return clampUnit((centre - margin) / (1 + doubt)), clampUnit((centre + margin) / (1 + doubt))
}
