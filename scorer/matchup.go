package scorer

import (
	"math"

	"github.com/trustlog/trustlog/log/entry"
)

// A Matchup is how two agents did on the tasks that both tried.
type Matchup struct {
	A      entry.ID `json:"a"`
	B      entry.ID `json:"b"`
	Shared int      `json:"shared"`

	// Difference is A's rate of success on those tasks less B's, from -1 to 1. A partial
	// outcome is half a success. Low and High bound its 90% interval, which is
	// the whole range if they share too few tasks.
	Difference float64 `json:"difference"`
	Low        float64 `json:"low"`
	High       float64 `json:"high"`

	// Wins and Losses count the tasks on which A did better, and worse.
	Wins   int `json:"wins"`
	Losses int `json:"losses"`

	Finding Finding `json:"finding"`
}

// A Finding is what the interval of a [Matchup] shows.
type Finding string

// The findings.
const (
	ABetter Finding = "a_better"
	BBetter Finding = "b_better"
	Unclear Finding = "unclear" // the interval holds zero
	TooFew  Finding = "too_few" // they share fewer than MinShared tasks
)

// A meeting sums one agent's leads over another, on the tasks that they share.
// The sums are of quarters, and so exact.
type meeting struct {
	shared, wins, losses int
	leads, squares       float64

	points    float64 // the worth of its own results
	wentFirst int
}

// countMeetings returns the meeting of each agent with each other.
func countMeetings(agents int, tasks [][]result) [][]meeting {
	meetings := square[meeting](agents)
	for _, task := range tasks {
		for _, a := range task {
			for _, b := range task {
				if a.agent != b.agent {
					meetings[a.agent][b.agent].add(a, b)
				}
			}
		}
	}
	return meetings
}

func (m *meeting) add(own, other result) {
	m.shared++
	m.points += own.worth()
	if own.Index < other.Index {
		m.wentFirst++
	}
	lead := own.lead(other)
	m.leads += lead
	m.squares += float64(lead * lead)
	switch {
	case lead > 0:
		m.wins++
	case lead < 0:
		m.losses++
	}
}

func (m meeting) matchup(a, b entry.ID) Matchup {
	p := Matchup{A: a, B: b, Shared: m.shared, Wins: m.wins, Losses: m.losses, Low: -1, High: 1, Finding: TooFew}
	if m.shared > 0 {
		p.Difference = figure(m.leads / float64(m.shared))
	}
	if m.shared < MinShared {
		return p
	}
	p.Low, p.High = m.interval()
	switch {
	case p.Low > 0:
		p.Finding = ABetter
	case p.High < 0:
		p.Finding = BBetter
	default:
		p.Finding = Unclear
	}
	return p
}

// interval is Agresti and Min's. It adds two invented tasks, half a win, half a loss
// and a tie, so that agents which never differ, or always do, still leave room for doubt.
func (m meeting) interval() (low, high float64) {
	n := float64(m.shared + 2)
	mean := m.leads / n
	variance := (m.squares+1)/n - float64(mean*mean)
	margin := float64(z90 * math.Sqrt(variance/n))
	return figure(max(mean-margin, -1)), figure(min(mean+margin, 1))
}

// figure rounds a result to four places. It never gives a negative zero.
func figure(x float64) float64 {
	rounded := round(x, 4)
	if rounded == 0 {
		return 0
	}
	return rounded
}
