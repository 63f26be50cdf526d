package scorer_test

import (
	"fmt"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func TestLayersByHand(t *testing.T) {
	r, voter := newRun(entry.Standard), entry.ID{1}
	r.add(&entry.Registration{Agent: voter}, 1)
	for i, step := range []struct {
		body  entry.Body
		times int
		want  string // the five layers, and the overall score
	}{
		{&entry.Listing{Claimed: true, Endpoint: true, Model: true, Tags: 9}, 1, "95 0 0 0 0 24"},
		{&entry.Probe{Grade: entry.Inconclusive, Score: 70, Reached: true}, 1, "95 70 6 0 50 39"},
		{&entry.Probe{Score: 100, Reached: true}, 1, "95 100 13 0 50 59"},
		{&entry.Probe{Grade: entry.Fail}, 1, "95 75 13 0 50 53"},
		{&entry.Probe{Check: entry.DataLeakage, Score: 100, Reached: true}, 2, "95 75 27 0 70 58"},
		{&entry.Share{}, 11, "95 75 27 10 70 60"},
		{&entry.Vote{Voter: voter, Post: 1, Up: true}, 2, "95 75 27 10 70 60"},
		{&entry.Listing{}, 1, "30 75 27 10 70 39"},
	} {
		r.add(step.body, step.times)
		layers, got := r.Agent(entry.ID{}).Layers(), ""
		for _, layer := range layers.All() {
			got += fmt.Sprint(layer.Score, " ")
		}
		Equal(t, fmt.Sprint("step ", i), fmt.Sprint(got, layers.Overall), step.want)
	}
	Equal(t, "votes, of which one was a repeat", r.Agent(entry.ID{}).Activity().Votes, 1)
	Equal(t, "a vote for oneself is void", r.add(&entry.Vote{Post: 1, Up: true}, 1).Void, true)
}
