package mcptools

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// These are the tools that are more than one plain request.

func verifyCertificate(ctx context.Context, api *API, args entry.Object) (any, error) {
	switch file := args["certificate"].(type) {
	case string:
		// Send text as it is, so that only the verifier parses it.
		return api.send(ctx, http.MethodPost, "/verify/check", []byte(file))
	case entry.Object:
		return api.sendJSON(ctx, http.MethodPost, "/verify/check", file)
	}
	return nil, errors.New("certificate must be a JSON object")
}

// traceDefaults are added to every trace that a tool logs.
var traceDefaults = entry.Object{"runtime_env": "mcp-client", "text_as_typed": true}

// A batch is the body of a request to log several traces.
type batch struct {
	Traces any `json:"traces"`
}

func verifyBatch(ctx context.Context, api *API, args entry.Object) (any, error) {
	traces, _ := args["traces"].([]any)
	for _, item := range traces {
		if trace, isObject := item.(entry.Object); isObject {
			trace["agent_id"] = args["agent_id"]
			maps.Copy(trace, traceDefaults)
		}
	}
	value, err := api.sendJSON(ctx, http.MethodPost, "/verify/batch", batch{Traces: args["traces"]})
	if err != nil {
		return nil, err
	}
	// The API reports a wrong key item by item, in a 200.
	reply, _ := value.(entry.Object)
	if entry.Truthy(reply["failed"]) {
		return nil, fmt.Errorf("nothing was logged: %.300s", fmt.Sprint(reply["results"]))
	}
	return value, nil
}

// A bar is what a caller requires of an agent.
type bar struct {
	minScore  float64
	minTier   scorer.Tier
	verified  bool // it must have ten traces
	unflagged bool // it must have no active flag
	lowRisk   bool // its risk must be below high
}

// A judgement says whether an agent clears a bar.
type judgement struct {
	Pass    bool     `json:"pass"`
	Reasons []string `json:"reasons"`
	Trust   any      `json:"trust"` // the API's reply, on which it rests
}

// trustGate holds an agent to the caller's own bar.
func trustGate(ctx context.Context, api *API, args entry.Object) (any, error) {
	b, err := readBar(args)
	if err != nil {
		return nil, err
	}
	return b.judge(ctx, api, args["agent_id"])
}

// shouldDelegate is [trustGate], and also refuses an agent whose risk is high.
func shouldDelegate(ctx context.Context, api *API, args entry.Object) (any, error) {
	b, err := readBar(args)
	if err != nil {
		return nil, err
	}
	b.lowRisk = true
	return b.judge(ctx, api, args["agent_id"])
}

func readBar(args entry.Object) (bar, error) {
	in := schema.Read(args)
	b := bar{
		minScore:  in.Float("min_score", 0, 100),
		minTier:   schema.Enum(in, "min_tier", scorer.ParseTier, scorer.Silver),
		verified:  in.Bool("require_verified"),
		unflagged: in.Bool("block_anomalies"),
	}
	if err := in.Err(); err != nil {
		return bar{}, err
	}
	return b, nil
}

func (b bar) judge(ctx context.Context, api *API, agentID any) (judgement, error) {
	checkTrust := get("/trust/verify")
	trust, err := checkTrust(ctx, api, entry.Object{"agent_id": agentID})
	if err != nil {
		return judgement{}, err
	}
	reasons := b.shortfalls(schema.Read(trust))
	return judgement{Pass: len(reasons) == 0, Reasons: reasons, Trust: trust}, nil
}

// shortfalls lists the ways in which a trust check falls below the bar.
func (b bar) shortfalls(trust *schema.Reader) []string {
	score := trust.Float("trust_score", 0, 100)
	tier := schema.Enum(trust, "certification_tier", scorer.ParseTier, scorer.Bronze)
	risk := trust.Raw("risk_level")

	var reasons []string
	if !trust.Bool("registered") {
		reasons = append(reasons, "the agent is not registered")
	}
	if score < b.minScore {
		reasons = append(reasons, fmt.Sprintf("its score of %v is below %v", score, b.minScore))
	}
	if tier < b.minTier {
		reasons = append(reasons, fmt.Sprintf("its tier, %v, is below %v", tier, b.minTier))
	}
	if b.verified && !trust.Bool("verified") {
		reasons = append(reasons, "it has fewer than ten traces")
	}
	if b.unflagged && hasActiveFlag(trust) {
		reasons = append(reasons, "it has an active anomaly flag")
	}
	if b.lowRisk && (risk == "high" || risk == "critical") {
		reasons = append(reasons, "its risk is high")
	}
	return reasons
}

func hasActiveFlag(trust *schema.Reader) bool {
	if trust.Int("unreviewed_critical_flags", 0, schema.MaxInt) > 0 {
		return true
	}
	for _, anomaly := range trust.Objects("anomalies", 100) {
		if !anomaly.Bool("archived") {
			return true
		}
	}
	return false
}
