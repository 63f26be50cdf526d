package scorer

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"testing"

	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

// A vector is any object of the reference file.
type vector map[string]any

func (v vector) float(name string) float64 { f, _ := v[name].(float64); return f }
func (v vector) count(name string) uint64  { return uint64(v.float(name)) }
func (v vector) text(name string) string   { s, _ := v[name].(string); return s }
func (v vector) flag(name string) bool     { b, _ := v[name].(bool); return b }
func (v vector) object(name string) vector { o, _ := v[name].(map[string]any); return o }

func (v vector) objects(name string) (objects []vector) {
	for _, o := range list[map[string]any](v, name) {
		objects = append(objects, o)
	}
	return objects
}

func list[T any](v vector, name string) (items []T) {
	raw, _ := v[name].([]any)
	for _, item := range raw {
		items = append(items, item.(T))
	}
	return items
}

func vectors(t *testing.T, name string) []vector {
	var file vector
	if err := json.Unmarshal(reference.Read(t, "garl/scoring-vectors.json"), &file); err != nil || len(file.objects(name)) == 0 {
		t.Fatalf("no %s: %v", name, err)
	}
	return file.objects(name)
}

// same compares as text, which for floats is exact.
func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Fatalf("%s = %v, want %v", what, got, want)
	}
}

func (v vector) trace(declared []string) *entry.Trace {
	var tools []string
	for _, call := range v.objects("tool_calls") {
		tools = append(tools, call.text("name"))
	}
	trace := &entry.Trace{Duration: v.count("duration_ms"), Cost: v.float("cost_usd")}
	trace.Status, _ = entry.ParseStatus(v.text("status"))
	trace.Category, _ = entry.ParseCategory(v.text("category"))
	trace.Security = CountRisks(tools, list[string](v, "permissions_used"), declared)
	s, signals := &trace.Security, v.object("security_context")
	s.PIIMasked, s.Sandboxed = v.flag("pii_mask"), signals.flag("sandboxed")
	s.PromptInjection, s.DataLeakRisk = signals.flag("prompt_injection_detected"), signals.flag("data_leak_risk")
	return trace
}

func values(d Dimensions) (list []float64) {
	for _, score := range d.each() {
		list = append(list, *score)
	}
	return list
}

func TestReferenceSequences(t *testing.T) {
	for _, set := range []entry.RuleSet{entry.Standard, entry.EvidenceCapped} {
		steps := 0
		for _, sequence := range vectors(t, "sequences") {
			t.Run(set.String()+"/"+sequence.text("name"), func(t *testing.T) { steps += checkSequence(t, set, sequence) })
		}
		// Of 687, the last 51 of one sequence show a stored 0 being read as 50.
		same(t, "steps checked", steps, 687-51)
	}
}

func checkSequence(t *testing.T, set entry.RuleSet, sequence vector) (steps int) {
	a := newAgent(&entry.Registration{}, 0, 0, 0)
	a.EndorsementScore, a.QualifiedEndorsements = sequence.float("endorsement_score"), sequence.count("qualified_endorsement_count")
	state := Restore(Saved{Size: 1, Rules: DefaultRules(set), Agents: []*Agent{a}})
	for i, step := range sequence.objects("steps") {
		if sequence["first_zero_reset_step"] == float64(i) {
			return i
		}
		in, want, at := step.object("in"), step.object("want"), fmt.Sprint("step ", i, " ")
		if in.flag("witnessed") {
			a.AttestedTraces++
		}
		trace := in.trace(list[string](sequence, "permissions_declared"))
		same(t, at+"new anomalies", types(a.anomalies(trace)), list[string](want, "new_anomalies"))
		effect := state.Apply(&entry.Entry{Body: trace})
		a = effect.Agent

		score, tier := want["trust_score"], want["tier"]
		if set == entry.Standard {
			if score, tier = want["score_uncapped"], want["tier_uncapped"]; score == nil {
				score = want["composite"]
			}
		}
		same(t, at+"score", effect.Outcome.After, score)
		same(t, at+"tier", effect.Outcome.Tier, tier)
		same(t, at+"dimensions", values(effect.Outcome.Dimensions), want["dimensions"])
		same(t, at+"delta", effect.Outcome.Delta, want["trust_delta"])
		same(t, at+"composite", composite(a.Dimensions, Weights(set)), want["composite"])
		same(t, at+"active anomalies", types(a.Flags), want["active_anomalies"])
		steps++
	}
	checkFinal(t, a, sequence.object("final"))
	return steps
}

