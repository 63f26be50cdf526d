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
	size   uint64
	rules  entry.Rules
	agents map[entry.ID]*Agent

	changed map[entry.ID]*Agent // since TakeChanged
}

// New returns the state of an empty log.
func New() *State { return Restore(0, DefaultRules(entry.Standard), nil) }

// Restore returns a state from the parts of one that was saved.
func Restore(size uint64, rules entry.Rules, agents []*Agent) *State {
	s := &State{size: size, rules: rules, agents: make(map[entry.ID]*Agent, len(agents))}
	for _, a := range agents {
		s.agents[a.ID] = a
	}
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

	// Outcome is set for a trace that counted.
	Outcome *Outcome

	// Void is set for an entry that broke a rule.
	Void bool
}

// Apply applies the log's next entry, which must come from [entry.Parse].
func (s *State) Apply(e *entry.Entry) Effect {
	var effect Effect
	switch body := e.Body.(type) {
	case *entry.Rules:
		s.rules = *body
	case *entry.Registration:
		if effect.Void = s.agents[body.Agent] != nil; !effect.Void {
			effect.Agent = newAgent(body, uint64(len(s.agents)), s.size, e.Time)
		}
	case *entry.Trace:
		a := s.agents[body.Agent]
		if effect.Void = a == nil; !effect.Void {
			effect.Agent, effect.Outcome = a.afterTrace(&s.rules, body, e.Time)
		}
	}
	if a := effect.Agent; a != nil {
		a.Record = a.Record.With(s.size, e.LeafHash)
		s.agents[a.ID], s.changed[a.ID] = a, a
	}
	s.size++
	return effect
}
