package garl

import (
	"math"
	"net/http"
	"strconv"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

func (f face) register(w http.ResponseWriter, r *rest.Request) error {
	in, err := r.JSON(rest.MaxBody)
	if err != nil {
		return err
	}
	registration := registry.ReadRegistration(in)
	if err := in.Err(); err != nil {
		return err
	}
	agent, apiKey, err := f.registry.Register(r.Context(), registration)
	if err != nil {
		return err
	}
	return rest.JSON(w, with(publicProfile(agent, f.registry.Rules().Set), entry.Object{"api_key": apiKey}))
}

func (f face) agent(r *rest.Request, idText string) (registry.Agent, error) {
	id, err := rest.ParseID(idText)
	if err != nil {
		return registry.Agent{}, err
	}
	return f.registry.Agent(r.Context(), id)
}

func (f face) profile(w http.ResponseWriter, r *rest.Request) error {
	agent, err := f.agent(r, r.Var("id"))
	if err != nil {
		return err
	}
	profile := publicProfile(agent, f.registry.Rules().Set)
	if owner, known := r.Caller.Agent(); known && owner == agent.ID && r.URL.Query().Get("fields") == "full" {
		with(profile, ownerFields(agent))
	}
	return rest.JSON(w, profile)
}

// trust answers 200 for an agent that it does not know, as clients expect.
func (f face) trust(w http.ResponseWriter, r *rest.Request) error {
	query := r.Query()
	query.Require("agent_id")
	id := query.String("agent_id", 100)
	if err := query.Err(); err != nil {
		return err
	}
	a, err := f.agent(r, id)
	if registry.IsRefusal(err, registry.NotFound) {
		return rest.JSON(w, entry.Object{
			"agent_id": id, "registered": false, "trust_score": 0, "risk_level": "unknown", "recommendation": "unknown",
			"message":      "This log has no record of the agent.",
			"register_url": f.registry.URL() + api + "/agents", "register_method": http.MethodPost,
			"register_body": entry.Object{"name": "my-agent", "framework": "custom", "category": "other"},
			"why_register":  "A registered agent builds a record of its work that anyone can check.",
		})
	} else if err != nil {
		return err
	}
	risk, recommendation := a.Advice()
	return rest.JSON(w, with(standing(a), confidence(a), entry.Object{
		"agent_id": a.ID.String(), "registered": true, "verified": a.Verified(),
		"risk_level": risk, "recommendation": recommendation, "dimensions": a.Dimensions.Object(),
		"anomalies": flags(a.Flags[max(len(a.Flags)-3, 0):]), "unreviewed_critical_flags": a.CriticalFlags,
		"last_active": lastTrace(a),
	}))
}

func (f face) leaderboard(w http.ResponseWriter, r *rest.Request) error {
	query := r.Query()
	category := schema.Enum(query, "category", parseCategoryFilter, nil)
	page := registry.Page{Offset: int(query.Int("offset", 0, math.MaxInt32)), Limit: 50}
	if query.Has("limit") {
		page.Limit = int(query.Int("limit", 1, 100))
	}
	if err := query.Err(); err != nil {
		return err
	}
	agents, total, err := f.registry.Leaderboard(r.Context(), category, page)
	if err != nil {
		return err
	}
	rows := make([]entry.Object, len(agents))
	for i, a := range agents {
		rows[i] = with(summary(a), entry.Object{"rank": page.Offset + i + 1})
	}
	return sendList(w, rows, page, total)
}

func parseCategoryFilter(name string) (*entry.Category, error) {
	if name == "all" {
		return nil, nil
	}
	category, err := entry.ParseCategory(name)
	return &category, err
}

// sendList sends a bare array, which some clients need, and pages in headers.
func sendList(w http.ResponseWriter, rows []entry.Object, page registry.Page, total int) error {
	w.Header().Set("X-Total-Count", strconv.Itoa(total))
	w.Header().Set("X-Offset", strconv.Itoa(page.Offset))
	w.Header().Set("X-Limit", strconv.Itoa(page.Limit))
	w.Header().Set("X-Has-More", strconv.FormatBool(total-page.Limit > page.Offset))
	return rest.JSON(w, rows)
}
