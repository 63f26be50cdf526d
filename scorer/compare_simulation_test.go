package scorer_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A world is agents of known skill, on tasks of varied difficulty. An agent's odds
// of success are exp(skill - difficulty), so the outcomes of one task are correlated.
type world struct {
	agents, tasks int
	gap           float64 // in skill, between the best agent and the worst
	tried         float64 // the chance that an agent tries a task that it is offered
	layout        layout
}

// A layout says which agents are offered each task.
type layout string

const (
	allTogether layout = ""
	chain       layout = "chain"  // two neighbours
	star        layout = "star"   // the first agent, and one other
	bridge      layout = "bridge" // one half of the agents or, one time in ten, one from each half
)

func (w world) offers(task, agent int) bool {
	link := task % (w.agents - 1)
	half := w.agents / 2
	switch {
	case w.layout == chain:
		return agent == link || agent == link+1
	case w.layout == star:
		return agent == 0 || agent == link+1
	case w.layout == bridge && task%10 == 0:
		return agent == half-1 || agent == half
	case w.layout == bridge:
		return agent/half == task%2
	}
	return true
}

// difficulties are equally likely.
var difficulties = []float64{-2.5, -1.5, -0.5, 0, 0.5, 1.5, 2}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func (w world) skill(agent entry.ID) float64 {
	return w.gap * (float64(agent[0])/float64(w.agents-1) - 0.5)
}

func (w world) trueRating(agent entry.ID) float64 {
	sum := -0.5 // for the agent itself
	for rival := range w.agents {
		sum += logistic(w.skill(agent) - w.skill(entry.ID{byte(rival)}))
	}
	return sum / float64(w.agents-1)
}

func (w world) trueRate(agent entry.ID) (rate float64) {
	for _, difficulty := range difficulties {
		rate += logistic(w.skill(agent)-difficulty) / float64(len(difficulties))
	}
	return rate
}

func (w world) run(random *rand.Rand) *scorer.Comparison {
	agents := make([]*scorer.Attempts, w.agents)
	for i := range agents {
		agents[i] = &scorer.Attempts{Agent: entry.ID{byte(i)}}
	}
	for task := range w.tasks {
		difficulty := difficulties[random.IntN(len(difficulties))]
		for i, a := range agents {
			if !w.offers(task, i) {
				continue
			}
			trace := entry.Trace{Status: entry.Failure}
			if random.Float64() < logistic(w.skill(a.Agent)-difficulty) {
				trace.Status = entry.Success
			}
			if random.Float64() < w.tried {
				a.AddTrace(uint64(task), &trace, strconv.Itoa(task))
			}
		}
	}
	return Must(scorer.Compare(agents, nil))
}

// A share counts how often something held.
type share struct{ held, of float64 }

func (s *share) add(held bool) {
	s.of++
	if held {
		s.held++
	}
}

func (s share) percent() float64 { return 100 * s.held / s.of }

// coverage returns how often the intervals hold the truth, and how often a pair is called different.
func (w world) coverage(runs int) (ratings, pairs, different share) {
	random := rand.New(rand.NewPCG(uint64(w.agents), uint64(w.tasks)))
	for range runs {
		c := w.run(random)
		for _, r := range c.Ranking {
			truth := w.trueRating(r.Agent)
			ratings.add(r.Low <= truth && truth <= r.High)
		}
		for _, p := range c.Pairs {
			truth := w.trueRate(p.A) - w.trueRate(p.B)
			pairs.add(p.Low <= truth && truth <= p.High)
			different.add(p.Finding == scorer.ABetter || p.Finding == scorer.BBetter)
		}
	}
	return ratings, pairs, different
}

// A realRun is a row of the real runs, which are from the OpenHands Index.
type realRun struct {
	Agent, Status, Category string
	Task                    string `json:"task_description"`
}

// realRuns returns the runs of each agent, in order of success rate, best first.
func realRuns(t *testing.T) [][]realRun {
	var agents [][]realRun
	for line := range bytes.Lines(reference.Read(t, "agent-runs/traces.jsonl")) {
		var r realRun
		OK(t, json.Unmarshal(line, &r))
		i := slices.IndexFunc(agents, func(runs []realRun) bool { return runs[0].Agent == r.Agent })
		if i < 0 {
			i = len(agents)
			agents = append(agents, nil)
		}
		agents[i] = append(agents[i], r)
	}
	slices.SortFunc(agents, func(a, b []realRun) int { return cmp.Compare(successRate(b), successRate(a)) })
	return agents
}

func successRate(runs []realRun) float64 {
	var succeeded share
	for _, r := range runs {
		succeeded.add(r.Status == "success")
	}
	return succeeded.percent()
}

