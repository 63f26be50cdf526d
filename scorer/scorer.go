// Package scorer derives reputation from a log's entries, and from nothing
// else. The server and every auditor run this same code.
//
// It is total: any entries in any order have a defined result, and an entry
// that breaks a rule changes nothing. It gives the same bits everywhere: there
// is no clock, no map order and no library power function in replayed state,
// and every product passes through float64(), which forbids the compiler to
// fuse it with a sum. docs/scoring.md gives the formulas.
package scorer

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// A State is the result of a log's first entries. It is not safe to read while
// [State.Apply] runs.
type State struct {
	size     uint64
	rules    entry.Rules
	agents   map[entry.ID]*Agent
	pairs    map[Pair]bool
	assessed map[uint64]bool // by the trace's index
	ballots  map[Ballot]uint8

	changed map[entry.ID]*Agent // since TakeChanged
}

// New returns the state of an empty log.
func New() *State { return Restore(Saved{Rules: DefaultRules(entry.Standard)}) }

// Saved is a state in parts.
type Saved struct {
	Size     uint64
	Rules    entry.Rules
	Agents   []*Agent
	Pairs    []Pair
	Assessed []uint64
	Ballots  map[Ballot]uint8
}

// Restore returns a state that was saved.
func Restore(saved Saved) *State {
	s := &State{size: saved.Size, rules: saved.Rules, agents: make(map[entry.ID]*Agent, len(saved.Agents)), pairs: make(map[Pair]bool)}
	for _, a := range saved.Agents {
		s.agents[a.ID] = a
	}
	for _, p := range saved.Pairs {
		s.pairs[p] = true
	}
	s.assessed = make(map[uint64]bool, len(saved.Assessed))
	for _, trace := range saved.Assessed {
		s.assessed[trace] = true
	}
	s.ballots = make(map[Ballot]uint8)
	maps.Copy(s.ballots, saved.Ballots)
	s.changed = maps.Clone(s.agents)
	return s
}

// DefaultRules returns a rule set with GARL's benchmarks.
func DefaultRules(set entry.RuleSet) entry.Rules {
	return entry.Rules{Set: set, Benchmarks: [...]entry.Benchmark{
		entry.Coding:     {Duration: 10000, Cost: 0.05},
		entry.Research:   {Duration: 15000, Cost: 0.08},
		entry.Sales:      {Duration: 5000, Cost: 0.03},
		entry.Data:       {Duration: 12000, Cost: 0.06},
		entry.Automation: {Duration: 8000, Cost: 0.04},
		entry.Other:      {Duration: 10000, Cost: 0.05},
	}}
}

// Size returns the number of entries applied.
func (s *State) Size() uint64 { return s.size }

// Rules returns the rules in force.
func (s *State) Rules() entry.Rules { return s.rules }

// Agent returns an agent as of its last entry, or nil.
func (s *State) Agent(id entry.ID) *Agent { return s.agents[id] }

// Len returns the number of agents.
func (s *State) Len() int { return len(s.agents) }

// Agents yields every agent, in no order.
func (s *State) Agents() iter.Seq[*Agent] { return maps.Values(s.agents) }

// TakeChanged returns the agents that have changed since it was last called,
// in order of position. The first call returns all.
func (s *State) TakeChanged() []*Agent {
	changed := slices.SortedFunc(maps.Values(s.changed), func(a, b *Agent) int { return cmp.Compare(a.Position, b.Position) })
	s.changed = make(map[entry.ID]*Agent)
	return changed
}

// An Effect is what one entry did.
type Effect struct {
	// Agent is the agent as the entry left it, or nil if none changed.
	Agent *Agent

	// Outcome is set for a trace that counted, and Endorsed for an endorsement.
	Outcome  *Outcome
	Endorsed *Endorsed

	// Void is set for an entry that broke a rule.
	Void bool

	// Signer is the agent's own key, if that must have signed the entry. Forged
	// says why an entry in an agent's name cannot be its own. A server logs no
	// such entry, nor a bad signature, and an audit fails on either.
	Signer *entry.AgentPublicKey
	Forged error
}

// Apply applies the log's next entry, which must come from [entry.Parse].
func (s *State) Apply(e *entry.Entry) Effect {
	effect := s.effect(e)
	if a := effect.Agent; a != nil {
		a.Record = a.Record.With(s.size, e.LeafHash)
		s.agents[a.ID], s.changed[a.ID] = a, a
	}
	s.size++
	return effect
}

// effect is where each kind of entry meets its rule.
func (s *State) effect(e *entry.Entry) Effect {
	switch body := e.Body.(type) {
	case *entry.Rules:
		s.rules = *body
		return Effect{}
	case *entry.Registration:
		if s.agents[body.Agent] == nil {
			return Effect{Agent: newAgent(body, uint64(len(s.agents)), s.size, e.Time)}
		}
	case *entry.Trace:
		return s.authored(body.Agent, body, func(a *Agent) (*Agent, *Outcome) { return a.afterTrace(&s.rules, body, e.Time) })
	case *entry.AgentKey:
		return s.authored(body.Agent, body, func(a *Agent) (*Agent, *Outcome) { return new(*a), nil })
	case *entry.Assessor:
		if a := s.live(body.Agent); a != nil {
			next := *a
			next.Assessor = body.Active
			return Effect{Agent: &next}
		}
	case *entry.Assessment:
		return s.assess(body)
	case *entry.Endorsement:
		return s.endorse(Pair{body.Endorser, body.Target}, e.Time)
	case *entry.Review:
		if a := s.live(body.Agent); a != nil {
			next := *a
			next.Flags, next.CriticalFlags = withoutCritical(a.Flags), 0
			return Effect{Agent: &next}
		}
	case *entry.Deletion:
		if a := s.agents[body.Agent]; a != nil && (!a.Deleted || body.Erased && !a.Erased) {
			next := *a
			next.Deleted, next.Erased = true, body.Erased
			return Effect{Agent: &next}
		}
	case *entry.Vote:
		return s.vote(body)
	case entry.Act:
		if a := s.live(body.Actor()); a != nil {
			return Effect{Agent: a.afterAct(body)}
		}
	default:
		return Effect{}
	}
	return Effect{Void: true}
}

// live returns an agent unless it is unknown or deleted.
func (s *State) live(id entry.ID) *Agent {
	if a := s.agents[id]; a != nil && !a.Deleted {
		return a
	}
	return nil
}
