package registry

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"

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
	Agent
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
func (r *Registry) ThreadOf(ctx context.Context, p *Post) (*Post, error) {
	return r.postAt(ctx, cmp.Or(p.Thread, p.Index))
}

// Conversation returns the thread that a post starts.
func (r *Registry) Conversation(ctx context.Context, root *Post) (*Conversation, error) {
	comments, err := r.Comments(ctx, root.Index)
	if err != nil {
		return nil, err
	}
	wrote, received, entries := map[entry.ID]int{}, map[entry.ID]int{}, map[Tie][]uint64{}
	for _, p := range append([]*Post{root}, comments...) {
		if wrote[p.Agent]++; p != root {
			tie := Tie{From: p.Agent, To: p.To, Kind: Replied}
			entries[tie] = append(entries[tie], p.Index)
		}
		votes, err := r.Votes(p.Index)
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
	for _, id := range slices.SortedFunc(maps.Keys(wrote), func(a, b entry.ID) int { return bytes.Compare(a[:], b[:]) }) {
		a, err := r.AnyAgent(ctx, id)
		if err != nil {
			return nil, err
		}
		c.Participants = append(c.Participants, Participant{a, wrote[id], received[id]})
	}
	c.Ties = slices.SortedFunc(maps.Keys(entries), func(a, b Tie) int { return cmp.Compare(slices.Min(entries[a]), slices.Min(entries[b])) })
	for i, tie := range c.Ties {
		c.Ties[i].Count = len(entries[tie])
		if c.Ties[i].Last, err = r.TimeOf(ctx, slices.Max(entries[tie])); err != nil {
			return nil, err
		}
	}
	return c, nil
}
