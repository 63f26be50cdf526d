package ranking

import (
	"math"
	"time"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// These restate [scorer.Agent.At], but only to tell when to ask it again.
const (
	baseline   = 50
	day        = 24 * time.Hour
	keptPerDay = 0.999 // of a score's distance from the baseline

	// slack covers the difference between this arithmetic and the scorer's.
	slack = 10 * time.Second
)

// advance files again the agents whose scores may have moved by a time.
func (x *Index) advance(now entry.Time) {
	wasSetBack := now < x.now
	x.now = now
	if wasSetBack {
		x.undoDecay()
	}
	for {
		next, found := x.reviews.Min()
		if !found || next.at > now {
			return
		}
		x.refile(x.cards[next.position].agent)
	}
}

// undoDecay corrects the cards that were made for a time which is now still to come.
func (x *Index) undoDecay() {
	for _, c := range x.cards {
		if c.agent != nil && c != newCard(c.agent, x.now) {
			x.refile(c.agent)
		}
	}
}

// nextReview returns a time after now before which an agent's score stays as it is,
// or zero if it does for good. Scores have two places, so one moves at most five
// times a day.
func nextReview(a *scorer.Agent, now entry.Time) entry.Time {
	// A broken clock can stand at the last time that there is.
	if a.Traces == 0 || now.Add(time.Second) == now {
		return 0
	}
	idle := now.Time().Sub(a.LastTrace.Time())
	if idle < day {
		return a.LastTrace.Add(day)
	}

	// The score moves when its distance from the baseline, in hundredths, passes a half.
	distance := 100 * math.Abs(a.Score-baseline)
	left := distance * math.Pow(keptPerDay, float64(idle-slack)/float64(day))
	nextHalf := math.Round(left) - 0.5
	if nextHalf < 0 {
		return 0
	}
	days := math.Log(nextHalf/distance) / math.Log(keptPerDay)
	moves := time.Duration(days * float64(day))

	// Decay goes by whole seconds. Within the slack, look at each of them.
	nextSecond := idle.Truncate(time.Second) + time.Second
	return a.LastTrace.Add(max(moves-slack, nextSecond))
}