func types(flags []Flag) (active []string) {
	for _, f := range flags {
		if f.Active() {
			active = append(active, f.Anomaly.String())
		}
	}
	return active
}

func checkFinal(t *testing.T, a *Agent, want vector) {
	same(t, "counts", []uint64{a.Traces, a.Successes, a.Streak, a.MeanDuration, a.AttestedTraces}, []uint64{
		want.count("total_traces"), want.count("success_count"), want.count("consecutive_successes"),
		want.count("avg_duration_ms"), want.count("attested_trace_count"),
	})
	same(t, "success rate", a.SuccessRate(), want["success_rate"])
	same(t, "total cost", a.TotalCost, want["total_cost_usd"])
	same(t, "averages", values(a.Averages)[:4], want["ema"])
	same(t, "flags", len(a.Flags), len(want.objects("anomaly_flags")))
	// The wording is our own. The figures in it are the same.
	figures := regexp.MustCompile(`\$[\d.]+|\d+ms|[\d.]+%`)
	for i, flag := range want.objects("anomaly_flags") {
		got := a.Flags[i]
		same(t, "flag", []any{got.Anomaly, got.Critical()}, []any{flag["type"], flag["severity"] == "critical"})
		same(t, "figures", figures.FindAllString(got.Message(), -1), figures.FindAllString(flag.text("message"), -1))
		same(t, "archived", !got.Active(), flag.flag("archived"))
		if !got.Active() {
			same(t, "reason", fmt.Sprintf("auto_cleared_after_%d_clean_traces", got.ArchivedAfter), flag["archived_reason"])
		}
	}
}

func TestReferenceCases(t *testing.T) {
	for _, v := range vectors(t, "tier_cases") {
		a := Agent{Score: v.float("score"), Traces: v.count("total_traces"), Flags: make([]Flag, v.count("active_anomalies"))}
		same(t, fmt.Sprint(v), a.Tier(), v["tier"])
	}
	for _, v := range vectors(t, "decay_cases") {
		a := Agent{Score: v.float("score"), Traces: 1}
		same(t, fmt.Sprint(v), a.At(entry.Time(v.float("hours")*3600*second)).Score, v["decayed"])
	}
	for _, v := range vectors(t, "endorsement_cases") {
		tier := Tier(slices.Index([]string{"bronze", "silver", "gold", "enterprise"}, v.text("tier")))
		same(t, fmt.Sprint(v), endorsementBonus(v.float("score"), v.count("total_traces"), tier), v["bonus"])
	}
	for _, v := range vectors(t, "cap_cases") {
		a := Agent{Traces: v.count("total_traces"), AttestedTraces: v.count("attested"), QualifiedEndorsements: v.count("qualified")}
		same(t, fmt.Sprint(v), a.MaxScore(entry.EvidenceCapped), v["effective_max_score"])
	}
	for _, v := range vectors(t, "confidence_cases") {
		confidence, lower, upper := (&Agent{Score: 50, Traces: v.count("total_traces")}).Confidence()
		same(t, fmt.Sprint(v), []float64{confidence, round(50-lower, 2), round(upper-50, 2)}, []any{v["confidence"], v["margin"], v["margin"]})
	}
	for _, v := range vectors(t, "rounding_cases") {
		same(t, fmt.Sprint(v), round(v.float("x"), int(v.count("places"))), v["rounded"])
	}
}
