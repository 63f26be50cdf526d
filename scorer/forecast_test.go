package scorer_test

import (
	"math/rand/v2"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// draw adds traces that succeed at a rate, and returns the forecast after them.
func (r *run) draw(random *rand.Rand, rate float64, count int) scorer.Forecast {
	for range count {
		if random.Float64() < rate {
			r.add(success, 1)
		} else {
			r.add(failure, 1)
		}
	}
	return r.Agent(entry.ID{}).Forecast(scorer.Reported, nil)
}

func TestForecastsByHand(t *testing.T) {
	r := newRun(entry.Standard)
	r.add(success, 8)
	a := r.add(&entry.Trace{Status: entry.Partial, Category: entry.Sales}, 2).Agent
	// Wilson's 90% interval for 8 of 10 is 0.5408 to 0.9314.
	Equal(t, "all", a.Forecast(scorer.Reported, nil), scorer.Forecast{Success: 0.75, Low: 0.5408, High: 0.9314, Outcomes: 10})
	Equal(t, "coding", a.Forecast(scorer.Reported, new(entry.Coding)), scorer.Forecast{Success: 0.9, Low: 0.7472, High: 1, Outcomes: 8})
	Equal(t, "data", a.Forecast(scorer.Reported, new(entry.Data)), scorer.Forecast{Success: 0.5, High: 1})
	Equal(t, "confirmed", a.Forecast(scorer.Confirmed, nil), scorer.Forecast{Success: 0.5, High: 1})
	r.add(failure, 1)
	Equal(t, "an agent that was handed out", a.Forecast(scorer.Reported, nil).Outcomes, 10)
}

func TestIntervalsCoverTheTrueRate(t *testing.T) {
	const agents = 500
	random, covered := rand.New(rand.NewPCG(1, 2)), map[int]int{}
	for range agents {
		r, rate, drawn := newRun(entry.Standard), 0.05+0.9*random.Float64(), 0
		for _, after := range []int{10, 30, 100, 600} {
			if f := r.draw(random, rate, after-drawn); f.Low <= rate && rate <= f.High {
				covered[after]++
			}
			drawn = after
		}
	}
	t.Logf("covered, of %d, by number of traces: %v", agents, covered)
	for after, count := range covered {
		if count < agents*85/100 || count > agents*95/100 {
			t.Errorf("after %d traces, %d of %d intervals cover the rate", after, count, agents)
		}
	}
	Equal(t, "lengths measured", len(covered), 4)
}

func TestAChangeShowsWithin100Traces(t *testing.T) {
	const agents = 100
	random := rand.New(rand.NewPCG(3, 4))
	for _, rates := range [][2]float64{{0.9, 0.4}, {0.4, 0.9}} {
		var sum float64
		for range agents {
			r := newRun(entry.Standard)
			r.draw(random, rates[0], 500)
			f := r.draw(random, rates[1], 100)
			if sum += f.Success; f.Low <= rates[0] && rates[0] <= f.High || (f.Success < 0.65) != (rates[1] < 0.65) {
				t.Errorf("100 traces after a move from %v to %v: %+v", rates[0], rates[1], f)
			}
		}
		t.Logf("from %v to %v: mean forecast %.3f", rates[0], rates[1], sum/agents)
	}
}

func TestWhichAssessmentsCount(t *testing.T) {
	r, agent, judge := newRun(entry.EvidenceCapped), entry.ID{1}, entry.ID{2}
	r.add(&entry.Registration{Agent: agent}, 1)
	r.add(&entry.Registration{Agent: judge}, 1)
	first := r.Size()
	Equal(t, "capped score", r.add(&entry.Trace{Agent: agent, Duration: 1250}, 30).Agent.Score, 50)
	for i, step := range []struct {
		body entry.Body
		void bool
	}{
		{&entry.Assessment{Assessor: judge, Agent: agent, Trace: first}, true},
		{&entry.Assessor{Agent: entry.ID{9}, Active: true}, true},
		{&entry.Assessor{Agent: judge, Active: true}, false},
		{&entry.Assessment{Assessor: judge, Agent: judge}, true},
		{&entry.Assessment{Assessor: judge, Agent: entry.ID{9}}, true},
		{&entry.Assessment{Assessor: judge, Agent: agent, Trace: 1000}, true},
		{&entry.Assessment{Assessor: judge, Agent: agent, Trace: first}, false},
		{&entry.Assessment{Agent: agent, Trace: first}, true},
		{&entry.Assessment{Agent: agent, Trace: first + 1, Status: entry.Failure}, false},
		{&entry.Assessment{Assessor: judge, Agent: agent}, false},
		{&entry.Assessor{Agent: judge}, false},
		{&entry.Assessment{Assessor: judge, Agent: agent}, true},
	} {
		if got := r.add(step.body, 1).Void; got != step.void {
			t.Errorf("step %d: void is %v", i, got)
		}
	}
	a := r.Agent(agent)
	Equal(t, "evidence", a.Evidence(), scorer.Evidence{Attested: 1, Disputed: 1, Unreported: 1})
	Equal(t, "confirmed", a.Forecast(scorer.Confirmed, nil).Success, 0.6)
	Equal(t, "score, with one of the five confirmations that lift the cap", a.Score, 60)
}
