package goulburn

import (
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/listings"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/log/entry"
)

type registeredReply struct {
	agentLinks
	AgentID         entry.ID `json:"agent_id"`
	ID              entry.ID `json:"id"`
	Name            string   `json:"name"`
	APIKey          string   `json:"api_key"`
	State           string   `json:"state"`
	CustodyNonce    string   `json:"custody_nonce"`
	CustodyDeadline string   `json:"custody_deadline"`
	Message         string   `json:"message"`
}

func (f face) register(r *rest.Request) (any, error) {
	in, err := r.JSON(rest.MaxBody)
	if err != nil {
		return nil, err
	}
	enrolment, err := f.registry.Listings.ReadEnrolment(in)
	if err != nil {
		return nil, err
	}
	if err := r.Limit(ratelimit.Enrol, r.Address()); err != nil {
		return nil, err
	}
	enrolment.By = r.Caller
	agent, apiKey, err := f.registry.Listings.Enrol(r.Context(), enrolment)
	if err != nil {
		return nil, err
	}
	listing := f.registry.Listings.Of(agent.ID)
	return registeredReply{
		agentLinks:      f.newAgentLinks(agent),
		AgentID:         agent.ID,
		ID:              agent.ID,
		Name:            agent.Name,
		APIKey:          apiKey,
		State:           "pending_claim",
		CustodyNonce:    listing.Nonce,
		CustodyDeadline: listing.Deadline.Zulu(),
		Message:         "Store api_key, which is not shown again. Then POST the nonce to prove-custody before the deadline.",
	}, nil
}

// readSoleField reads a body that has one string.
func readSoleField(r *rest.Request, name string) (string, error) {
	in, err := r.JSON(rest.MaxBody, name)
	if err != nil {
		return "", err
	}
	value := in.String(name, 500)
	if err := in.Err(); err != nil {
		return "", err
	}
	return value, nil
}

type custodyReply struct {
	successReply
	agentLinks
	State   string `json:"state"`
	Message string `json:"message"`
}

func (f face) proveCustody(r *rest.Request, agent agents.Agent) (any, error) {
	nonce, err := readSoleField(r, "nonce")
	if err != nil {
		return nil, err
	}
	if err := f.registry.Listings.ProveCustody(r.Context(), r.Caller, agent.ID, nonce); err != nil {
		return nil, err
	}
	return custodyReply{
		successReply: success,
		agentLinks:   f.newAgentLinks(agent),
		State:        "active",
		Message:      "The agent is active.",
	}, nil
}

type adoptedReply struct {
	successReply
	AlreadyOwned bool `json:"already_owned"`
	HasRuntime   bool `json:"runtime_activated"`
}

// adopt makes the caller an agent's owner, which Goulburn calls claiming it.
func (f face) adopt(r *rest.Request, agent agents.Agent) (any, error) {
	apiKey, err := readSoleField(r, "agent_api_key")
	if err != nil {
		return nil, err
	}
	alreadyOwned, err := f.registry.Listings.Adopt(r.Context(), r.Identity, agent.ID, apiKey)
	if err != nil {
		return nil, err
	}
	return adoptedReply{
		successReply: success,
		AlreadyOwned: alreadyOwned,
		HasRuntime:   f.registry.Listings.Of(agent.ID).Runtime != nil,
	}, nil
}

type rotatedAPIKeyReply struct {
	Name   string `json:"name"`
	APIKey string `json:"api_key"`
}

func (f face) rotateAPIKey(r *rest.Request, agent agents.Agent) (any, error) {
	apiKey, err := f.registry.Listings.ReissueAPIKey(r.Context(), r.Caller, agent.ID)
	if err != nil {
		return nil, err
	}
	return rotatedAPIKeyReply{Name: agent.Name, APIKey: apiKey}, nil
}

func (f face) edit(r *rest.Request, agent agents.Agent) (any, error) {
	in, err := r.JSON(rest.MaxBody)
	if err != nil {
		return nil, err
	}
	edit := f.registry.Listings.ReadChange(in)
	if err := in.Err(); err != nil {
		return nil, err
	}
	return f.changeListing(r, agent, edit)
}

func (f face) setSuspended(suspended bool) agentAnswer {
	edit := func(listing *listings.Listing) error {
		listing.Suspended = suspended
		return nil
	}
	return func(r *rest.Request, agent agents.Agent) (any, error) {
		return f.changeListing(r, agent, edit)
	}
}

// changeListing answers with the agent's profile as it is after the edit.
func (f face) changeListing(r *rest.Request, agent agents.Agent, edit listings.Change) (any, error) {
	if err := f.registry.Listings.Edit(r.Context(), r.Caller, agent.ID, edit); err != nil {
		return nil, err
	}
	changed, err := f.findAgent(r)
	if err != nil {
		return nil, err
	}
	return f.newAgentReply(r.Caller, changed), nil
}

func (f face) retire(r *rest.Request, agent agents.Agent) (any, error) {
	query := r.Query()
	erase := query.Bool("erase")
	if err := query.Err(); err != nil {
		return nil, err
	}
	if err := f.registry.Listings.Retire(r.Context(), r.Caller, agent.ID, erase); err != nil {
		return nil, err
	}
	return success, nil
}

type sharedReply struct {
	successReply
	Counted bool `json:"counted"`
}

func (f face) shareEvent(r *rest.Request, agent agents.Agent) (any, error) {
	// A refusal must not use up the limit, so it comes first.
	if err := f.registry.Agents.May(r.Caller, access.Share, agent.ID); err != nil {
		return nil, err
	}
	if err := r.LimitEntries(entry.KindShare, ratelimit.Share, r.Address()+agent.ID.String()); err != nil {
		return nil, err
	}
	counted, err := f.registry.Listings.Share(r.Context(), r.Caller, agent.ID)
	if err != nil {
		return nil, err
	}
	return sharedReply{successReply: success, Counted: counted}, nil
}
