package garl

import (
	"errors"
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

// readSubmission reads the traces that split finds in a request's body.
func readSubmission(r *rest.Request, limit int64, split func(*schema.Reader) []*schema.Reader) (s registry.Submission, err error) {
	if err := r.RequireAPIKey(); err != nil {
		return s, err
	}
	in, err := r.JSON(limit)
	if err != nil {
		return s, err
	}
	items := split(in)
	if err := in.Err(); err != nil {
		return s, err
	}
	s, err = registry.ReadSubmission(items)
	s.IdempotencyKey = r.Header.Get("Idempotency-Key")
	return s, err
}

func (f face) submit(w http.ResponseWriter, r *rest.Request) error {
	wait, err := r.WaitsForWitnesses()
	if err != nil {
		return err
	}
	submission, err := readSubmission(r, rest.MaxBody, func(in *schema.Reader) []*schema.Reader { return []*schema.Reader{in} })
	if err != nil {
		return err
	}
	traces, head, err := f.registry.Submit(r.Context(), r.Caller, submission)
	if err != nil {
		return err
	}
	if wait {
		head = f.registry.AwaitWitnesses(r.Context(), traces[0].Index)
	}
	reply, err := f.receipt(r, traces[0], head)
	if err != nil {
		return err
	}
	return rest.JSON(w, with(reply, entry.Object{"id": traces[0].ID.String(), "trust_delta": traces[0].Outcome.Delta}))
}

// receipt is the part of a reply about a trace that the verifier can check.
func (f face) receipt(r *rest.Request, t *registry.Recorded, head registry.Head) (entry.Object, error) {
	receipt, err := f.registry.Receipt(r.Context(), t, head)
	if err != nil {
		return nil, err
	}
	return with(receipt, entry.Object{
		"agent_id": t.Agent.String(), "task_description": t.Text["task_description"],
		"status": t.Status.String(), "duration_ms": t.Duration, "created_at": t.Entry.Time.String(),
		"trace_hash": t.Hash.String(), "short_hash": t.Hash.Short(), "receipt_url": f.registry.URL() + "/r/" + t.Hash.Short(),
	}), nil
}

func (f face) submitBatch(w http.ResponseWriter, r *rest.Request) error {
	submission, err := readSubmission(r, rest.MaxBatchBody, func(in *schema.Reader) []*schema.Reader {
		items := in.Objects("traces", registry.MaxBatchTraces)
		if in.Require("traces"); len(items) == 0 && in.Err() == nil {
			in.Fail("traces", "too_short", "must have at least 1 item")
		}
		return items
	})
	if err != nil {
		return err
	}
	traces, _, err := f.registry.Submit(r.Context(), r.Caller, submission)
	results := make([]entry.Object, len(submission.Traces))
	switch {
	case err == nil:
		for i, t := range traces {
			results[i] = entry.Object{"id": t.ID.String(), "status": "ok", "trust_delta": t.Outcome.Delta, "trace_hash": t.Hash.String()}
		}
	case registry.IsRefusal(err, registry.Forbidden), registry.IsRefusal(err, registry.NotFound):
		// GARL reports these item by item, in a 200.
		for i := range results {
			results[i] = entry.Object{"status": "error", "detail": err.Error()}
		}
	default:
		return err
	}
	return rest.JSON(w, entry.Object{"submitted": len(traces), "failed": len(results) - len(traces), "results": results})
}

func (f face) trace(w http.ResponseWriter, r *rest.Request) error {
	t, err := f.registry.FindTrace(r.Context(), r.Var("hash"))
	if err != nil {
		return err
	}
	agent, err := f.registry.Agent(r.Context(), t.Agent)
	if err != nil {
		return err
	}
	reply, err := f.receipt(r, t, f.registry.HeadFor(t.Index))
	if err != nil {
		return err
	}
	return rest.JSON(w, with(reply, entry.Object{
		"verified": true, "trace_id": t.ID.String(), "category": t.Category.String(), "runtime_env": nil, "rekor": nil,
		"agent_name": agent.Name, "agent_framework": agent.Framework,
		"agent_tier": agent.Tier().String(), "agent_trust_score": agent.Score,
		"public_key": f.registry.Key(t.Entry.KeyHash).Hex(), "key_id": t.Entry.KeyHash.KeyID(),
		"signing_epoch": "original", "original_signed_at": t.Entry.Time.Time().Unix(),
		"key_registry_url": f.registry.URL() + "/.well-known/garl-keys.json",
	}))
}

// check answers 200 for a bad certificate too, and says why it is bad.
func (f face) check(w http.ResponseWriter, r *rest.Request) error {
	data, err := r.Bytes(rest.MaxBody)
	if err != nil {
		return err
	}
	value, err := entry.ParseStrictJSON(data)
	if err == nil {
		if err := schema.Read(value, "body").Err(); err != nil {
			return err
		}
		err = f.registry.CheckCertificate(value.(entry.Object))
	} else if !errors.Is(err, entry.ErrDuplicateKey) {
		return rest.InvalidJSON(err)
	}
	reply := entry.Object{"valid": err == nil, "public_key": f.registry.Keys()[0].Hex()}
	if err != nil {
		reply["reason"] = err.Error()
	}
	return rest.JSON(w, reply)
}
