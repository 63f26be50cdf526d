package shape

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/log/entry"
)

// Endorsements are those that an agent has received and given.
func Endorsements(ctx context.Context, r *registry.Registry, a registry.Agent) (entry.Object, error) {
	row := func(e *registry.Endorsement) entry.Object {
		return entry.Object{
			"id": e.ID.String(), "endorser_id": e.Endorser.String(), "target_id": e.Target.String(), "context": e.Context,
			"endorser_score": e.Score, "endorser_traces": e.Traces, "endorser_tier": e.Tier.String(),
			"tier_multiplier": e.Tier.Multiplier(), "bonus_applied": e.Bonus, "created_at": e.Time.String(),
		}
	}
	received, given, err := r.Endorsements(ctx, a.ID)
	return entry.Object{
		"received": Each(received, row), "given": Each(given, row), "total_endorsement_bonus": a.EndorsementScore,
		"endorsement_count": a.Endorsements, "qualified_endorsement_count": a.QualifiedEndorsements,
	}, err
}

// Compliance is GARL's report on an agent.
func Compliance(ctx context.Context, r *registry.Registry, a registry.Agent) (entry.Object, error) {
	var active, archived, risks []entry.Object
	for _, flag := range a.Flags {
		if flag.Active() {
			active = append(active, flag.Object())
		} else {
			archived = append(archived, flag.Object())
		}
	}
	security := fmt.Sprintf("The security score is %.2f", a.Dimensions.Security)
	if a.Dimensions.Security < 40 {
		risks = append(risks, entry.Object{"level": "critical", "message": security})
	} else if a.Dimensions.Security < 60 {
		risks = append(risks, entry.Object{"level": "warning", "message": security})
	}
	if len(active) > 0 {
		risks = append(risks, entry.Object{"level": "warning", "message": "The agent has active anomaly flags", "details": active})
	}
	if len(a.Permissions) == 0 {
		risks = append(risks, entry.Object{"level": "info", "message": "The agent has declared no permissions"})
	}
	endorsements, err := Endorsements(ctx, r, a)
	return With(Standing(a), entry.Object{
		"agent_id": a.ID.String(), "security_score": a.Dimensions.Security, "dimensions": a.Dimensions.Object(),
		"sla_compliance": entry.Object{
			"uptime_rate": a.SuccessRate(), "avg_response_ms": a.MeanDuration, "total_executions": a.Traces,
			"sla_met": a.SuccessRate() >= 95 && a.Verified(), "tier_qualification": a.Tier().String(),
		},
		"anomaly_history": entry.Object{"active": active, "archived": archived, "total_flags": len(a.Flags)},
		"security_risks":  risks, "endorsement_summary": endorsements, "permissions_declared": a.Permissions,
		"created_at": a.Registered.String(), "last_active": Time(a.LastTrace),
	}), err
}
