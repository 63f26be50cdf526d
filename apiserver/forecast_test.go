package apiserver

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

type realRun struct {
	Agent, Status, Category string
	Duration                uint64  `json:"duration_ms"`
	Cost                    float64 `json:"cost_usd"`
	line                    []byte
}

// brier predicts each run before it is scored.
func brier(runs []realRun, predict func(*scorer.Agent, entry.Category) float64) (mean float64) {
	state := scorer.New()
	for _, run := range runs {
		id := entry.Commitment([16]byte{}, []byte(run.Agent)).ID()
		trace := &entry.Trace{Agent: id, Status: Must(entry.ParseStatus(run.Status)), Category: Must(entry.ParseCategory(run.Category))}
		state.Apply(&entry.Entry{Body: &entry.Registration{Agent: id}})
		miss := predict(state.Agent(id), trace.Category)
		if trace.Status == entry.Success {
			miss = 1 - miss
		}
		mean += miss * miss / float64(len(runs))
		trace.Duration, trace.Cost = run.Duration, run.Cost
		state.Apply(&entry.Entry{Body: trace})
	}
	return mean
}

func TestForecastsOfRealRuns(t *testing.T) {
	t.Parallel()
	var runs []realRun
	resolved, total := map[string]float64{}, map[string]float64{}
	for line := range bytes.Lines(reference.Read(t, "agent-runs/traces.jsonl")) {
		run := realRun{line: line}
		OK(t, json.Unmarshal(line, &run))
		if runs, total[run.Agent] = append(runs, run), total[run.Agent]+1; run.Status == "success" {
			resolved[run.Agent]++
		}
	}
	t.Logf("trust_score: Brier score %.4f", brier(runs, func(a *scorer.Agent, _ entry.Category) float64 { return a.Score / 100 }))
	for seed := range uint64(6) { // file order, then shuffles
		if seed > 0 {
			rand.New(rand.NewPCG(seed, 0)).Shuffle(len(runs), func(i, j int) { runs[i], runs[j] = runs[j], runs[i] })
		}
		score := brier(runs, func(a *scorer.Agent, c entry.Category) float64 { return a.Forecast(scorer.Reported, &c).Success })
		t.Logf("order %d: Brier score %.4f", seed, score)
		Equal(t, "at most 0.200", score <= 0.200, true)
	}

	s, ids := newServer(t), map[string]entry.ID{}
	for name := range total {
		ids[name] = s.register(name).ID()
	}
	rows := make([]traces.ImportRow, len(runs))
	for i, run := range runs {
		rows[i] = traces.ImportRow{Agent: ids[run.Agent], Trace: run.line, Identity: fmt.Append(nil, i)}
	}
	for chunk := range slices.Chunk(rows, 500) {
		Must(s.node.Traces.Import(t.Context(), chunk))
	}
	order, swapped := s.get("/api/v1/leaderboard?sort=forecast").column("id"), 0
	for a, first := range ids {
		Contains(t, order, first.String())
		for b, second := range ids {
			if resolved[a]/total[a] > resolved[b]/total[b] && strings.Index(order, first.String()) > strings.Index(order, second.String()) {
				swapped++
			}
		}
	}
	t.Logf("%d of 28 pairs swapped", swapped)
	Equal(t, "at most three", swapped <= 3, true)
}

func TestSortingByForecast(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	lucky, steady := s.register("Lucky", entry.Object{"category": "coding"}), s.register("Steady")
	lucky.submitMany(5)
	steady.submitMany(3, entry.Object{"status": "failure", "duration_ms": 900_000})
	steady.submitMany(30, entry.Object{"duration_ms": 900_000, "cost_usd": 9, "security_context": entry.Object{"data_leak_risk": true, "prompt_injection_detected": true}})
	lucky.submitMany(4, entry.Object{"category": "data"})
	for query, want := range map[string]string{
		"": "[Lucky Steady]", "sort=trust_score": "[Lucky Steady]", "sort=forecast": "[Steady Lucky]",
		"category=coding": "[Lucky]", "sort=forecast&category=coding": "[Steady Lucky]", "sort=forecast&category=data": "[Lucky]",
	} {
		Equal(t, query, s.get("/api/v1/leaderboard?"+query).column("name"), want)
	}
	routed := s.get("/api/v1/trust/route?category=coding&sort=forecast").is(200, `"min_tier":"bronze"`, `"outcomes":5,`).object()
	Equal(t, "first routed", routed["recommendations"].([]any)[0].(entry.Object)["name"], "Steady")
	s.get("/api/v1/leaderboard?sort=luck").is(422, "confirmed")

	path := "/api/v1/agents/" + lucky.id + "/forecast"
	s.get(path+"?category=data").is(200, `"confirmed":{"high":1.0,"low":0.0,"outcomes":0,"success":0.5}`, `"outcomes":4,"success":0.8333`)
	s.get(path + "?category=x").is(422)
	forecast := s.get(path).object()
	for _, shown := range []string{"/agents/" + lucky.id, "/trust/verify?agent_id=" + lucky.id} {
		s.get("/api/v1"+shown).is(200, `"forecast":`+string(JSON(forecast)), `"disputed_traces":0`)
	}
	// Released verifiers recompute all of a score file's forecast, so it has gained nothing.
	delete(forecast, "by_category")
	s.get("/api/v1/log/agents/"+lucky.id+"/score").is(200, `"forecast":`+string(JSON(forecast)), `"disputed_traces":0`)
	file := s.get("/api/v1/log/agents/" + lucky.id + "/score").object()
	In(file, "forecast")["confirmed"] = In(file, "forecast")["reported"]
	_, err := s.verifier.Score(JSON(file))
	Fails(t, err, "forecast")
}
