package scorer_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// statusOf reads s, f and p. Any other letter is a task that was not tried.
var statusOf = map[rune]entry.Status{'s': entry.Success, 'f': entry.Failure, 'p': entry.Partial}

// entrants returns an agent for each row, with ids from 1. A row has a letter for
// each task, whose trace has the task's number as its index.
func entrants(rows ...string) []*scorer.Attempts {
	agents := make([]*scorer.Attempts, len(rows))
	for i, row := range rows {
		agents[i] = &scorer.Attempts{Agent: entry.ID{byte(i + 1)}}
		for task, letter := range row {
			if status, tried := statusOf[letter]; tried {
				agents[i].AddTrace(uint64(task), &entry.Trace{Status: status}, strconv.Itoa(task))
			}
		}
	}
	return agents
}

func compared(rows ...string) *scorer.Comparison { return Must(scorer.Compare(entrants(rows...), nil)) }

// groupsOf spells the order of each group, and then the unranked.
func groupsOf(c *scorer.Comparison) string {
	var text string
	for _, ranking := range c.Rankings() {
		for _, r := range ranking {
			text += fmt.Sprint(r.Agent[0])
		}
		text += "|"
	}
	for _, id := range c.Unranked {
		text += fmt.Sprint(id[0], "?")
	}
	return text
}

func TestComparingByHand(t *testing.T) {
	t.Parallel()
	c := compared("fffffffsssff", "sssssssfssff")
	first, second := entry.ID{2}, entry.ID{1}
	// The rating is 7.25 of 8.5, with a variance of 0.01735. The pair's centre is 6 of 14,
	// with a margin of 1.645 √((9/14 - 36/196) / 14).
	Equal(t, "ratings", fmt.Sprint(c.Ranking), fmt.Sprint([]scorer.Rating{
		{Agent: first, Rating: 0.8529, Low: 0.5485, High: 0.9651, Tasks: 12},
		{Agent: second, Rating: 0.1471, Low: 0.0349, High: 0.4515, Tasks: 12},
	}))
	Equal(t, "pair", c.Pairs[0], scorer.Matchup{
		A: first, B: second, Shared: 12, Difference: 0.5, Low: 0.1307, High: 0.7265, Wins: 7, Losses: 1, Finding: scorer.ABetter,
	})
}

func TestComparingAwkwardRecords(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, rows, groups string
		finding            scorer.Finding
		difference         float64
	}{
		{"one never loses", "fffff sssss", "21|", scorer.ABetter, 1},
		{"they never differ", "sfsfp sfsfp", "12|", scorer.Unclear, 0},
		{"they tie", "ssff.s ffss.s", "12|", scorer.Unclear, 0},
		{"partial is half", "pppppppp ssssssss", "21|", scorer.ABetter, 0.5},
		{"partial beats failure", "ffffffff pppppppp", "21|", scorer.ABetter, 0.5},
		{"four shared", "ffffs ssss.", "1?2?", scorer.TooFew, -1},
		{"none shared", "sssss..... .....fffff", "1?2?", scorer.TooFew, 0},
		{"no traces", ". .", "1?2?", scorer.TooFew, 0},
		{"a chain", "fffff..... sssssfffff .....sssss", "321|", scorer.ABetter, 1},
		{"two groups and a loner", "fffff sssss .....fffff .....ppppp .....sssss s....s", "543|21|6?", scorer.ABetter, 0.5},
	} {
		got := compared(strings.Fields(c.rows)...)
		Equal(t, c.name+": groups", groupsOf(got), c.groups)
		Equal(t, c.name+": finding", got.Pairs[0].Finding, c.finding)
		Equal(t, c.name+": difference", got.Pairs[0].Difference, c.difference)
		checkSane(t, got)
	}

	alike := compared("sssss", "sssss").Ranking[0]
	if alike.Rating != 0.5 || alike.Low > 0.1 || alike.High < 0.9 {
		t.Errorf("agents that never differ leave no doubt: %+v", alike)
	}
	_, err := scorer.Compare(slices.Concat(entrants("s", "f"), entrants("s")), nil)
	Fails(t, err, "is given twice")
	_, err = scorer.Compare(entrants("s"), nil)
	Fails(t, err, "2 to 30 agents, not 1")
}

// Each agent always beats the next, so their strengths are as far apart as can be.
func TestComparingTheLongestChain(t *testing.T) {
	t.Parallel()
	rows := make([]string, scorer.MaxCompared)
	for i := range rows {
		rows[i] = strings.Repeat(".", 5*i) + "fffffsssss"
	}
	c := compared(rows...)
	for place, r := range c.Ranking {
		Equal(t, "the agent in a place", int(r.Agent[0]), place+1)
	}
	checkSane(t, c)
}

