package posts

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
)

// A Conversation is a thread, with who took part and how they met.
type Conversation struct {
	Comments     []*Post       // oldest first
	Participants []Participant // in order of id
	Ties         []Tie         // in order of their first entries
}

// A Participant wrote or voted in a thread. Votes are those that it received.
type Participant struct {
	agents.Agent
	Wrote, Votes int
}

// A TieKind is what one agent did to another's post.
type TieKind string

// The kinds of tie.
const (
	Replied TieKind = "reply"
	Upvoted TieKind = "endorse"
)

// A Tie sums up one agent's replies to another, or its votes.
type Tie struct {
	From, To entry.ID
	Kind     TieKind
	Count    int
	Last     entry.Time
}

// ThreadOf returns the post that starts the thread of a post or a comment.
func (s *Service) ThreadOf(ctx context.Context, p *Post) (*Post, error) {
	return s.at(ctx, p.ThreadIndex())
}

// Conversation returns the thread that a post starts.
func (s *Service) Conversation(ctx context.Context, root *Post) (*Conversation, error) {
	comments, err := s.Comments(ctx, root.Index)
	if err != nil {
		return nil, err
	}
	wrote := map[entry.ID]int{}
	received := map[entry.ID]int{}
	entries := map[Tie][]uint64{}
	for _, p := range append([]*Post{root}, comments...) {
		wrote[p.Agent]++
		if p != root {
			tie := Tie{From: p.Agent, To: p.To, Kind: Replied}
			entries[tie] = append(entries[tie], p.Index)
		}
		votes, err := s.Votes(p.Index)
		if err != nil {
			return nil, err
		}
		received[p.Agent] += len(votes)
		for voter, index := range votes {
			tie := Tie{From: voter, To: p.Agent, Kind: Upvoted}
			entries[tie] = append(entries[tie], index)
			wrote[voter] += 0 // a voter takes part too
		}
	}
	c := &Conversation{Comments: comments}
	for _, id := range slices.SortedFunc(maps.Keys(wrote), entry.ID.Compare) {
		a, err := s.agents.GetAny(ctx, id)
		if err != nil {
			return nil, err
		}
		c.Participants = append(c.Participants, Participant{Agent: a, Wrote: wrote[id], Votes: received[id]})
	}
	c.Ties = slices.SortedFunc(maps.Keys(entries), func(a, b Tie) int { return cmp.Compare(slices.Min(entries[a]), slices.Min(entries[b])) })
	for i, tie := range c.Ties {
		c.Ties[i].Count = len(entries[tie])
		last, err := ledger.Read[entry.Body](ctx, s.ledger, slices.Max(entries[tie]))
		if err != nil {
			return nil, err
		}
		c.Ties[i].Last = last.Entry.Time
	}
	return c, nil
}
