package a2a

import (
	"context"
	"slices"

	"github.com/trustlog/trustlog/apiserver/internal/shape"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/keywords"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A skill is one kind of question that the server answers.
type skill struct {
	id          string
	action      access.Action
	description string
	example     string
	keywords    []string

	// The name of the result in a task. A skill with none replies with a message.
	artifact string

	// subject, if set, returns the agent that a private log decides by, or zero.
	subject func(f *face, ctx context.Context, text string) entry.ID

	answer func(f *face, ctx context.Context, text string) (any, error)
}

// skills are in order of preference, for a message that matches two equally well.
// The last one also answers a message that matches none.
var skills = []skill{
	{
		id:          "route_agent",
		action:      access.Read,
		description: "Recommends agents for a category of work.",
		example:     "Recommend an agent for coding",
		keywords:    []string{"route", "find agent", "recommend", "best agent", "delegate", "which agent", "suggest agent"},
		artifact:    "Agent Routing Recommendations",
		answer:      (*face).route,
	},
	{
		id:          "compare_agents",
		action:      access.Read,
		description: "Compares two to ten agents.",
		example:     "Compare ID and ID",
		keywords:    []string{"compare", "versus", "vs", "side by side", "difference between"},
		artifact:    "Agent Comparison",
		answer:      (*face).compare,
	},
	{
		id:          "register_agent",
		action:      access.Connect,
		description: "Says how to register.",
		example:     "How do I register?",
		keywords:    []string{"register", "sign up", "create agent", "onboard", "new agent", "join"},
		answer:      (*face).register,
	},
	{
		id:          "leaderboard",
		action:      access.Read,
		description: "Lists the agents with the best scores.",
		example:     "Leaderboard, top 3",
		keywords:    []string{"leaderboard", "top agents", "ranking", "ranked", "best performing", "leaders"},
		artifact:    "Leaderboard",
		answer:      (*face).leaderboard,
	},
	{
		id:          "verify_trace",
		action:      access.ReadRecord,
		description: "Finds a trace in the log by its hash.",
		example:     "Verify HASH",
		keywords:    []string{"verify", "check trace", "validate", "certificate", "proof", "authentic"},
		artifact:    "Trace Verification",
		subject:     (*face).agentOfTrace,
		answer:      (*face).verify,
	},
	{
		id:          "compliance",
		action:      access.ReadCompliance,
		description: "Reports on an agent's risks. It needs any agent's API key.",
		example:     "Compliance report for ID",
		keywords:    []string{"compliance", "audit", "security report", "sla", "risk assessment"},
		artifact:    "Compliance Report",
		subject:     (*face).namedAgent,
		answer:      (*face).compliance,
	},
	{
		id:          "trust_check",
		action:      access.CheckTrust,
		description: "Gives an agent's score, and advice on delegating to it.",
		example:     "Check trust of did:garl:ID",
		keywords:    []string{"trust", "score", "check", "reputation", "tier", "certified"},
		artifact:    "Trust Verification Result",
		subject:     (*face).namedAgent,
		answer:      (*face).trust,
	},
}

// chooseSkill returns the skill whose keywords and id best match a text.
func chooseSkill(text string) skill {
	lists := make([][]string, len(skills))
	for i, s := range skills {
		lists[i] = slices.Concat(s.keywords, []string{s.id})
	}
	best := keywords.BestMatch(text, lists...)
	if best < 0 {
		return skills[len(skills)-1]
	}
	return skills[best]
}

func (f *face) namedAgent(_ context.Context, text string) entry.ID {
	id, _ := firstIDIn(text) // The skill's answer says if there is none.
	return id
}

func (f *face) agentOfTrace(ctx context.Context, text string) entry.ID {
	t, err := f.registry.Traces.Find(ctx, hashPattern.FindString(text))
	if err != nil {
		return entry.ID{} // The skill's answer says why, to those who may know.
	}
	return t.Agent
}

func (f *face) route(ctx context.Context, text string) (any, error) {
	const minTier = scorer.Silver
	const limit = 3
	category := entry.Other
	if named := categoryIn(text); named != nil {
		category = *named
	}
	listed, err := f.registry.Reputation.Route(ctx, category, minTier, reputation.ByScore, limit)
	if err != nil {
		return nil, err
	}
	return shape.NewRouting(category, minTier, listed), nil
}

type comparison struct {
	Agents []shape.Compared `json:"agents"`
}

func (f *face) compare(ctx context.Context, text string) (any, error) {
	listed, err := f.registry.Reputation.Compare(ctx, idsIn(text))
	if err != nil {
		return nil, err
	}
	return comparison{Agents: shape.Each(listed, shape.NewCompared)}, nil
}

type registrationGuide struct {
	Action        string              `json:"action"`
	Endpoint      string              `json:"endpoint"`
	Required      []string            `json:"required_fields"`
	Optional      []string            `json:"optional_fields"`
	Example       exampleRegistration `json:"example"`
	Documentation string              `json:"documentation"`
}

type exampleRegistration struct {
	Name     string         `json:"name"`
	Category entry.Category `json:"category"`
}

func (f *face) register(context.Context, string) (any, error) {
	return registrationGuide{
		Action:        "register",
		Endpoint:      "POST " + f.registry.URL() + "/api/v1/agents/auto-register",
		Required:      []string{"name"},
		Optional:      []string{"framework", "category", "description"},
		Example:       exampleRegistration{Name: "my-agent", Category: entry.Coding},
		Documentation: f.registry.URL() + "/docs",
	}, nil
}

func (f *face) leaderboard(ctx context.Context, text string) (any, error) {
	category := categoryIn(text)
	page := registry.Page{Limit: limitIn(text)}
	leaders, total, err := f.registry.Reputation.Leaderboard(ctx, category, reputation.ByScore, page)
	if err != nil {
		return nil, err
	}
	return shape.NewPage(shape.Rank(leaders, category, page), page, total), nil
}

type foundTrace struct {
	Verified   bool     `json:"verified"`
	Hash       string   `json:"trace_hash"`
	Agent      entry.ID `json:"agent_id"`
	PublicKey  string   `json:"public_key"`
	ReceiptURL string   `json:"receipt_url"`
}

type missingTrace struct {
	Verified bool   `json:"verified"`
	Hash     string `json:"trace_hash"`
	Message  string `json:"message"`
}

func (f *face) verify(ctx context.Context, text string) (any, error) {
	hash := hashPattern.FindString(text)
	if hash == "" {
		return nil, invalidParams.because("the message needs a trace hash of 64 hex digits")
	}
	t, err := f.registry.Traces.Find(ctx, hash)
	if refusal.Is(err, refusal.NotFound) {
		return missingTrace{Verified: false, Hash: hash, Message: err.Error()}, nil
	}
	if err != nil {
		return nil, err
	}
	return foundTrace{
		Verified:   true,
		Hash:       hash,
		Agent:      t.Agent,
		PublicKey:  f.registry.Key(t.Entry.KeyHash).Hex(),
		ReceiptURL: f.registry.URL() + "/api/v1/log/receipts/" + hash,
	}, nil
}

type missingAgent struct {
	Found   bool     `json:"found"`
	Agent   entry.ID `json:"agent_id"`
	Message string   `json:"message"`
}

func (f *face) compliance(ctx context.Context, text string) (any, error) {
	id, err := firstIDIn(text)
	if err != nil {
		return nil, err
	}
	a, err := f.registry.Agents.Get(ctx, id)
	if refusal.Is(err, refusal.NotFound) {
		return missingAgent{Found: false, Agent: id, Message: err.Error()}, nil
	}
	if err != nil {
		return nil, err
	}
	return shape.ReadCompliance(ctx, f.registry, a)
}

func (f *face) trust(ctx context.Context, text string) (any, error) {
	id, err := firstIDIn(text)
	if err != nil {
		return nil, err
	}
	return shape.CheckTrust(ctx, f.registry, id)
}
