package traces

import (
	"context"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// A batch's one idempotency key cannot keep two batches that overlap from logging the
// same work. So each trace may have keys of its own. They share their claims with
// the keys of whole requests, and so also find a trace that was sent alone.

const (
	keysField = "idempotency_keys"
	maxKeys   = 8
)

// ReadBatch is [ReadSubmission] for traces that may have idempotency keys.
func ReadBatch(items []*schema.Reader) (Submission, error) {
	sub, err := ReadSubmission(items...)
	if err != nil {
		return Submission{}, err
	}
	sub.Keys, err = readKeys(items)
	if err != nil {
		return Submission{}, err
	}
	return sub, nil
}

// readKeys returns the idempotency keys of each of a batch's traces, or nil if none has any.
func readKeys(items []*schema.Reader) ([][]string, error) {
	var all [][]string
	seen := make(map[string]bool)
	for _, in := range items {
		keys := in.Strings(keysField, maxKeys, ledger.MaxIdempotencyKeyLen)
		for _, key := range keys {
			if key == "" || seen[key] {
				in.Fail(keysField, "value_error", "must not be empty, or be given twice in a batch")
			}
			seen[key] = true
		}
		if err := in.Err(); err != nil {
			return nil, err
		}
		if len(keys) > 0 {
			all = append(all, keys)
		}
	}
	if all != nil && len(all) < len(items) {
		return nil, refusal.Invalid.Errorf("either every trace in a batch has %s, or none has", keysField)
	}
	return all, nil
}

// A Once is the trace that stands for one of a batch's.
type Once struct {
	*Logged

	// Repeat is set if another request logged it, under one of the same keys.
	Repeat bool
}

var errKeyTaken = refusal.Conflict.Errorf("another request is logging a trace with one of these idempotency keys")

// SubmitOnce logs, together and in order, those traces of which no key has been used before.
func (s *Service) SubmitOnce(ctx context.Context, caller access.Caller, sub Submission) ([]Once, error) {
	agent, err := s.agents.Authorise(ctx, caller, access.LogTraces, sub.Agent)
	if err != nil {
		return nil, err
	}
	dataKey, err := s.ledger.DataKey(agent.ID)
	if err != nil {
		return nil, err
	}
	sub.claims = make([][]string, len(sub.Keys))
	for i, ofTrace := range sub.Keys {
		for _, key := range ofTrace {
			sub.claims[i] = append(sub.claims[i], ledger.TraceKeyClaim(dataKey, key))
		}
	}

	// A race that is lost leaves fewer traces to log. Any other conflict leaves as many.
	results := make([]Once, len(sub.Traces))
	var conflict error
	for left := len(results) + 1; ; {
		unlogged, err := s.findLogged(ctx, sub, results)
		if err != nil {
			return nil, err
		}
		if len(unlogged) == left {
			return nil, conflict
		}
		left = len(unlogged)
		conflict = s.submitSome(ctx, agent, sub, unlogged, results)
		if conflict == nil {
			return results, nil
		}
		if !refusal.Is(conflict, refusal.Conflict) {
			return nil, conflict
		}
	}
}

// findLogged fills in the results of the traces that are logged, and returns the places of the rest.
func (s *Service) findLogged(ctx context.Context, sub Submission, results []Once) (unlogged []int, err error) {
	earlierTry, err := s.ledger.FirstTry(ctx, entry.KindTrace)
	if err != nil {
		return nil, err
	}
	for i, claims := range sub.claims {
		holder, err := s.firstHolder(ctx, claims)
		if err != nil {
			return nil, err
		}
		if holder == nil {
			unlogged = append(unlogged, i)
			continue
		}
		logged, err := s.At(ctx, holder.Index+placeIn(holder))
		if err != nil {
			return nil, err
		}
		results[i] = Once{Logged: logged, Repeat: earlierTry == nil || earlierTry.Index != holder.Index}
	}
	return unlogged, nil
}

func (s *Service) firstHolder(ctx context.Context, claims []string) (*log.Holder, error) {
	for _, claim := range claims {
		holder, err := s.ledger.Holder(ctx, claim)
		if err != nil {
			return nil, err
		}
		if holder != nil {
			return holder, nil
		}
	}
	return nil, nil
}

// submitSome logs the traces at some places, and fills in their results.
func (s *Service) submitSome(ctx context.Context, agent agents.Agent, sub Submission, places []int, results []Once) error {
	if len(places) == 0 {
		return nil
	}
	some := Submission{Agent: sub.Agent}
	for _, i := range places {
		some.Traces = append(some.Traces, sub.Traces[i])
		some.claims = append(some.claims, sub.claims[i])
	}
	done, err := s.submit(ctx, agent, some)
	if err != nil {
		return err
	}
	for n, i := range places {
		results[i] = Once{Logged: done.traces[n]}
	}
	return nil
}

// addClaims has each trace's keys taken. A claim's value is the trace's place in the draft.
func (sub Submission) addClaims(d *ledger.Draft) {
	for place, claims := range sub.claims {
		for _, claim := range claims {
			d.Claim(claim, []byte{byte(place)}, func(*log.Holder) error { return errKeyTaken })
		}
	}
}

// placeIn reads such a value. That of a whole request's key is longer, and stands for its first trace.
func placeIn(holder *log.Holder) uint64 {
	if len(holder.Value) != 1 {
		return 0
	}
	return uint64(holder.Value[0])
}
