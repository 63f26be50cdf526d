package traceapi

import (
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/shape"
	"github.com/trustlog/trustlog/internal/traces"
)

// acceptBatch logs a batch: all of it, or what is new if its traces have idempotency keys.
func (f face) acceptBatch(r *rest.Request, submission traces.Submission) ([]acceptedTrace, error) {
	if submission.Keys == nil {
		logged, _, err := f.Registry.Traces.Submit(r.Context(), r.Caller, submission)
		if err != nil {
			return nil, err
		}
		return shape.Each(logged, newAcceptedTrace), nil
	}
	results, err := f.Registry.Traces.SubmitOnce(r.Context(), r.Caller, submission)
	if err != nil {
		return nil, err
	}
	accepted := make([]acceptedTrace, len(results))
	for i, result := range results {
		accepted[i] = newAcceptedTrace(result.Logged)
		accepted[i].Repeat = result.Repeat
		accepted[i].Erased = result.Erased
	}
	return accepted, nil
}
