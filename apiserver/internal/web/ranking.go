package web

import (
	"net/url"
	"strconv"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/reputation"
)

const agentsPerPage = 20

// A ranking is a page of a list of agents, with links to its neighbours.
type ranking struct {
	Rows     []rankedAgent
	Total    int
	Previous string // empty on the first page
	Next     string // empty on the last page
}

// Lineup returns the page's agents, for a comparison.
func (r ranking) Lineup() lineup {
	var l lineup
	for _, row := range r.Rows {
		l.Chosen = append(l.Chosen, row.Agent)
	}
	return l
}

type rankedAgent struct {
	agents.Agent
	Rank int
}

// rank returns the page that the request asks for, of the agents that are wanted.
func (f face) rank(r *rest.Request, wanted reputation.Query) (ranking, error) {
	query := r.Query()
	offset := query.IntOr("offset", 0, registry.MaxOffset, 0)
	if err := query.Err(); err != nil {
		return ranking{}, err
	}
	found, total, err := f.registry.Reputation.Find(r.Context(), wanted, registry.Page{Offset: offset, Limit: agentsPerPage})
	if err != nil {
		return ranking{}, err
	}

	list := ranking{Total: total}
	for i, agent := range found {
		list.Rows = append(list.Rows, rankedAgent{Agent: agent, Rank: offset + i + 1})
	}
	list.Previous, list.Next = neighbours(r, offset, agentsPerPage, total, "agents")
	return list, nil
}

// neighbours returns the links to the pages before and after one of a list, or "" for none.
func neighbours(r *rest.Request, offset, perPage, total int, fragment string) (previous, next string) {
	if offset > 0 {
		// From beyond the end of the list, the link leads back to its last items.
		start := min(offset, total) - perPage
		previous = linkToOffset(r, max(start, 0), fragment)
	}
	if offset+perPage < total {
		next = linkToOffset(r, offset+perPage, fragment)
	}
	return previous, next
}

// linkToOffset returns a relative link to another page of the same list.
func linkToOffset(r *rest.Request, offset int, fragment string) string {
	parameters := r.URL.Query()
	parameters.Set("offset", strconv.Itoa(offset))
	link := url.URL{RawQuery: parameters.Encode(), Fragment: fragment}
	return link.String()
}