// misordered counts the pairs that Compare, and that success rates, put in another
// order than the one given.
func misordered(agents [][]realRun) (byRating, byRate int) {
	all := make([]*scorer.Attempts, len(agents))
	for i, runs := range agents {
		// The ids run backward, so that a tie counts as wrong.
		all[i] = &scorer.Attempts{Agent: entry.ID{byte(len(agents) - i)}}
		for index, r := range runs {
			trace := entry.Trace{Status: Must(entry.ParseStatus(r.Status)), Category: Must(entry.ParseCategory(r.Category))}
			all[i].AddTrace(uint64(index), &trace, r.Task)
		}
		for _, worse := range agents[i+1:] {
			if successRate(worse) > successRate(runs) {
				byRate++
			}
		}
	}
	for _, p := range Must(scorer.Compare(all, nil)).Pairs {
		if p.A[0] < p.B[0] {
			byRating++
		}
	}
	return byRating, byRate
}

// unevenMix gives the better half of the agents the harder half of the tasks, and the
// others the easier half. Each also keeps 40% of the rest.
func unevenMix(agents [][]realRun, random *rand.Rand) [][]realRun {
	solved := map[string][]realRun{}
	var tasks []string
	for _, r := range slices.Concat(agents...) {
		if solved[r.Task] == nil {
			tasks = append(tasks, r.Task)
		}
		solved[r.Task] = append(solved[r.Task], r)
	}
	random.Shuffle(len(tasks), func(i, j int) { tasks[i], tasks[j] = tasks[j], tasks[i] })
	slices.SortStableFunc(tasks, func(a, b string) int { return cmp.Compare(successRate(solved[a]), successRate(solved[b])) })
	hard := map[string]bool{}
	for _, task := range tasks[:len(tasks)/2] {
		hard[task] = true
	}

	mixed := make([][]realRun, len(agents))
	for i, runs := range agents {
		isBetter := i < len(agents)/2
		for _, r := range runs {
			if hard[r.Task] == isBetter || random.Float64() < 0.4 {
				mixed[i] = append(mixed[i], r)
			}
		}
	}
	return mixed
}

func TestComparingTheRealRuns(t *testing.T) {
	t.Parallel()
	agents := realRuns(t)
	byRating, _ := misordered(agents)
	Equal(t, "pairs out of order, on all the runs", byRating, 0)

	seeds := 10
	if reference.Thorough() {
		seeds = 100
	}
	var ratings, rates float64
	for seed := range seeds {
		byRating, byRate := misordered(unevenMix(agents, rand.New(rand.NewPCG(uint64(seed), 1))))
		ratings += float64(byRating) / float64(seeds)
		rates += float64(byRate) / float64(seeds)
	}
	t.Logf("with uneven tasks, of 28 pairs: %.2f out of order by rating, %.2f by success rate", ratings, rates)
	if ratings > 2 || rates < 6 {
		t.Error("want at most 2 by rating, in a mix that misleads success rates")
	}
}

func TestComparingGivesIntervalsThatCoverTheTruth(t *testing.T) {
	t.Parallel()
	worlds := []world{
		{agents: 2, tasks: 30, gap: 0, tried: 1},
		{agents: 2, tasks: 20, gap: 2, tried: 1},
		{agents: 2, tasks: 200, gap: 0, tried: 1},
		{agents: 8, tasks: 10, gap: 0, tried: 1},
		{agents: 8, tasks: 20, gap: 3, tried: 1},
		{agents: 8, tasks: 200, gap: 1, tried: 0.6},
	}
	samples := 1200
	if reference.Thorough() {
		samples = 8000
		worlds = nil
		for _, agents := range []int{2, 8} {
			for _, tasks := range []int{30, 100, 500} {
				for _, gap := range []float64{0, 1, 3} {
					worlds = append(worlds, world{agents: agents, tasks: tasks, gap: gap, tried: 1})
				}
			}
		}
	}
	for _, w := range worlds {
		ratings, pairs, different := w.coverage(samples / w.agents)
		found := fmt.Sprintf("%+v: ratings %.1f%%, pairs %.1f%%, called different %.1f%%", w, ratings.percent(), pairs.percent(), different.percent())
		t.Log(found)
		isCovered := func(s share) bool { return s.percent() >= 85 && s.percent() <= 95 }
		if !isCovered(ratings) || !isCovered(pairs) || w.gap == 0 && math.Abs(different.percent()-10) > 3.5 {
			t.Error(found)
		}
	}
}

// Where few tasks link two agents, an interval may be wider than it need be, but no narrower.
func TestComparingThinlyLinkedAgentsLeavesEnoughDoubt(t *testing.T) {
	t.Parallel()
	samples := 1200
	if reference.Thorough() {
		samples = 8000
	}
	for _, layout := range []layout{chain, star, bridge} {
		for _, tasks := range []int{70, 210} {
			for _, gap := range []float64{0, 3} {
				w := world{agents: 8, tasks: tasks, gap: gap, tried: 1, layout: layout}
				ratings, _, _ := w.coverage(samples / w.agents)
				t.Logf("%+v: ratings %.1f%%", w, ratings.percent())
				if ratings.percent() < 85 {
					t.Errorf("%+v: the ratings' intervals cover the truth %.1f%% of the time", w, ratings.percent())
				}
			}
		}
	}
}
