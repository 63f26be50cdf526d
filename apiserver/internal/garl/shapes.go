package garl

import (
	"fmt"
	"maps"

	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// with adds each of more to object.
func with(object entry.Object, more ...entry.Object) entry.Object {
	for _, fields := range more {
		maps.Copy(object, fields)
	}
	return object
}

// orNull is for text that GARL sends as null when there is none.
func orNull(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// standing is what every reply about an agent has.
func standing(a registry.Agent) entry.Object {
	return entry.Object{
		"name": a.Name, "sovereign_id": a.DID(), "trust_score": a.Score, "certification_tier": a.Tier().String(),
		"total_traces": a.Traces, "success_rate": a.SuccessRate(),
	}
}

// summary is an agent in a list.
func summary(a registry.Agent) entry.Object {
	return with(standing(a), flatScores(a.Dimensions), entry.Object{
		"id": a.ID.String(), "framework": a.Framework, "category": a.Category.String(), "is_sandbox": a.Sandbox,
		"last_trace_at": lastTrace(a), "endorsement_score": a.EndorsementScore, "endorsement_count": a.QualifiedEndorsements,
	})
}

func flatScores(d scorer.Dimensions) entry.Object {
	flat := entry.Object{}
	for name, score := range d.Object() {
		flat["score_"+name] = score
	}
	return flat
}

func lastTrace(a registry.Agent) any {
	if a.Traces == 0 {
		return nil
	}
	return a.LastTrace.String()
}

func confidence(a registry.Agent) entry.Object {
	confidence, lower, upper := a.Confidence()
	return entry.Object{"confidence": confidence, "trust_score_lower": lower, "trust_score_upper": upper}
}

func publicProfile(a registry.Agent, rules entry.RuleSet) entry.Object {
	return with(summary(a), confidence(a), entry.Object{
		"description": a.Description, "homepage_url": orNull(a.Homepage), "created_at": a.Registered.String(),
		"anomaly_flags": flags(a.Flags), "unreviewed_critical_flags": a.CriticalFlags,
		"evidence": entry.Object{
			"total_traces": a.Traces, "attested_traces": a.AttestedTraces, "attested_ratio": a.AttestedRatio(),
			"qualified_endorsements": a.QualifiedEndorsements, "effective_max_score": a.MaxScore(rules),
			"self_reported_only": a.AttestedTraces+a.QualifiedEndorsements == 0,
		},
	})
}

// ownerFields complete a profile for the holder of the agent's key.
func ownerFields(a registry.Agent) entry.Object {
	return entry.Object{
		"success_count": a.Successes, "consecutive_successes": a.Streak,
		"ema_reliability": a.Averages.Reliability, "ema_security": a.Averages.Security,
		"ema_speed": a.Averages.Speed, "ema_cost_efficiency": a.Averages.CostEfficiency,
		"total_cost_usd": a.TotalCost, "avg_duration_ms": a.MeanDuration,
		"developer_id": orNull(a.DeveloperID), "permissions_declared": a.Permissions,
		"attested_trace_count": a.AttestedTraces, "qualified_endorsement_count": a.QualifiedEndorsements,
		"is_deleted": false, "deleted_at": nil, "updated_at": max(a.Registered, a.LastTrace).String(),
	}
}

func flags(list []scorer.Flag) (objects []entry.Object) {
	for _, f := range list {
		flag := entry.Object{"type": f.Anomaly.String(), "severity": "warning", "message": f.Message()}
		if f.Critical() {
			flag["severity"] = "critical"
		}
		if !f.Active() {
			flag["archived"], flag["archived_reason"] = true, fmt.Sprintf("auto_cleared_after_%d_clean_traces", f.ArchivedAfter)
		}
		objects = append(objects, flag)
	}
	return objects
}
