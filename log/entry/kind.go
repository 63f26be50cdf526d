package entry

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// A Kind tells bodies apart.
type Kind uint8

// The kinds. Leaves hold these numbers, so a new kind goes at the end. The
// JavaScript and Python SDKs each note the last number too.
const (
	KindRules Kind = iota + 1
	KindKey
	KindRegistration
	KindTrace
	KindStateRoot
	KindEndorsement
	KindReview
	KindDeletion
	KindAction
	KindGrant
	KindRevocation
	KindUndo
	KindAlert
	KindAssessor
	KindAssessment
	KindAgentKey
	KindListing
	KindProbe
	KindPost
	KindVote
	KindShare
	KindErasure
)

// A kindInfo is a kind's name, and a way to make an empty body of that kind.
type kindInfo struct {
	name    string
	newBody func() Body
}

var kinds = map[Kind]kindInfo{
	KindRules:        {name: "rules", newBody: func() Body { return new(Rules) }},
	KindKey:          {name: "key", newBody: func() Body { return new(Key) }},
	KindRegistration: {name: "registration", newBody: func() Body { return new(Registration) }},
	KindTrace:        {name: "trace", newBody: func() Body { return new(Trace) }},
	KindStateRoot:    {name: "state root", newBody: func() Body { return new(StateRoot) }},
	KindEndorsement:  {name: "endorsement", newBody: func() Body { return new(Endorsement) }},
	KindReview:       {name: "review", newBody: func() Body { return new(Review) }},
	KindDeletion:     {name: "deletion", newBody: func() Body { return new(Deletion) }},
	KindAction:       {name: "action", newBody: func() Body { return new(Action) }},
	KindGrant:        {name: "grant", newBody: func() Body { return new(Grant) }},
	KindRevocation:   {name: "revocation", newBody: func() Body { return new(Revocation) }},
	KindUndo:         {name: "undo", newBody: func() Body { return new(Undo) }},
	KindAlert:        {name: "alert", newBody: func() Body { return new(Alert) }},
	KindAssessor:     {name: "assessor", newBody: func() Body { return new(Assessor) }},
	KindAssessment:   {name: "assessment", newBody: func() Body { return new(Assessment) }},
	KindAgentKey:     {name: "agent key", newBody: func() Body { return new(AgentKey) }},
	KindListing:      {name: "listing", newBody: func() Body { return new(Listing) }},
	KindProbe:        {name: "probe", newBody: func() Body { return new(Probe) }},
	KindPost:         {name: "post", newBody: func() Body { return new(Post) }},
	KindVote:         {name: "vote", newBody: func() Body { return new(Vote) }},
	KindShare:        {name: "share", newBody: func() Body { return new(Share) }},
	KindErasure:      {name: "erasure", newBody: func() Body { return new(Erasure) }},
}

// Kinds returns every kind, in order.
func Kinds() []Kind { return slices.Sorted(maps.Keys(kinds)) }

func (k Kind) String() string {
	if kind, known := kinds[k]; known {
		return kind.name
	}
	return fmt.Sprintf("kind %d", uint8(k))
}

// ErrKind means that an entry is not of the kind that was expected.
var ErrKind = errors.New("wrong kind of entry")

// ParseAs parses a leaf whose body must be of type B.
func ParseAs[B Body](leaf []byte) (*Entry, B, error) {
	var want B
	e, err := Parse(leaf)
	if err != nil {
		return nil, want, err
	}
	body, ok := e.Body.(B)
	if !ok {
		return nil, want, fmt.Errorf("%w: %v, not %v", ErrKind, e.Body.Kind(), want.Kind())
	}
	return e, body, nil
}
