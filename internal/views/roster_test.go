package views

import (
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/scorer"
)

func TestChangedMissesNothingHoweverFarBehindItsCallerIs(t *testing.T) {
	t.Parallel()
	v := &Views{roster: Must(newRoster([]*scorer.Agent{{Position: 2}, {Position: 0}, {Position: 1}}))}
	var seen Bookmark
	Equal(t, "agents at first", len(v.Changed(&seen)), 3)
	Equal(t, "agents after no change", len(v.Changed(&seen)), 0)
	for later, want := range map[int]int{1: 2, recentChanges - 1: 2, recentChanges: 3} {
		first := &scorer.Agent{Position: 0}
		v.roster.set(first)
		for range later {
			v.roster.set(&scorer.Agent{Position: 1})
		}
		changed := v.Changed(&seen)
		Equal(t, "agents", len(changed), want)
		Equal(t, "the first to change", changed[0], first)
	}
}

func TestSavedAgentsMustFillTheirPositions(t *testing.T) {
	t.Parallel()
	for _, position := range []uint64{0, 2} {
		_, err := newRoster([]*scorer.Agent{{Position: 0}, {Position: position}})
		Fails(t, err, "out of place")
	}
}
