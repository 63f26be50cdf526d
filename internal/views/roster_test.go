package views

import (
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

func TestChangedMissesNothingHoweverFarBehindItsCallerIs(t *testing.T) {
	t.Parallel()
	v := &Views{state: scorer.New(), roster: newRoster()}
	apply := func(body entry.Body) *scorer.Agent {
		a := v.state.Apply(&entry.Entry{Body: body}).Agent
		v.roster.set(a)
		return a
	}
	for id := range byte(3) {
		apply(&entry.Registration{Agent: entry.ID{id}})
	}
	var seen Bookmark
	Equal(t, "agents at first", len(v.Changed(&seen)), 3)
	Equal(t, "agents after no change", len(v.Changed(&seen)), 0)
	for later, want := range map[int]int{1: 2, recentChanges - 1: 2, recentChanges: 3} {
		first := apply(&entry.Review{Agent: entry.ID{0}})
		for range later {
			apply(&entry.Review{Agent: entry.ID{1}})
		}
		changed := v.Changed(&seen)
		Equal(t, "agents", len(changed), want)
		Equal(t, "the first to change", changed[0], first)
	}
}

func TestASavedAgentMustBeInItsPlace(t *testing.T) {
	t.Parallel()
	l := &loader{views: &Views{roster: newRoster()}}
	OK(t, l.agent(nil, Must((&scorer.Agent{Position: 0}).MarshalBinary())))
	Fails(t, l.agent(nil, Must((&scorer.Agent{Position: 2}).MarshalBinary())), "out of place")
}