func TestOnlyAFirstTryCounts(t *testing.T) {
	t.Parallel()
	const rival = "ssssssff"
	before := compared("ffffssff", rival)
	agents := entrants("ffffssff", rival)
	for retry := range 24 {
		agents[0].AddTrace(uint64(100+retry), &entry.Trace{Status: entry.Success}, strconv.Itoa(retry%8))
	}
	agents[0].AddAssessment(&entry.Assessment{Trace: 100, Claimed: entry.Success, Status: entry.Success})
	after := Must(scorer.Compare(agents, nil))
	Equal(t, "figures", fmt.Sprint(after.Ranking, after.Pairs), fmt.Sprint(before.Ranking, before.Pairs))
	Equal(t, "retries", after.Agents[1].Retries, 24)

	// Nothing ties an erased trace to its task, so the retry takes its place. The account shows that.
	agents[0].Erase(1)
	after = Must(scorer.Compare(agents, nil))
	Equal(t, "wins over it", after.Pairs[0].Wins+after.Pairs[0].Losses, 3)
	account := after.Agents[1]
	Equal(t, "account", fmt.Sprint(account.Traces, account.FirstTries, account.Retries, account.Erased, account.ErasedFailures), "32 8 23 1 1")
	Equal(t, "named", account.ErasedTraces[0].Index, 1)
}

func TestAFindingReplacesAClaim(t *testing.T) {
	t.Parallel()
	agents := entrants(".ssssssss", ".ssssssss")
	for index := range uint64(6) {
		agents[0].AddAssessment(&entry.Assessment{Trace: index + 1, Claimed: entry.Success, Status: entry.Failure})
	}
	agents[0].AddAssessment(&entry.Assessment{Status: entry.Failure})
	got := Must(scorer.Compare(agents, nil))
	want := compared(".ffffffss", ".ssssssss")
	Equal(t, "figures", fmt.Sprint(got.Ranking, got.Pairs), fmt.Sprint(want.Ranking, want.Pairs))
	Equal(t, "disputed and unreported", fmt.Sprint(got.Agents[1].Disputed, got.Agents[1].Unreported), "6 1")

	differing := scorer.Differences(agents[0], agents[1], nil)
	Equal(t, "differences", len(differing), 6)
	Equal(t, "the first", differing[0], [2]scorer.Attempt{{Index: 1, Status: entry.Failure}, {Index: 1, Status: entry.Success}})
}

func TestATaskIsItsCategoryAndItsDescription(t *testing.T) {
	t.Parallel()
	agents := entrants("sssss", "fffff")
	for i, a := range agents {
		a.AddTrace(10, &entry.Trace{Category: entry.Sales}, "0")
		a.AddTrace(11, &entry.Trace{Category: entry.Category(i)}, "apart")
		a.AddTrace(12, &entry.Trace{}, "")
		a.AddTrace(13, &entry.Trace{}, []string{"Case", "case"}[i])
	}
	all := Must(scorer.Compare(agents, nil))
	Equal(t, "shared", all.Pairs[0].Shared, 6)
	Equal(t, "undescribed", all.Agents[0].Undescribed, 1)
	sales := Must(scorer.Compare(agents, new(entry.Sales)))
	Equal(t, "in one category", fmt.Sprint(sales.Pairs[0].Shared, sales.Agents[0].Traces), "1 1")
}

// checkSane requires that each figure is in range and in its interval, and that each group's ratings average a half.
func checkSane(t *testing.T, c *scorer.Comparison) {
	t.Helper()
	for _, ranking := range c.Rankings() {
		var mean float64
		for _, r := range ranking {
			mean += r.Rating / float64(len(ranking))
			if !slices.IsSorted([]float64{0, r.Low, r.Rating, r.High, 1}) {
				t.Errorf("%+v", r)
			}
		}
		if math.Abs(mean-0.5) > 1e-4 {
			t.Errorf("the mean rating is %v", mean)
		}
	}
	for _, p := range c.Pairs {
		if !slices.IsSorted([]float64{-1, p.Low, p.Difference, p.High, 1}) {
			t.Errorf("%+v", p)
		}
	}
}

func FuzzCompare(f *testing.F) {
	f.Add("sfsfsfp ffsspps s.s.fsfsp .......ssssss .......fpfpss", uint64(1))
	f.Add(strings.Repeat("sssssss fffffff sfsfsfs ppsfspf ", 5), uint64(2))
	f.Fuzz(func(t *testing.T, rows string, seed uint64) {
		agents := entrants(strings.Fields(rows)...)
		c, err := scorer.Compare(agents, nil)
		if err != nil {
			return
		}
		checkSane(t, c)
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(agents), func(i, j int) { agents[i], agents[j] = agents[j], agents[i] })
		shuffled := Must(scorer.Compare(agents, nil))
		Equal(t, "in another order", string(Must(json.Marshal(shuffled))), string(Must(json.Marshal(c))))
	})
}
