package web

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/web/card"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/probes"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/scorer"
)

// How many of an agent's latest things its page shows.
const (
	tracesCharted = 200
	probesListed  = 5
)

const figuresOnCard = 4

func (f face) findAgent(r *rest.Request) (agents.Agent, error) {
	return f.registry.Agents.Find(r.Context(), r.Var("id"))
}

func (f face) agent(r *rest.Request) (page, error) {
	agent, err := f.findAgent(r)
	if err != nil {
		return page{}, err
	}
	return f.agentPage(r, agent)
}

func (f face) agentPage(r *rest.Request, agent agents.Agent) (page, error) {
	values, err := f.newAgentValues(r.Context(), agent)
	if err != nil {
		return page{}, err
	}
	if err := f.listTraces(r, &values); err != nil {
		return page{}, err
	}
	link := f.registry.URL() + "/agent/" + agent.ID.String()
	summary := fmt.Sprintf("Score %.1f, %s, from %s. %s", agent.Score, agent.Tier(), count(agent.Traces, "trace"), agent.Description)
	return page{
		template: "agent",
		Title:    agent.Name,
		Preview:  newPreview(link, shorten(300, strings.TrimSpace(summary))),
		Values:   values,
	}, nil
}

type agentValues struct {
	URL            string
	Agent          agents.Agent
	Tags           []string
	Model          string
	Chart          *chart
	Traces         []traceRow
	Previous, Next string // links to other pages of them, or empty
	Dimensions     []bar
	Layers         []bar
	LayerTier      string
	Flags          []scorer.Flag // of spikes, newest first
	Surprises      []scorer.Flag // of unexpected failures
	Probing        probing
	Probes         []*probes.Probe
}

func (f face) newAgentValues(ctx context.Context, agent agents.Agent) (agentValues, error) {
	latestTraces, err := f.registry.Traces.List(ctx, agent.ID, registry.Page{Limit: tracesCharted})
	if err != nil {
		return agentValues{}, err
	}
	// The page is the same for everyone, so the probes are read as by a stranger.
	latestProbes, err := f.registry.Probes.List(ctx, access.Caller{}, agent.ID, probesListed)
	if err != nil {
		return agentValues{}, err
	}

	flags, surprises := sortFlags(agent.Flags)

	listing := f.registry.Listings.Of(agent.ID)
	layers := agent.Layers()
	layerTier, _ := layers.Tier()
	return agentValues{
		URL:        f.registry.URL(),
		Agent:      agent,
		Tags:       listing.Tags,
		Model:      listing.Model,
		Chart:      newChart(latestTraces),
		Dimensions: dimensionBars(agent.Dimensions, scorer.Weights(f.registry.Rules().Set)),
		Layers:     layerBars(layers),
		LayerTier:  layerTier,
		Flags:      flags,
		Surprises:  surprises,
		Probing:    newProbing(listing, f.registry.Now()),
		Probes:     latestProbes,
	}, nil
}

// listTraces adds the page of an agent's traces that a request asks for.
func (f face) listTraces(r *rest.Request, v *agentValues) error {
	total := int(v.Agent.Traces)
	query := r.Query()
	offset := min(query.IntOr("offset", 0, 1<<30, 0), max(total-1, 0))
	if err := query.Err(); err != nil {
		return err
	}
	listed, err := f.registry.Traces.List(r.Context(), v.Agent.ID, registry.Page{Offset: offset, Limit: tracesListed})
	if err != nil {
		return err
	}
	v.Traces, err = f.traceRows(r.Context(), listed)
	if err != nil {
		return err
	}
	v.Previous, v.Next = neighbours(r, offset, tracesListed, total, "traces")
	return nil
}

// sortFlags sets the unexpected failures apart. Each list is newest first.
func sortFlags(flags []scorer.Flag) (spikes, surprises []scorer.Flag) {
	for _, flag := range slices.Backward(flags) {
		if flag.Anomaly == scorer.UnexpectedFailure {
			surprises = append(surprises, flag)
		} else {
			spikes = append(spikes, flag)
		}
	}
	return spikes, surprises
}

// A bar is a part of a score, from 0 to 100.
type bar struct {
	Name  string
	Note  string
	Score float64
}

func dimensionBars(scores, weights scorer.Dimensions) []bar {
	weighted := func(name string, score, weight float64) bar {
		return bar{Name: name, Note: percent(weight) + " of the score", Score: score}
	}
	return []bar{
		weighted("Reliability", scores.Reliability, weights.Reliability),
		weighted("Consistency", scores.Consistency, weights.Consistency),
		weighted("Security", scores.Security, weights.Security),
		weighted("Speed", scores.Speed, weights.Speed),
		weighted("Cost efficiency", scores.CostEfficiency, weights.CostEfficiency),
	}
}

func layerBars(layers scorer.Layers) []bar {
	var bars []bar
	for name, layer := range layers.All() {
		bars = append(bars, bar{
			Name:  label(name),
			Note:  fmt.Sprintf("%s verified, %s pending", number(layer.Verified), number(layer.Pending)),
			Score: float64(layer.Score),
		})
	}
	return bars
}

type unclaimedValues struct {
	Agent agents.Agent
}

// share is the agent's page, once an owner has adopted it.
func (f face) share(r *rest.Request) (page, error) {
	agent, err := f.findAgent(r)
	if err != nil {
		return page{}, err
	}
	if !agent.Activity().Listing.Claimed {
		return page{template: "unclaimed", Title: agent.Name, Values: unclaimedValues{Agent: agent}}, nil
	}
	return f.agentPage(r, agent)
}

type badgeValues struct {
	Agent *agents.Agent // nil if there is no such agent
}

// badge is the one page that other sites may frame, so it shows its own 404.
func (f face) badge(r *rest.Request) (page, error) {
	agent, err := f.findAgent(r)
	if refusal.Is(err, refusal.NotFound) {
		return page{
			template:  "badge",
			status:    http.StatusNotFound,
			frameable: true,
			Title:     "No such agent",
			Values:    badgeValues{},
		}, nil
	}
	if err != nil {
		return page{}, err
	}
	r.Reply().Set("Cache-Control", "public, max-age=300")
	return page{
		template:  "badge",
		frameable: true,
		Title:     agent.Name,
		Values:    badgeValues{Agent: &agent},
	}, nil
}

func (f face) agentImage(w http.ResponseWriter, r *rest.Request) error {
	agent, err := f.findAgent(r)
	if err != nil {
		return err
	}
	figures := append(reportedOutlook(agent).figures(),
		card.Figure{Name: "Score, " + agent.Tier().String(), Value: score(agent.Score)},
		card.Figure{Name: "Traces", Value: number(agent.Traces)},
	)
	if len(figures) < figuresOnCard {
		figures = append(figures, card.Figure{Name: "Layers", Value: fmt.Sprintf("%d of 100", agent.Layers().Overall)})
	}
	picture := card.Card{
		Kind:    "Agent",
		Heading: agent.Name,
		Byline:  agent.Description,
		Figures: figures,
		Footer:  f.registry.Origin(),
	}
	return picture.Write(w)
}
