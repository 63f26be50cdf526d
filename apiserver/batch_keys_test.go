package apiserver

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// keyedBatch sends a trace for each list of keys.
func (a agent) keyedBatch(requestKey string, keys ...[]string) reply {
	var traces []any
	for _, ofTrace := range keys {
		traces = append(traces, entry.Object{
			"agent_id": a.id, "task_description": fmt.Sprint(len(ofTrace), " keys"), "status": "success", "duration_ms": 1, "idempotency_keys": ofTrace,
		})
	}
	return a.post("/api/v1/verify/batch", entry.Object{"traces": traces}, "X-Api-Key", a.key, "Idempotency-Key", requestKey)
}

func TestATraceInABatchIsLoggedOnceUnderAnyOfItsKeys(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Coder")
	count := func(a agent) uint64 { return Must(s.node.Agents.Get(t.Context(), a.ID())).Traces }
	result := func(r reply, i int) entry.Object { return r.is(200).object()["results"].([]any)[i].(entry.Object) }

	alone := entry.Object{"agent_id": a.id, "task_description": "Alone", "status": "success", "duration_ms": 1}
	single := s.post("/api/v1/verify", alone, "X-Api-Key", a.key, "Idempotency-Key", "alone").is(200).object()
	first := a.keyedBatch("1", []string{"a"}, []string{"x", "alone"}, []string{"b", "c"})
	Equal(t, "the one that was sent alone", result(first, 1)["trace_hash"], single["trace_hash"])
	Equal(t, "repeats", strings.Count(string(first.body), `"repeat":true`), 1)
	Equal(t, "the same request", string(a.keyedBatch("1", []string{"a"}, []string{"x", "alone"}, []string{"b", "c"}).body), string(first.body))
	a.keyedBatch("1", []string{"other"}).is(409, "different request")

	second := a.keyedBatch("2", []string{"d", "c"}).is(200, `"repeat":true`)
	Equal(t, "by its second key", result(second, 0)["trace_hash"], result(first, 2)["trace_hash"])
	s.post("/api/v1/verify", alone, "X-Api-Key", a.key, "Idempotency-Key", "a").is(409)
	Equal(t, "traces", count(a), 3)

	other := s.register("Other")
	var senders sync.WaitGroup
	for i := range 8 {
		senders.Go(func() {
			other.keyedBatch(fmt.Sprint("request ", i), []string{"a"}, []string{fmt.Sprint(i)}, []string{fmt.Sprint(i + 1)}).is(200)
		})
	}
	senders.Wait()
	Equal(t, "another agent's traces, from batches that race", count(other), 10)

	a.keyedBatch("3", []string{"e"}, []string{"e"}).is(422, "twice")
	a.keyedBatch("3", []string{""}).is(422, "empty")
	a.keyedBatch("3", strings.Split("1 2 3 4 5 6 7 8 9", " ")).is(422, "at most 8")
	a.keyedBatch("3", []string{strings.Repeat("k", 256)}).is(422, "255")
	a.keyedBatch("3", []string{"e"}, []string{}).is(400, "every trace")

	Must(s.node.Erasure.EraseTrace(t.Context(), Must(entry.ParseDigest(result(first, 0)["trace_hash"].(string)))))
	a.keyedBatch("4", []string{"a"}).is(200, `"erased":true`, `"repeat":true`)
	Equal(t, "traces", count(a), 3)
}
