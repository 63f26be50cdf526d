package scorer

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// baseline is where every score starts, and where it decays to.
const baseline = 50.0

// An Agent is all that the log says of one agent. A [State] never changes one
// that it has handed out: an entry replaces it with a changed copy.
type Agent struct {
	ID           entry.ID
	Category     entry.Category
	Sandbox      bool
	Position     uint64 // how many agents registered before it
	Registration uint64 // the index of that entry
	Registered   entry.Time
	Record       Record

	Score      float64
	Dimensions Dimensions

	// Averages are the moving averages behind the first four dimensions.
	// They are not held within 0 to 100.
	Averages Dimensions

	Traces, Successes uint64
	Streak            uint64 // successes since the last other status
	MeanDuration      uint64 // milliseconds
	TotalCost         float64
	LastTrace         entry.Time // the latest of their times; zero if none

	// Flags are the latest anomalies, oldest first. CriticalFlags counts every
	// critical one that awaits review, whether or not it is still listed.
	Flags         []Flag
	CriticalFlags uint64

	// What assessors have confirmed, disputed, and found with no trace.
	AttestedTraces, DisputedTraces, UnreportedOutcomes uint64

	Signing  *Signing
	tallies  []tally
	activity *Activity

	// An endorsement is qualified if it was worth anything.
	Endorsements, QualifiedEndorsements uint64
	EndorsementScore                    float64

	// Assessor is set while the operator names this agent as one.
	Assessor bool

	// Deleted closes the record to all but erasure, which Erased marks.
	Deleted, Erased bool

	// steps are the latest reliability steps, in units of 0.0001, newest first.
	// As many count as the agent has traces.
	steps [consistencyWindow]int32
}

// A Record sums up the entries that have changed an agent, so that a list of
// them can be shown to leave none out.
type Record struct {
	Entries uint64
	Hash    entry.Digest
}

// With returns the record after one more entry.
func (r Record) With(index uint64, leaf log.Hash) Record {
	data := binary.BigEndian.AppendUint64(append([]byte("trustlog record\n"), r.Hash[:]...), index)
	return Record{Entries: r.Entries + 1, Hash: sha256.Sum256(append(data, leaf[:]...))}
}

// Dimensions are the five parts of a score, each from 0 to 100.
type Dimensions struct {
	Reliability    float64 `json:"reliability"`
	Security       float64 `json:"security"`
	Speed          float64 `json:"speed"`
	CostEfficiency float64 `json:"cost_efficiency"`
	Consistency    float64 `json:"consistency"`
}

func (d *Dimensions) each() [5]*float64 {
	return [5]*float64{&d.Reliability, &d.Security, &d.Speed, &d.CostEfficiency, &d.Consistency}
}

// Object returns d as it stands in a certificate.
func (d Dimensions) Object() entry.Object {
	return entry.Object{
		"reliability": d.Reliability, "security": d.Security, "speed": d.Speed,
		"cost_efficiency": d.CostEfficiency, "consistency": d.Consistency,
	}
}

// An Outcome is what a trace did to its agent's score.
type Outcome struct {
	Before, After float64

	// Delta is the reliability step, not After minus Before.
	Delta float64

	Dimensions       Dimensions
	Tier, TierBefore Tier

	Traces uint64 // the agent's, with this one
	Raised []Flag
}

// Payload returns the members of a certificate's payload that o fixes.
func (o *Outcome) Payload() entry.Object {
	return entry.Object{
		"trust_score_before": o.Before,
		"trust_score_after":  o.After,
		"trust_delta":        o.Delta,
		"dimensions":         o.Dimensions.Object(),
		"certification_tier": o.Tier.String(),
	}
}

func newAgent(r *entry.Registration, position, index uint64, at entry.Time) *Agent {
	return &Agent{
		ID: r.Agent, Category: r.Category, Sandbox: r.Sandbox, Position: position, Registration: index, Registered: at,
		Score:      baseline,
		Dimensions: Dimensions{baseline, baseline, baseline, baseline, baseline},
		Averages:   Dimensions{baseline, baseline, baseline, baseline, 0},
	}
}

func (a *Agent) afterTrace(rules *entry.Rules, t *entry.Trace, at entry.Time) (*Agent, *Outcome) {
	next := *a.At(at)
	outcome := &Outcome{Before: next.Score, TierBefore: next.Tier(), Raised: a.anomalies(t)}

	next.Traces++
	next.observe(Reported, t.Category, t.Status)
	if t.Status == entry.Success {
		next.Successes++
		next.Streak++
	} else {
		next.Streak = 0
	}
	// The mean cannot exceed entry.MaxDuration, but the sum can exceed 64 bits.
	high, low := bits.Mul64(a.MeanDuration, a.Traces)
	low, carry := bits.Add64(low, t.Duration, 0)
	next.MeanDuration, _ = bits.Div64(high+carry, low, next.Traces)
	next.TotalCost = round(a.TotalCost+t.Cost, 6)
	// Time never runs back, so no idle stretch is decayed twice.
	next.LastTrace = max(a.LastTrace, at)

	outcome.Delta = next.moveDimensions(t, rules.Benchmarks[t.Category])
	next.Score = next.trustScore(rules.Set)
	next.updateFlags(outcome.Raised)
	outcome.After, outcome.Dimensions, outcome.Tier, outcome.Traces = next.Score, next.Dimensions, next.Tier(), next.Traces
	return &next, outcome
}

// SuccessRate returns the percentage of traces that succeeded.
func (a *Agent) SuccessRate() float64 {
	if a.Traces == 0 {
		return 0
	}
	return round(float64(a.Successes)/float64(a.Traces)*100, 2)
}
