package views

import "github.com/trustlog/trustlog/log/entry"

// TracesBefore counts an agent's traces below an index. The last of them knows its own number.
func TracesBefore(v *Views, agent entry.ID, end uint64) (uint64, error) {
	last, err := v.Entries(agent, entry.KindTrace).Before(end, 1)
	if err != nil || len(last) == 0 {
		return 0, err
	}
	outcome, err := v.Outcome(agent, last[0])
	if err != nil {
		return 0, err
	}
	return outcome.Traces, nil
}

// NewestTraces is [List.Newest] for an agent's traces. It finds the offset by bisecting
// the log, so a late page costs no more than the second.
func NewestTraces(v *Views, agent entry.ID, offset, limit int) ([]uint64, error) {
	list := v.Entries(agent, entry.KindTrace)
	if offset == 0 {
		return list.Newest(0, limit)
	}
	size := v.Size()
	total, err := TracesBefore(v, agent, size)
	if err != nil || total <= uint64(offset) {
		return nil, err
	}

	// The page ends at the lowest index that has this many traces below it.
	wanted := total - uint64(offset)
	low := uint64(0)
	high := size
	for low < high {
		middle := low + (high-low)/2
		count, err := TracesBefore(v, agent, middle)
		if err != nil {
			return nil, err
		}
		if count < wanted {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return list.Before(high, limit)
}
