package scorer_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// inTurn is [entrants] for agents that each do all their tasks before the next starts.
func inTurn(rows ...string) []*scorer.Attempts {
	var agents []*scorer.Attempts
	var index uint64
	for i, row := range rows {
		a := &scorer.Attempts{Agent: entry.ID{byte(i + 1)}}
		for task, letter := range row {
			if status, tried := statusOf[letter]; tried {
				a.AddTrace(index, &entry.Trace{Status: status}, strconv.Itoa(task))
				index++
			}
		}
		agents = append(agents, a)
	}
	return agents
}

func cautionsOf(agents []*scorer.Attempts, category *entry.Category) string {
	var texts []string
	for _, c := range Must(scorer.Compare(agents, category)).Cautions {
		texts = append(texts, c.Text(func(id entry.ID) string { return fmt.Sprint("Agent", id[0]) }))
	}
	return strings.Join(texts, "\n")
}

func TestAnAgentThatPicksItsTasksByARivalsResultsIsPointedOut(t *testing.T) {
	t.Parallel()
	const (
		strong    = "ssssssssssssssssssssffffffffff"
		failures  = "....................ssssssffff"
		successes = "sssssssssfsssssfssss.........."
		atRandom  = "s.s.s.s.s.s.s.s.s.s.f.f.f.f.s."
	)
	Contains(t, cautionsOf(inTurn(strong, failures), nil), "Agent1 succeeded in 0% of the tasks that it shares with Agent2, but in 100% of its others")
	Contains(t, cautionsOf(inTurn(strong, successes), nil), "Agent1 succeeded in 100%")
	Equal(t, "with tasks taken at random", cautionsOf(inTurn(strong, atRandom), nil), "")
	Equal(t, "when there were no results to pick by", cautionsOf(inTurn(failures, strong), nil), "")
}

func TestARankingThatContradictsAClearPairSaysSo(t *testing.T) {
	t.Parallel()
	// The second beats a third agent, which beats the first, each on many tasks.
	agents := entrants(
		strings.Repeat("s", 10)+strings.Repeat(".", 200)+strings.Repeat("f", 200),
		strings.Repeat("f", 10)+strings.Repeat("s", 200),
		strings.Repeat(".", 10)+strings.Repeat("f", 200)+strings.Repeat("s", 200),
	)
	Contains(t, cautionsOf(agents, nil), "Agent1 is ranked below Agent2, but does better")
	Equal(t, "with no contradiction", cautionsOf(agents[:2], nil), "")
}

func TestARetryUnderAnotherCategoryIsPointedOut(t *testing.T) {
	t.Parallel()
	agents := entrants("fffff", "sssss")
	agents[0].AddTrace(10, &entry.Trace{Status: entry.Success, Category: entry.Research}, "3")
	const want = "Agent1 tried some task again under another category, which counts as a new first try."
	Equal(t, "in all", cautionsOf(agents, nil), want)
	Equal(t, "in the later category", cautionsOf(agents, new(entry.Research)), want)
	Equal(t, "in the earlier one", cautionsOf(agents, new(entry.Trace{}.Category)), "")
}
