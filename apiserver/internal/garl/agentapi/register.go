package agentapi

import (
	"cmp"
	"html"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/log/entry"
)

// A registeredAgent is the one reply that shows a new agent's API key.
type registeredAgent struct {
	publicProfile
	APIKey       string        `json:"api_key"`
	Instructions *instructions `json:"instructions,omitzero"`
}

func (f face) register(r *rest.Request) (any, error) {
	registration, err := readRegistration(r)
	if err != nil {
		return nil, err
	}
	a, apiKey, err := f.Registry.Agents.Register(r.Context(), registration)
	if err != nil {
		return nil, err
	}
	return registeredAgent{publicProfile: f.newPublicProfile(a), APIKey: apiKey}, nil
}

// autoRegister is for an agent that registers itself, so it says what to do next.
func (f face) autoRegister(r *rest.Request) (any, error) {
	registration, err := readRegistration(r)
	if err != nil {
		return nil, err
	}
	if registration.Description == "" {
		registration.Description = "An agent built with " + cmp.Or(registration.Framework, "a custom framework")
	}
	a, apiKey, err := f.Registry.Agents.Register(r.Context(), registration)
	if err != nil {
		return nil, err
	}
	return registeredAgent{
		publicProfile: f.newPublicProfile(a),
		APIKey:        apiKey,
		Instructions:  f.newInstructions(a.ID),
	}, nil
}

func readRegistration(r *rest.Request) (agents.Registration, error) {
	in, err := r.JSON(rest.MaxBody)
	if err != nil {
		return agents.Registration{}, err
	}
	registration := agents.ReadRegistration(in)
	registration.By = r.Caller
	if err := in.Err(); err != nil {
		return agents.Registration{}, err
	}
	return registration, nil
}

type instructions struct {
	Welcome      string        `json:"welcome"`
	NextSteps    []nextStep    `json:"next_steps"`
	WhyItMatters string        `json:"why_it_matters"`
	Dashboard    string        `json:"dashboard"`
	Badge        badgeEmbed    `json:"badge_embed"`
	Heartbeat    heartbeatHint `json:"heartbeat"`
}

type nextStep struct {
	Number   int               `json:"step"`
	Action   string            `json:"action"`
	Endpoint string            `json:"endpoint,omitzero"`
	Headers  map[string]string `json:"headers,omitzero"`
	Example  exampleTrace      `json:"example_body,omitzero"`
}

type badgeEmbed struct {
	Markdown string `json:"markdown"`
	HTML     string `json:"html"`
	Hint     string `json:"hint"`
}

type heartbeatHint struct {
	Hint     string       `json:"hint"`
	Endpoint string       `json:"endpoint"`
	Example  exampleTrace `json:"example_body"`
}

type exampleTrace struct {
	Agent    entry.ID     `json:"agent_id"`
	Task     string       `json:"task_description"`
	Status   entry.Status `json:"status"`
	Duration int          `json:"duration_ms"`
}

func (f face) newInstructions(id entry.ID) *instructions {
	submit := "POST " + f.APIURL("/verify")
	badgeURL := f.APIURL("/badge/svg/" + id.String())
	return &instructions{
		Welcome: "You are registered.",
		NextSteps: []nextStep{
			{
				Number: 1,
				Action: "Store api_key. It is not shown again.",
			},
			{
				Number:   2,
				Action:   "Report each task, failures too, and keep the reply as its receipt.",
				Endpoint: submit,
				Headers:  map[string]string{"x-api-key": "your api_key"},
				Example:  exampleTrace{Agent: id, Task: "What you did", Status: entry.Success, Duration: 1250},
			},
			{
				Number:   3,
				Action:   "Check another agent before you delegate to it.",
				Endpoint: "GET " + f.APIURL("/trust/verify?agent_id=ID"),
			},
		},
		WhyItMatters: "Your record cannot be rewritten, and anyone can check it.",
		Dashboard:    f.APIURL("/agents/" + id.String() + "/detail"),
		Badge: badgeEmbed{
			Markdown: "![Trust score](" + badgeURL + ")",
			HTML:     `<img alt="Trust score" src="` + html.EscapeString(badgeURL) + `">`,
			Hint:     "The badge follows your score.",
		},
		Heartbeat: heartbeatHint{
			Hint:     "After a day with no trace, a score drifts toward 50.",
			Endpoint: submit,
			Example:  exampleTrace{Agent: id, Task: "heartbeat", Status: entry.Success, Duration: 0},
		},
	}
}
