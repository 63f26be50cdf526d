package views

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// The scorer's state does not say when a flag was raised, so the times are kept under
// the flag's own figures. Equal flags differ in how many traces their agent then had.

func flagPrefix(agent entry.ID, flag scorer.Flag) []byte {
	figures := []byte{byte(flag.Anomaly)}
	figures = binary.BigEndian.AppendUint64(figures, math.Float64bits(flag.Seen))
	figures = binary.BigEndian.AppendUint64(figures, math.Float64bits(flag.Usual))
	return tableKey(flagsTable, agent[:], figures)
}

// indexFlags notes the time of each flag that an agent's latest trace raised.
func indexFlags(w *writer, agent *scorer.Agent, raised []scorer.Flag, at entry.Time) {
	for _, flag := range raised {
		w.fixed(pebblestore.Indexed(flagPrefix(agent.ID, flag), agent.Traces), at)
	}
}

// FlagTimes returns when each of an agent's last few flags was raised, in their order.
func (v *Views) FlagTimes(ctx context.Context, agent *scorer.Agent, last int) ([]entry.Time, error) {
	if last == 0 {
		return nil, nil
	}
	// An agent can be read a moment before its batch's rows are stored.
	v.mu.RLock()
	scored := v.state.Size()
	v.mu.RUnlock()
	if err := v.Await(ctx, scored); err != nil {
		return nil, err
	}

	times := make([]entry.Time, last)
	ends := make(map[string]uint64) // for a flag's earlier twin, which lies before it
	for i, flag := range slices.Backward(agent.Flags[len(agent.Flags)-last:]) {
		prefix := flagPrefix(agent.ID, flag)
		end, hasLaterTwin := ends[string(prefix)]
		if !hasLaterTwin {
			end = agent.Traces + 1
		}
		traces, at, err := v.db.lastRaising(prefix, end)
		if err != nil {
			return nil, fmt.Errorf("reading a flag of agent %v from the views: %w", agent.ID, err)
		}
		ends[string(prefix)] = traces
		times[i] = at
	}
	return times, nil
}

// lastRaising returns the last row of a flag that was raised with fewer traces than end.
func (d *database) lastRaising(prefix []byte, end uint64) (traces uint64, at entry.Time, err error) {
	var row []byte
	err = d.scanWith(pebblestore.ScanBackward, prefix, pebblestore.Indexed(prefix, end), func(key, value []byte) error {
		traces = pebblestore.IndexOf(key)
		row = slices.Clone(value)
		return pebblestore.ErrStop
	})
	if err != nil {
		return 0, 0, err
	}
	if err := readFixed(row, &at); err != nil {
		return 0, 0, err
	}
	return traces, at, nil
}
