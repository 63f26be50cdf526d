// Package round takes background work through many agents, so that one's failure
// stops none of the others.
package round

import (
	"context"
	"fmt"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// Each calls do with each agent in turn, and returns those for which it failed. Only
// the end of ctx stops it early. The error tells of one failure, and of the same one
// each time, so that it stays short and is logged only once.
func Each(ctx context.Context, agents []entry.ID, do func(context.Context, entry.ID) error) (failed []entry.ID, err error) {
	inOrder := slices.SortedFunc(slices.Values(agents), entry.ID.Compare)
	var first error
	for _, agent := range inOrder {
		if err := ctx.Err(); err != nil {
			return failed, err
		}
		err := do(ctx, agent)
		if err == nil {
			continue
		}
		failed = append(failed, agent)
		if first == nil {
			first = err
		}
	}
	if first != nil {
		return failed, fmt.Errorf("for %d of the agents, such as %v: %w", len(failed), failed[0], first)
	}
	return nil, nil
}
