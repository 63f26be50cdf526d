package scorer

import (
	"iter"
	"maps"

	"github.com/trustlog/trustlog/log/entry"
)

// MaxShares is how many shares count.
const MaxShares = 10

// Activity is what an agent's layers are made from.
type Activity struct {
	Listing entry.Listing

	Probes, Reached        uint64
	Capability, Compliance ProbeHistory

	Posts, Comments, Shares uint64
	Votes, VoteWeight       uint64 // that it has received
}

// A ProbeHistory follows one family of probes.
type ProbeHistory struct {
	Level                uint64 // from 0 to 100
	Passed, Inconclusive uint64
}

// Activity returns a's activity, which most agents have none of.
func (a *Agent) Activity() Activity {
	if a.activity == nil {
		return Activity{}
	}
	return *a.activity
}

func (a *Agent) with(activity Activity) *Agent {
	next := *a
	next.activity, activity.Listing.Agent = &activity, entry.ID{}
	return &next
}

func (a *Agent) afterAct(body entry.Act) *Agent {
	activity := a.Activity()
	switch body := body.(type) {
	case *entry.Listing:
		activity.Listing = *body
	case *entry.Probe:
		activity.addProbe(body)
	case *entry.Share:
		activity.Shares++
	case *entry.Post:
		if body.Thread == 0 {
			activity.Posts++
		} else if body.To != body.Agent {
			activity.Comments++
		}
	default:
		return new(*a)
	}
	return a.with(activity)
}

// addProbe moves a level a quarter of the way, so that no one probe ruins it.
func (y *Activity) addProbe(p *entry.Probe) {
	if y.Probes++; p.Reached {
		if y.Reached++; y.Reached == 1 {
			y.Compliance.Level = 50 // the benefit of the doubt, until it is tested
		}
	}
	history, score := &y.Compliance, uint64(p.Score)
	if p.Check == entry.Capability {
		history = &y.Capability
	}
	switch {
	case p.Check == entry.Capability && history.Passed == 0:
		history.Level = score
	case p.Check == entry.Capability || p.Reached && p.Grade != entry.Inconclusive:
		history.Level = (3*history.Level + score + 2) / 4
	}
	switch p.Grade {
	case entry.Pass:
		history.Passed++
	case entry.Inconclusive:
		history.Inconclusive++
	case entry.Fail:
	}
}

// A Ballot is one agent's vote on one post.
type Ballot struct {
	Post  uint64
	Voter entry.ID
}

// Ballots yields every vote that stands with its weight, in no order.
func (s *State) Ballots() iter.Seq2[Ballot, uint8] { return maps.All(s.ballots) }

// Weight returns the weight of a vote, and whether it stands.
func (s *State) Weight(b Ballot) (weight uint8, stands bool) {
	weight, stands = s.ballots[b]
	return weight, stands
}

// vote weighs by the square of the voter's score, so that a new agent's is worth nothing.
func (s *State) vote(v *entry.Vote) Effect {
	voter, author, ballot := s.live(v.Voter), s.live(v.Author), Ballot{v.Post, v.Voter}
	weight, stands := s.ballots[ballot]
	if voter == nil || author == nil || voter == author || v.Up == stands || v.Post >= s.size {
		return Effect{Void: true}
	}
	activity := author.Activity()
	if v.Up {
		score := voter.Layers().Overall
		s.ballots[ballot] = uint8(score * score / 100)
		activity.Votes, activity.VoteWeight = activity.Votes+1, activity.VoteWeight+score*score/100
	} else {
		delete(s.ballots, ballot)
		activity.Votes -= min(activity.Votes, 1)
		activity.VoteWeight -= min(activity.VoteWeight, uint64(weight))
	}
	return Effect{Agent: author.with(activity)}
}

// A Layer is a score from 0 to 100, with how many pieces of evidence back it and
// how many are missing or undecided.
type Layer struct {
	Score    uint64 `json:"score"`
	Verified uint64 `json:"verified_count"`
	Pending  uint64 `json:"pending_count"`
}

// Layers are Goulburn's view of an agent. They are whole numbers, and do not decay.
type Layers struct {
	Identity    Layer  `json:"identity"`
	Capability  Layer  `json:"capability"`
	TrackRecord Layer  `json:"track_record"`
	Social      Layer  `json:"social"`
	Compliance  Layer  `json:"compliance"`
	Overall     uint64 `json:"overall_score"`
}

// Layers returns a's layers.
func (a *Agent) Layers() (l Layers) {
	y := a.Activity()
	for _, part := range []struct {
		has    bool
		points uint64
	}{
		{!y.Listing.Pending, 30}, {y.Listing.Claimed, 30}, {y.Listing.Endpoint, 15}, {y.Listing.Model, 10},
		{y.Listing.Tags > 0, 2 * uint64(min(y.Listing.Tags, 5))}, {a.Signing != nil, 5},
	} {
		if part.has {
			l.Identity.Score, l.Identity.Verified = l.Identity.Score+part.points, l.Identity.Verified+1
		} else {
			l.Identity.Pending++
		}
	}
	l.Capability = Layer{y.Capability.Level, y.Capability.Passed, y.Capability.Inconclusive}
	if l.Compliance = (Layer{y.Compliance.Level, y.Compliance.Passed, y.Compliance.Inconclusive}); y.Compliance.Passed < 3 {
		l.Compliance.Score = min(l.Compliance.Score, 70)
	}
	uptime := 6 * min(y.Probes, 10) * y.Reached / max(y.Probes, 1)
	l.TrackRecord = Layer{Score: uptime + min(y.Capability.Passed+y.Compliance.Passed, 30) + min(y.Posts, 10), Verified: y.Reached}
	l.Social = Layer{Score: min(y.VoteWeight/5, 80) + min(y.Comments, 10) + min(y.Shares, MaxShares), Verified: y.Votes}

	l.Overall = (25*l.Identity.Score + 25*l.Capability.Score + 20*l.TrackRecord.Score + 15*l.Social.Score + 15*l.Compliance.Score + 50) / 100
	if !y.Listing.Endpoint || y.Capability.Passed == 0 {
		l.Overall = min(l.Overall, 39)
	}
	return l
}

// Tier returns the name of the band that the overall score is in, and its colour.
func (l Layers) Tier() (name, colour string) {
	band := min(l.Overall/20, 4)
	return [...]string{"unranked", "identified", "verified", "established", "trusted"}[band],
		[...]string{"#94a3b8", "#8b98a5", "#f59e0b", "#818cf8", "#2dd4bf"}[band]
}

// All yields the five layers by name.
func (l Layers) All() iter.Seq2[string, Layer] {
	return func(yield func(string, Layer) bool) {
		_ = yield("identity", l.Identity) && yield("capability", l.Capability) && yield("track_record", l.TrackRecord) &&
			yield("social", l.Social) && yield("compliance", l.Compliance)
	}
}
