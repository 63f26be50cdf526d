package scorer

import (
	"fmt"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// A Caution is a sign that a comparison's figures may mislead, though they are right.
type Caution struct {
	Kind  CautionKind `json:"kind"`
	Agent entry.ID    `json:"agent_id"`
	Rival *entry.ID   `json:"rival_id,omitzero"`

	// SharedRate and OtherRate are the agent's rates of success on the tasks that it
	// shares with the rival, and on the rest. They are set for [ChosenTasks].
	SharedRate *float64 `json:"shared_rate,omitzero"`
	OtherRate  *float64 `json:"other_rate,omitzero"`
}

// A CautionKind is what a [Caution] is about.
type CautionKind string

// The kinds.
const (
	// ChosenTasks means that the rival went second, and may have picked the tasks by the
	// agent's results. One that tries only what another failed cannot lose.
	ChosenTasks CautionKind = "chosen_tasks"

	// Outranked means that the agent beats the rival directly, but is ranked below it.
	Outranked CautionKind = "outranked"

	// Recategorised means that the agent tried some description again under another category.
	Recategorised CautionKind = "recategorised"
)

// An agent's two rates must differ by this much, and by this many standard errors.
const (
	chosenGap    = 0.5
	chosenErrors = 3
)

// Text explains c to a person.
func (c Caution) Text(name func(entry.ID) string) string {
	agent := name(c.Agent)
	switch c.Kind {
	case ChosenTasks:
		return fmt.Sprintf("%[1]s succeeded in %.0[3]f%% of the tasks that it shares with %[2]s, but in %.0[4]f%% of its others, and mostly went first. "+
			"If the shared tasks were picked by its results, and not just for being hard or easy, their comparison is unfair.",
			agent, name(*c.Rival), 100**c.SharedRate, 100**c.OtherRate)
	case Outranked:
		return fmt.Sprintf("%s is ranked below %s, but does better on the tasks that the two share. Go by their pair.", agent, name(*c.Rival))
	default:
		return agent + " tried some task again under another category, which counts as a new first try."
	}
}

// chosenTasks returns a caution for the rival with which an agent's shared tasks are
// the least like its others, if any are far from them.
func chosenTasks(agent int, ids []entry.ID, tries []*attempt, meetings []meeting) (Caution, bool) {
	var points float64
	for _, t := range tries {
		points += t.worth()
	}
	var found Caution
	widest := 0.0
	for rival, m := range meetings {
		others := len(tries) - m.shared
		if m.shared < MinShared || others < MinShared || 2*m.wentFirst <= m.shared {
			continue
		}
		sharedRate := m.points / float64(m.shared)
		otherRate := (points - m.points) / float64(others)
		gap := max(sharedRate-otherRate, otherRate-sharedRate)
		rate := points / float64(len(tries))
		variance := float64(rate*(1-rate)) * (1/float64(m.shared) + 1/float64(others))
		if gap >= chosenGap && gap > widest && float64(gap*gap) > float64(chosenErrors*chosenErrors*variance) {
			widest = gap
			found = Caution{Kind: ChosenTasks, Agent: ids[agent], Rival: &ids[rival], SharedRate: new(figure(sharedRate)), OtherRate: new(figure(otherRate))}
		}
	}
	return found, widest > 0
}

// outranked returns a caution for the highest rival that an agent beats and is ranked below.
func (c *Comparison) outranked(agent entry.ID) (Caution, bool) {
	// A clear pair is within one group, and its A is ranked first.
	i := slices.IndexFunc(c.Pairs, func(p Matchup) bool { return p.B == agent && p.Finding == BBetter })
	if i < 0 {
		return Caution{}, false
	}
	return Caution{Kind: Outranked, Agent: agent, Rival: &c.Pairs[i].A}, true
}
