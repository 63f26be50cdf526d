package scorer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

const (
	// MaxCompared is the most agents that [Compare] takes. In a longer chain of
	// agents that never lose to the next, their strengths could overflow.
	MaxCompared = 30

	// MinShared is how many tasks two agents must share to be compared. On fewer,
	// one of two equal agents would too often win them all by chance.
	MinShared = 5
)

// A Comparison is how some agents did on the tasks that they share.
// docs/comparing.md gives the method.
//
// Two agents are linked if they share [MinShared] tasks, and a group is all the
// agents that chains of links join. Ratings mean something only within a group.
type Comparison struct {
	// Ranking is the largest group, best first. It is empty if no two agents are linked.
	Ranking []Rating `json:"ranking"`

	// OtherRankings are the other groups, and Unranked the agents with no link.
	OtherRankings [][]Rating `json:"other_rankings"`
	Unranked      []entry.ID `json:"unranked"`

	// Pairs has every two agents, and Agents each one, in the order of the lists above.
	Pairs  []Matchup `json:"pairs"`
	Agents []Account `json:"agents"`

	// Cautions has at most one of each kind for an agent, in the same order.
	Cautions []Caution `json:"cautions"`
}

// A Rating is the chance that an agent is the one that does better, on a task
// where it and a rival differ, averaged over the rivals in its group.
type Rating struct {
	Agent  entry.ID `json:"agent_id"`
	Rating float64  `json:"rating"`

	// Low and High bound its 90% interval.
	Low  float64 `json:"low"`
	High float64 `json:"high"`

	// Tasks counts those that it shares with any of its rivals.
	Tasks int `json:"tasks"`
}

// Compare compares agents on the tasks of a category, or of all if that is nil.
// The result does not depend on their order, and has the same bits on every machine.
func Compare(agents []*Attempts, category *entry.Category) (*Comparison, error) {
	if len(agents) < 2 || len(agents) > MaxCompared {
		return nil, fmt.Errorf("a comparison is of 2 to %d agents, not %d", MaxCompared, len(agents))
	}
	agents = slices.SortedFunc(slices.Values(agents), func(a, b *Attempts) int { return a.Agent.Compare(b.Agent) })
	ids := make([]entry.ID, len(agents))
	firstTries := make([][]*attempt, len(agents))
	accounts := make([]Account, len(agents))
	for i, a := range agents {
		if i > 0 && a.Agent == ids[i-1] {
			return nil, fmt.Errorf("agent %v is given twice", a.Agent)
		}
		ids[i] = a.Agent
		firstTries[i], accounts[i] = a.firstTries(category)
	}
	tasks := sharedTasks(firstTries)
	meetings := countMeetings(len(agents), tasks)

	c := &Comparison{Ranking: []Rating{}, OtherRankings: [][]Rating{}, Unranked: []entry.ID{}, Cautions: []Caution{}}
	for _, group := range linkedGroups(meetings) {
		switch {
		case len(group) == 1:
			c.Unranked = append(c.Unranked, ids[group[0]])
		case len(c.Ranking) == 0:
			c.Ranking = rank(group, ids, tasks)
		default:
			c.OtherRankings = append(c.OtherRankings, rank(group, ids, tasks))
		}
	}

	order := c.order()
	for place, a := range order {
		i := slices.Index(ids, a)
		c.Agents = append(c.Agents, accounts[i])
		for _, b := range order[place+1:] {
			j := slices.Index(ids, b)
			c.Pairs = append(c.Pairs, meetings[i][j].matchup(a, b))
		}
	}
	for _, a := range order {
		i := slices.Index(ids, a)
		if caution, found := chosenTasks(i, ids, firstTries[i], meetings[i]); found {
			c.Cautions = append(c.Cautions, caution)
		}
		if caution, found := c.outranked(a); found {
			c.Cautions = append(c.Cautions, caution)
		}
		if accounts[i].Recategorised > 0 {
			c.Cautions = append(c.Cautions, Caution{Kind: Recategorised, Agent: a})
		}
	}
	return c, nil
}

// Rankings returns the ranking of every group.
func (c *Comparison) Rankings() [][]Rating {
	if len(c.Ranking) == 0 {
		return nil
	}
	return append([][]Rating{c.Ranking}, c.OtherRankings...)
}

// order returns the agents as c lists them.
func (c *Comparison) order() []entry.ID {
	var ids []entry.ID
	for _, r := range slices.Concat(c.Rankings()...) {
		ids = append(ids, r.Agent)
	}
	return append(ids, c.Unranked...)
}

// linkedGroups returns the groups, largest first, and then by their first agent.
// Each lists its agents in order.
func linkedGroups(meetings [][]meeting) [][]int {
	var groups [][]int
	grouped := make([]bool, len(meetings))
	for first := range meetings {
		if grouped[first] {
			continue
		}
		grouped[first] = true
		group := []int{first}
		for next := 0; next < len(group); next++ {
			for other, m := range meetings[group[next]] {
				if !grouped[other] && m.shared >= MinShared {
					grouped[other] = true
					group = append(group, other)
				}
			}
		}
		slices.Sort(group)
		groups = append(groups, group)
	}
	slices.SortStableFunc(groups, func(a, b []int) int { return cmp.Compare(len(b), len(a)) })
	return groups
}

// rank returns the ratings of a group, best first. Equal ones stay in order of id.
func rank(group []int, ids []entry.ID, tasks [][]result) []Rating {
	ratings := rate(len(group), tasksWithin(group, tasks))
	for i, agent := range group {
		ratings[i].Agent = ids[agent]
	}
	slices.SortStableFunc(ratings, func(a, b Rating) int { return cmp.Compare(b.Rating, a.Rating) })
	return ratings
}

// tasksWithin returns the tasks that a group's agents share with each other. It
// numbers the agents anew, by their places in the group.
func tasksWithin(group []int, tasks [][]result) [][]result {
	var within [][]result
	for _, task := range tasks {
		kept := make([]result, 0, len(task))
		for _, r := range task {
			if place, found := slices.BinarySearch(group, r.agent); found {
				kept = append(kept, result{place, r.attempt})
			}
		}
		if len(kept) > 1 {
			within = append(within, kept)
		}
	}
	return within
}
