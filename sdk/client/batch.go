package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// MaxBatch is how many traces [Client.RecordOnce] takes.
const MaxBatch = 50

// A KeyedTrace has one to eight idempotency keys, in place of the trace's own one. Each
// names the work in some way.
type KeyedTrace struct {
	Trace
	Keys []string
}

// A Recorded is the trace that stands for a [KeyedTrace].
type Recorded struct {
	TraceHash string `json:"trace_hash"`

	// Repeat is set if it is an earlier trace, which may say something else, or be Erased.
	Repeat bool `json:"repeat"`
	Erased bool `json:"erased"`

	// Receipt is set for a new trace if the client has a policy, which it has passed.
	Receipt *Receipt `json:"-"`
}

// RecordOnce logs, in one request and in order, the traces of which no key has been used
// before. With a signing key or an older server it calls [Client.Record] for each trace,
// with its first key alone, and reports none as a repeat.
func (c *Client) RecordOnce(ctx context.Context, traces []KeyedTrace) ([]Recorded, error) {
	if slices.ContainsFunc(traces, func(t KeyedTrace) bool { return len(t.Keys) == 0 }) {
		return nil, errors.New("each trace needs an idempotency key")
	}
	// A server that honours every write's key also honours those of a batch's traces.
	honoursKeys, err := c.api.honoursEveryKey(ctx)
	if err != nil {
		return nil, err
	}
	if c.signer != nil || !honoursKeys {
		return c.recordEach(ctx, traces)
	}

	var batch struct {
		Traces []*submission `json:"traces"`
	}
	var wanted []entry.Object
	for _, t := range traces {
		s, leaf, err := c.prepare(t.Trace)
		if err != nil {
			return nil, err
		}
		s.Keys = t.Keys
		batch.Traces = append(batch.Traces, s)
		wanted = append(wanted, wantedPayload(s.Trace, leaf))
	}
	results, err := c.sendBatch(ctx, batch, len(traces))
	if err != nil {
		return nil, err
	}
	for i, result := range results {
		if c.policy == nil || result.Repeat {
			continue
		}
		wanted[i]["trace_hash"] = result.TraceHash
		results[i].Receipt, err = c.obtain(ctx, request{path: "/verify/" + result.TraceHash + c.waitQuery()}, wanted[i])
		if err != nil {
			return nil, fmt.Errorf("the batch is logged, but a receipt has not passed: %w", err)
		}
	}
	return results, nil
}

// sendBatch returns the results of a batch of some size, each with a well-formed hash.
func (c *Client) sendBatch(ctx context.Context, batch any, size int) ([]Recorded, error) {
	var reply struct {
		Results []struct {
			Recorded
			Detail string
		}
	}
	if err := c.api.call(ctx, request{path: "/verify/batch", body: batch}, &reply); err != nil {
		return nil, err
	}
	if len(reply.Results) != size {
		return nil, fmt.Errorf("the server gave %d results for %d traces", len(reply.Results), size)
	}
	var results []Recorded
	for _, result := range reply.Results {
		if result.Detail != "" {
			// This route tells of a key that may not write with a 200, as GARL's does.
			return nil, &Error{Status: http.StatusForbidden, Detail: fmt.Sprintf("%.500s", result.Detail)}
		}
		if _, err := entry.ParseDigest(result.TraceHash); err != nil {
			return nil, errNotice
		}
		results = append(results, result.Recorded)
	}
	return results, nil
}

func (c *Client) recordEach(ctx context.Context, traces []KeyedTrace) ([]Recorded, error) {
	var results []Recorded
	for _, t := range traces {
		t.IdempotencyKey = t.Keys[0]
		receipt, err := c.Record(ctx, t.Trace)
		if err != nil {
			return nil, err
		}
		results = append(results, Recorded{TraceHash: receipt.TraceHash, Receipt: receipt})
	}
	return results, nil
}
