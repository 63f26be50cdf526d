package web

import (
	"slices"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/scorer"
)

// A rankedGroup is agents that shared tasks link, best first.
type rankedGroup []ratedAgent

type ratedAgent struct {
	scorer.Rating
	Of    agents.Agent
	Place int

	// Against is its row of the grid, in the group's order. Its own cell is nil.
	Against []*matchup
}

// A matchup is a pair, as its first agent sees it.
type matchup struct {
	scorer.Matchup
	First, Second agents.Agent
}

func newRankedGroup(chosen lineup, ranking []scorer.Rating, pairs []scorer.Matchup) rankedGroup {
	group := make(rankedGroup, len(ranking))
	for i, rating := range ranking {
		group[i] = ratedAgent{Rating: rating, Of: chosen.agent(rating.Agent), Place: i + 1, Against: make([]*matchup, len(ranking))}
	}
	for _, p := range pairs {
		a := slices.IndexFunc(ranking, func(r scorer.Rating) bool { return r.Agent == p.A })
		b := slices.IndexFunc(ranking, func(r scorer.Rating) bool { return r.Agent == p.B })
		if a < 0 || b < 0 {
			continue
		}
		seen := &matchup{Matchup: p, First: group[a].Of, Second: group[b].Of}
		group[a].Against[b] = seen
		group[b].Against[a] = seen.reversed()
	}
	return group
}

// reversed returns the pair as its second agent sees it.
func (m matchup) reversed() *matchup {
	m.First, m.Second = m.Second, m.First
	m.A, m.B = m.B, m.A
	m.Wins, m.Losses = m.Losses, m.Wins
	m.Low, m.High = -m.High, -m.Low
	m.Difference = -m.Difference
	switch m.Finding {
	case scorer.ABetter:
		m.Finding = scorer.BBetter
	case scorer.BBetter:
		m.Finding = scorer.ABetter
	}
	return &m
}

// A duel is one pair, with a page of the tasks on which its agents differ.
type duel struct {
	matchup
	Differing      int
	Tasks          []differingTask
	Previous, Next string
}

type differingTask struct {
	Trace *traces.Logged // the first agent's, for the task's text
	Tries [2]scorer.Attempt
}

func (f face) newDuel(r *rest.Request, chosen lineup, compared *reputation.HeadToHead) (*duel, error) {
	total := len(compared.Differences)
	query := r.Query()
	offset := min(query.IntOr("offset", 0, 1<<30, 0), total)
	if err := query.Err(); err != nil {
		return nil, err
	}
	pair := compared.Pairs[0]
	d := &duel{matchup: matchup{Matchup: pair, First: chosen.agent(pair.A), Second: chosen.agent(pair.B)}, Differing: total}
	end := min(offset+differencesPerPage, total)
	for _, tries := range compared.Differences[offset:end] {
		trace, err := f.registry.Traces.At(r.Context(), tries[0].Index)
		if err != nil {
			return nil, err
		}
		d.Tasks = append(d.Tasks, differingTask{Trace: trace, Tries: tries})
	}
	d.Previous, d.Next = neighbours(r, offset, differencesPerPage, total, "differences")
	return d, nil
}
