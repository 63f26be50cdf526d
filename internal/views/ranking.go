package views

import (
	"bytes"
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// Sorting takes time in step with the number of agents, so a ranking may lag
// the log by a second for each agentsPerSecond of them: below that, not at all.
const agentsPerSecond = 10_000

// ranking is the last sort. Decay reorders agents with no new entry, so it is
// not kept up entry by entry.
type ranking struct {
	mu     sync.Mutex
	size   uint64
	at     entry.Time
	agents []*scorer.Agent
}

// Ranking returns every agent that is not deleted, as it stands now, by falling score and then by id.
// The caller must not change the slice.
func (v *Views) Ranking(now entry.Time) []*scorer.Agent {
	r := &v.ranking
	r.mu.Lock()
	defer r.mu.Unlock()

	v.mu.RLock()
	size, age := v.state.Size(), now.Time().Sub(r.at.Time()).Abs()
	if size == r.size && age < time.Minute || age < time.Duration(len(r.agents)/agentsPerSecond)*time.Second {
		v.mu.RUnlock()
		return r.agents
	}
	agents := slices.Collect(v.state.Agents())
	v.mu.RUnlock()

	agents = slices.DeleteFunc(agents, func(a *scorer.Agent) bool { return a.Deleted })
	for i, a := range agents {
		agents[i] = a.At(now)
	}
	slices.SortFunc(agents, func(a, b *scorer.Agent) int {
		if order := cmp.Compare(b.Score, a.Score); order != 0 {
			return order
		}
		return bytes.Compare(a.ID[:], b.ID[:])
	})
	r.size, r.at, r.agents = size, now, agents
	return agents
}
