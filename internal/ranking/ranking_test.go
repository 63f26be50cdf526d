package ranking

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A world is a log of random entries, with an index that follows it.
type world struct {
	*rand.Rand
	state *scorer.State
	index *Index
	ids   []entry.ID
	now   entry.Time
}

func newWorld(seed uint64) *world {
	start := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	return &world{Rand: rand.New(rand.NewPCG(seed, 0)), state: scorer.New(), index: New(), now: entry.TimeOf(start)}
}

func (w *world) log(body entry.Body) { w.state.Apply(&entry.Entry{Time: w.now, Body: body}) }

func (w *world) update() { w.index.Update(w.now, w.state.TakeChanged()) }

func (w *world) category() entry.Category { return entry.Category(w.IntN(3)) }

func (w *world) register() entry.ID {
	var id entry.ID
	binary.BigEndian.PutUint64(id[:], w.Uint64())
	w.ids = append(w.ids, id)
	w.log(&entry.Registration{Agent: id, Category: w.category(), Sandbox: w.IntN(6) == 0})
	return id
}

// work logs a run of like traces, so that agents tie, and some reach the higher tiers.
func (w *world) work(agent entry.ID) {
	trace := &entry.Trace{Agent: agent, Category: w.category(), Status: entry.Status(w.IntN(5) / 4), Duration: 1000}
	for range []int{1, 1, 2, 6, 60}[w.IntN(5)] {
		w.log(trace)
	}
}

func (w *world) step() {
	if len(w.ids) == 0 || w.IntN(4) == 0 {
		w.register()
	}
	agent := w.ids[w.IntN(len(w.ids))]
	switch w.IntN(20) {
	case 0:
		w.log(&entry.Deletion{Agent: agent})
	case 1, 2, 3:
		w.log(&entry.Assessment{Agent: agent, Category: w.category(), Status: entry.Status(w.IntN(2))})
	case 4, 5, 6, 7, 8:
		waits := []time.Duration{time.Minute, 5 * time.Hour, 2 * day, 40 * day, 700 * day, -3 * day}
		w.now = w.now.Add(time.Duration(w.Float64() * float64(waits[w.IntN(len(waits))])))
	default:
		w.work(agent)
	}
}

func (w *world) query() Query {
	q := Query{
		Traced:      w.IntN(2) == 0,
		MinTier:     scorer.Tier(max(w.IntN(6)-2, 0)),
		WithSandbox: w.IntN(2) == 0,
		Offset:      w.IntN(3) * w.IntN(10),
		Limit:       w.IntN(40),
	}
	if w.IntN(2) == 0 {
		q.Category = new(w.category())
	}
	if w.IntN(3) > 0 {
		q.Order = ByForecast(scorer.Basis(w.IntN(2)), q.Category)
	}
	return q
}

// scan is the oracle: it sorts every agent that is kept, and then filters them.
func (w *world) scan(q Query, keep func(*scorer.Agent) bool) (page []*scorer.Agent, total int) {
	forecasts := make(map[entry.ID]scorer.Forecast)
	var matches []*scorer.Agent
	for a := range w.state.Agents() {
		a = a.At(w.now)
		if q.Order != ByScore {
			forecasts[a.ID] = a.Forecast(q.Order.basis, q.Category)
		}
		hidden := a.Deleted || a.Sandbox && !q.WithSandbox || a.Tier() < q.MinTier
		belongs := (q.Category == nil || a.Category == *q.Category) && (a.Traces > 0 || !q.Traced)
		if keep(a) && !hidden && (belongs || forecasts[a.ID].Outcomes > 0) {
			matches = append(matches, a)
		}
	}
	slices.SortFunc(matches, func(a, b *scorer.Agent) int {
		x, y := forecasts[a.ID], forecasts[b.ID]
		return cmp.Or(cmp.Compare(y.Low, x.Low), cmp.Compare(y.Outcomes, x.Outcomes), cmp.Compare(b.Score, a.Score), a.ID.Compare(b.ID))
	})
	for i, a := range matches {
		if i >= q.Offset && len(page) < q.Limit {
			page = append(page, a)
		}
	}
	return page, len(matches)
}

func everyAgent(*scorer.Agent) bool { return true }

func TestTheIndexAnswersAsAScanDoes(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		w := newWorld(seed)
		for step := range 300 {
			w.step()
			w.update()
			q := w.query()
			check := func(got []*scorer.Agent, total int, keep func(*scorer.Agent) bool) {
				want, wantTotal := w.scan(q, keep)
				if total != wantTotal || !reflect.DeepEqual(got, want) {
					t.Fatalf("seed %d, step %d, %+v: the page or its total of %d is not the scan's, of %d", seed, step, q, total, wantTotal)
				}
			}
			page, total := w.index.Find(q)
			check(page, total, everyAgent)

			var even []uint32
			for position := 0; position < len(w.ids); position += 2 {
				even = append(even, uint32(position))
			}
			page, total = w.index.FindAmong(even, q)
			check(page, total, func(a *scorer.Agent) bool { return a.Position%2 == 0 })

			since := max(w.state.Agent(w.ids[w.IntN(len(w.ids))]).LastTrace, 1)
			_, active := w.scan(Query{}, func(a *scorer.Agent) bool { return a.LastTrace >= since })
			Equal(t, "active agents", w.index.ActiveSince(since), active)
		}
	}
}

func TestAScoreNeverMovesBeforeItsReview(t *testing.T) {
	t.Parallel()
	for _, score := range []float64{0, 31.07, 49.99, 50, 50.01, 50.02, 50.53, 77.7, 100} {
		a := &scorer.Agent{Score: score, Traces: 1, LastTrace: newWorld(0).now + 123}
		now := a.LastTrace
		moves := 0
		for review := nextReview(a, now); review != 0 && moves < 300; review = nextReview(a, now) {
			if review <= now || a.At(review-1).Score != a.At(now).Score {
				t.Fatalf("a score of %v, as of %v, moves before its review at %v", score, now, review)
			}
			if a.At(review).Score != a.At(now).Score {
				moves++
			}
			now = review
		}
		if moves < 300 {
			Equal(t, fmt.Sprint("a score of ", score, ", long after its last review"), a.At(now.Add(50_000*day)).Score, a.At(now).Score)
		}
	}
}

func TestAClockAtTheEndOfTimeStallsNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(0)
	w.now = entry.TimeOf(time.Date(99_999, 1, 1, 0, 0, 0, 0, time.UTC))
	w.work(w.register())
	w.update()
	w.update()
	_, total := w.index.Find(Query{WithSandbox: true})
	Equal(t, "agents", total, 1)
}

func TestTimeAloneRefilesFewAgents(t *testing.T) {
	t.Parallel()
	w := newWorld(0)
	for range 500 {
		w.work(w.register())
	}
	w.now = w.now.Add(3 * day)
	w.update()
	before := w.index.Edition()
	for range 24 * 60 {
		w.now = w.now.Add(time.Minute)
		w.update()
	}
	if refiled := w.index.Edition() - before; refiled == 0 || refiled > 5*500 {
		t.Errorf("500 agents were refiled %d times in an idle day", refiled)
	}
}
