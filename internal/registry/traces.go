package registry

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// Limits on a submission.
const (
	MaxBatchTraces       = 50
	maxIdempotencyKeyLen = 255
)

// A Submission is one agent's traces, to be logged together and in order.
type Submission struct {
	Agent  entry.ID
	Traces []*Trace

	// IdempotencyKey, if set, makes the submission safe to repeat for good.
	IdempotencyKey string
}

// ReadSubmission reads traces that each name the same agent. They are parts of
// one input, so that a problem in any is an error of each.
func ReadSubmission(idempotencyKey string, items ...*schema.Reader) (Submission, error) {
	s := Submission{IdempotencyKey: idempotencyKey}
	for _, in := range items {
		in.Require("agent_id")
		t := ReadTrace(in)
		t.signed, s.Traces = readSignedTrace(in), append(s.Traces, t)
	}
	for i, in := range items {
		id, err := ReadID(in, "agent_id")
		if err != nil {
			return Submission{}, err
		}
		if i > 0 && id != s.Agent {
			return Submission{}, refuse(Invalid, "all traces in a batch must be of one agent")
		}
		s.Agent = id
	}
	return s, nil
}

// Submit logs and scores the caller's traces. It returns them as recorded, with
// the head of the commit that holds them. A repeat returns what the first did.
func (r *Registry) Submit(ctx context.Context, caller Caller, s Submission) ([]*Recorded, Head, error) {
	agent, err := r.OwnedBy(ctx, caller, s.Agent)
	if err != nil {
		return nil, Head{}, err
	}
	dataKey, err := r.dataKey(agent.ID)
	if err != nil {
		return nil, Head{}, err
	}
	d := r.newDraft()
	recorded := make([]*Recorded, len(s.Traces))
	for i, t := range s.Traces {
		if recorded[i], err = r.addTrace(ctx, d, agent, t); err != nil {
			return nil, Head{}, err
		}
	}
	var claim log.Claim
	if s.IdempotencyKey != "" {
		if claim, err = s.claim(dataKey); err != nil {
			return nil, Head{}, err
		}
		d.Claims = append(d.Claims, claim)
	}

	result, first, err := r.appendTraces(ctx, d, s, claim.Key)
	if first != nil {
		if !bytes.Equal(first.Value, claim.Value) {
			return nil, Head{}, refuse(Conflict, "this Idempotency-Key was already used with a different request")
		}
		return r.resubmitted(ctx, first, len(s.Traces))
	}
	if err != nil {
		return nil, Head{}, err
	}
	for i, t := range recorded {
		t.Index, t.Leaf = result.Index+uint64(i), d.Leaves[i].Data
		if t.Entry, err = entry.Parse(t.Leaf); err != nil {
			return nil, Head{}, err
		}
		if t.Outcome, err = r.views.Outcome(agent.ID, t.Index); err != nil {
			return nil, Head{}, err
		}
	}
	return recorded, Head{Head: result.Head}, nil
}

// appendTraces returns the holder of the retry claim, if that is taken.
func (r *Registry) appendTraces(ctx context.Context, d *draft, s Submission, retry string) (log.Result, *log.Holder, error) {
	if slices.ContainsFunc(s.Traces, func(t *Trace) bool { return t.signed != nil }) {
		var unlock func()
		ctx, unlock = r.lockAgent(ctx, s.Agent)
		defer unlock()
	}
	if refusal := r.admit(d, s.Agent); refusal != nil {
		// A retry's counter is spent, and its key may be too.
		first, err := r.private.Claim(ctx, retry)
		if first != nil {
			if err = r.views.Await(ctx, first.Size); err == nil {
				return log.Result{}, first, nil
			}
		}
		return log.Result{}, nil, cmp.Or(err, refusal)
	}
	result, err := r.append(ctx, d)
	return result, holderOf(retry, err), err
}

// claim uses whole digests: a collision would give a receipt for what was never
// logged.
func (s Submission) claim(dataKey vault.DataKey) (log.Claim, error) {
	if len(s.IdempotencyKey) > maxIdempotencyKeyLen {
		return log.Claim{}, refuse(Invalid, "an Idempotency-Key has at most %d bytes", maxIdempotencyKeyLen)
	}
	var content []byte
	for _, t := range s.Traces {
		fingerprint, err := t.Fingerprint()
		if err != nil {
			return log.Claim{}, err
		}
		content = append(content, fingerprint[:]...)
	}
	return log.Claim{
		Key:   "retry/" + string(dataKey.Blind("idempotency key", []byte(s.IdempotencyKey))),
		Value: dataKey.Blind("request", content),
	}, nil
}

func (r *Registry) resubmitted(ctx context.Context, first *log.Holder, count int) (_ []*Recorded, _ Head, err error) {
	recorded := make([]*Recorded, count)
	for i := range recorded {
		if recorded[i], err = r.readTrace(ctx, first.Index+uint64(i)); err != nil {
			return nil, Head{}, err
		}
	}
	head, err := r.log.HeadAt(ctx, first.Size)
	return recorded, Head{Head: head}, err
}

func (r *Registry) dataKey(agent entry.ID) (vault.DataKey, error) {
	key, err := r.vault.DataKey(agent)
	if err != nil {
		return key, errErased
	}
	return key, nil
}

// addTrace splits a trace into a leaf of numbers and an annex of text.
func (r *Registry) addTrace(ctx context.Context, d *draft, agent Agent, t *Trace) (*Recorded, error) {
	details := t.details
	if t.piiMask {
		var err error
		if details, err = r.masked(ctx, agent.ID, details); err != nil {
			return nil, err
		}
	}
	recorded, text, err := t.split(agent, details, d.at)
	if err != nil {
		return nil, err
	}
	return recorded, r.addAnnexed(d, agent.ID, text, func(commitment entry.Digest) entry.Body {
		recorded.Trace.Details = commitment
		return recorded.Trace
	})
}

func (t *Trace) split(agent Agent, details entry.Object, at entry.Time) (*Recorded, *annex, error) {
	text, err := newAnnex(details)
	if err != nil {
		return nil, nil, err
	}
	text.traceID = entry.NewID()
	if text.hashed, err = entry.CanonicalJSON(t.hashed); err != nil {
		return nil, nil, err
	}
	recorded := &Recorded{ID: text.traceID, Text: t.hashed, details: text.committed, Trace: &entry.Trace{
		Agent: agent.ID, Status: t.Status, Category: t.Category, Duration: t.Duration, Cost: t.Cost,
		Security: t.security(agent.Permissions), Signed: t.signed,
	}}
	recorded.Hash, err = entry.TraceHash(recorded.payload(at))
	return recorded, text, err
}

func (t *Trace) security(permissionsDeclared []string) entry.Security {
	s := scorer.CountRisks(t.tools, t.permissions, permissionsDeclared)
	signals, _ := t.details["security_context"].(entry.Object)
	s.PIIMasked = t.piiMask
	s.PromptInjection = schema.Truthy(signals["prompt_injection_detected"])
	s.DataLeakRisk = schema.Truthy(signals["data_leak_risk"])
	s.Sandboxed = schema.Truthy(signals["sandboxed"])
	return s
}
