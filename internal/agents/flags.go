package agents

import (
	"context"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A DatedFlag is a flag, with the time of the trace that raised it.
type DatedFlag struct {
	scorer.Flag
	Raised entry.Time
}

// LatestFlags returns the last few of an agent's flags, in their order.
func (s *Service) LatestFlags(ctx context.Context, a Agent, limit int) ([]DatedFlag, error) {
	flags := a.Flags[max(len(a.Flags)-limit, 0):]
	times, err := s.views.FlagTimes(ctx, a.Agent, len(flags))
	if err != nil {
		return nil, err
	}
	dated := make([]DatedFlag, len(flags))
	for i, flag := range flags {
		dated[i] = DatedFlag{Flag: flag, Raised: times[i]}
	}
	return dated, nil
}
