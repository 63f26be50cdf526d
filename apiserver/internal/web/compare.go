package web

import (
	"context"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const differencesPerPage = 50

type compareValues struct {
	URL       string
	MinShared int
	lineup

	// Others are more agents that could be chosen.
	Others []agents.Agent

	// The rest is set once two or more have been.
	Size     uint64
	Groups   []rankedGroup
	Unranked []agents.Agent
	Accounts []agentAccount
	Cautions []string
	Duel     *duel // if there are just two
}

// A lineup is the agents and the category that a request chooses.
type lineup struct {
	Chosen   []agents.Agent
	Category *entry.Category // nil for all
}

// IDs returns the agents as a query lists them.
func (l lineup) IDs() string {
	ids := make([]string, len(l.Chosen))
	for i, a := range l.Chosen {
		ids[i] = a.ID.String()
	}
	return strings.Join(ids, ",")
}

// Categories returns those in which any of the agents has worked, and the chosen one.
func (l lineup) Categories() []entry.Category {
	var all []entry.Category
	if l.Category != nil {
		all = append(all, *l.Category)
	}
	for _, a := range l.Chosen {
		all = append(all, a.Categories()...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// place returns the index of a chosen agent, or -1.
func (l lineup) place(id entry.ID) int {
	return slices.IndexFunc(l.Chosen, func(a agents.Agent) bool { return a.ID == id })
}

func (l lineup) agent(id entry.ID) agents.Agent { return l.Chosen[l.place(id)] }

// isolatedName keeps a name's direction from affecting the sentence around it.
func (l lineup) isolatedName(id entry.ID) string { return "\u2068" + l.agent(id).Name + "\u2069" }

type agentAccount struct {
	scorer.Account
	Of agents.Agent
}

func (f face) compare(r *rest.Request) (page, error) {
	chosen, err := f.readLineup(r)
	if err != nil {
		return page{}, err
	}
	values := compareValues{URL: f.registry.URL(), MinShared: scorer.MinShared, lineup: chosen}
	leaders, _, err := f.registry.Reputation.Leaderboard(r.Context(), nil, reputation.ByScore, registry.Page{Limit: agentsPerPage})
	if err != nil {
		return page{}, err
	}
	values.Others = slices.DeleteFunc(leaders, func(a agents.Agent) bool { return chosen.place(a.ID) >= 0 })
	if len(chosen.Chosen) > 1 {
		if err := f.addComparison(r, &values); err != nil {
			return page{}, err
		}
	}
	return page{template: "compare", Title: "Head to head", Values: values}, nil
}

// readLineup takes agents by id or by name. One that is given twice counts once, since
// the form lets a person both tick and type it.
func (f face) readLineup(r *rest.Request) (lineup, error) {
	query := r.Query()
	chosen := lineup{Category: reputation.ReadCategory(query)}
	if err := query.Err(); err != nil {
		return lineup{}, err
	}
	wanted := r.List("agents")
	if len(wanted) > scorer.MaxCompared {
		return lineup{}, refusal.Invalid.Errorf("choose at most %d agents", scorer.MaxCompared)
	}
	for _, idOrName := range wanted {
		agent, err := f.findComparable(r.Context(), idOrName)
		if err != nil {
			return lineup{}, err
		}
		if chosen.place(agent.ID) < 0 {
			chosen.Chosen = append(chosen.Chosen, agent)
		}
	}
	return chosen, nil
}

// findComparable also finds a deleted agent, by its id, since its record still stands.
func (f face) findComparable(ctx context.Context, idOrName string) (agents.Agent, error) {
	id, err := entry.ParseID(idOrName)
	if err != nil {
		return f.registry.Agents.Find(ctx, idOrName)
	}
	return f.registry.Agents.GetAny(ctx, id)
}

func (f face) addComparison(r *rest.Request, v *compareValues) error {
	ids := make([]entry.ID, len(v.Chosen))
	for i, a := range v.Chosen {
		ids[i] = a.ID
	}
	compared, err := f.registry.Reputation.HeadToHead(r.Context(), ids, v.Category)
	if err != nil {
		return err
	}
	v.Size = compared.Size
	for _, ranking := range compared.Rankings() {
		v.Groups = append(v.Groups, newRankedGroup(v.lineup, ranking, compared.Pairs))
	}
	for _, id := range compared.Unranked {
		v.Unranked = append(v.Unranked, v.agent(id))
	}
	for _, account := range compared.Agents {
		v.Accounts = append(v.Accounts, agentAccount{Account: account, Of: v.agent(account.Agent)})
	}
	for _, caution := range compared.Cautions {
		v.Cautions = append(v.Cautions, caution.Text(v.isolatedName))
	}
	if len(ids) > 2 {
		return nil
	}
	v.Duel, err = f.newDuel(r, v.lineup, compared)
	return err
}
