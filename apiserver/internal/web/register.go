package web

import (
	"context"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/providers"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/log/entry"
)

type registrationValues struct {
	Form      form // what was filled in, if it is shown again
	Providers []string
}

func registrationPage(filled form) page {
	values := registrationValues{Form: filled, Providers: providers.Names()}
	return page{template: "register", Title: "Register an agent", Values: values}
}

func (f face) registrationForm(*rest.Request) (page, error) {
	return registrationPage(form{}), nil
}

type registeredValues struct {
	URL     string
	Agent   agents.Agent
	APIKey  string
	Adopted bool
}

func (f face) register(r *rest.Request, filled form) (page, error) {
	agent, apiKey, err := f.enrol(r, filled)
	if err != nil {
		return registrationPage(filled).refused(err)
	}

	// The agent now exists, so its API key is shown whatever else fails.
	var problem string
	if err := f.activate(r, agent.ID, apiKey); err != nil {
		_, message := rest.Explain(err)
		problem = "The agent is registered, but not claimed: " + inPlainWords.Replace(message)
	}
	values := registeredValues{
		URL:     f.registry.URL(),
		Agent:   agent,
		APIKey:  apiKey,
		Adopted: f.registry.Listings.Of(agent.ID).HasOwner(),
	}
	return page{
		template: "registered",
		Title:    agent.Name + " is registered",
		Problem:  problem,
		Values:   values,
	}, nil
}

func (f face) enrol(r *rest.Request, filled form) (agent agents.Agent, apiKey string, err error) {
	enrolment, err := f.registry.Listings.ReadEnrolment(enrolmentRequest(filled).reader())
	if err != nil {
		return agents.Agent{}, "", err
	}
	if err := r.Limit(ratelimit.Enrol, r.Address()); err != nil {
		return agents.Agent{}, "", err
	}
	enrolment.By = r.Caller
	return f.registry.Listings.Enrol(r.Context(), enrolment)
}

// enrolmentRequest returns the form as the API's request. Of the endpoint and the
// runtime it takes the one that was chosen, since a hidden field is still sent.
func enrolmentRequest(filled form) form {
	request := form{
		"name":            filled["name"],
		"description":     filled["description"],
		"declared_model":  filled["declared_model"],
		"capability_tags": splitTags(filled.text("capability_tags")),
	}
	if filled.text("hosted") == "" {
		request["endpoint_url"] = filled["endpoint_url"]
		request["endpoint_signing_secret"] = filled["endpoint_signing_secret"]
		return request
	}
	request["runtime"] = entry.Object{
		"provider":        filled["provider"],
		"model":           filled["model"],
		"api_key":         filled["api_key"],
		"system_prompt":   filled["system_prompt"],
		"custom_base_url": filled["custom_base_url"],
	}
	return request
}

// splitTags returns a list with commas as the JSON array that the API takes.
func splitTags(list string) []any {
	var tags []any
	for tag := range strings.SplitSeq(list, ",") {
		if tag != "" {
			tags = append(tags, strings.TrimSpace(tag))
		}
	}
	return tags
}

// activate proves custody for the visitor, who is about to be shown the API key.
// A visitor who is signed in also adopts the agent, unless the log is private. It goes
// on if the visitor leaves.
func (f face) activate(r *rest.Request, id entry.ID, apiKey string) error {
	ctx := context.WithoutCancel(r.Context())
	asAgent, err := f.registry.Owners.Identify(ctx, apiKey)
	if err != nil {
		return err
	}
	nonce := f.registry.Listings.Of(id).Nonce
	if err := f.registry.Listings.ProveCustody(ctx, asAgent.Caller, id, nonce); err != nil {
		return err
	}
	if signedInOwner(r) == nil || r.Caller.Mode == access.Private {
		return nil
	}
	_, err = f.registry.Listings.Adopt(ctx, r.Identity, id, apiKey)
	return err
}
