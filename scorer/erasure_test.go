package scorer_test

import (
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func TestAnErasureChangesOnlyTheRecord(t *testing.T) {
	t.Parallel()
	r := newRun(entry.Standard)
	r.add(&entry.Trace{}, 2)
	trace := r.Size() - 1
	r.add(&entry.Deletion{}, 1)
	before := *r.Agent(entry.ID{})

	Equal(t, "an unknown agent's is void", r.add(&entry.Erasure{Agent: entry.ID{9}, Trace: trace}, 1).Void, true)
	Equal(t, "a later trace's is void", r.add(&entry.Erasure{Trace: r.Size()}, 1).Void, true)
	Equal(t, "one before a later point is void", r.add(&entry.Erasure{Before: r.Size() + 1}, 1).Void, true)
	byAge := r.add(&entry.Erasure{Before: r.Size()}, 1)
	Equal(t, "one by age stands, and concerns no agent", !byAge.Void && byAge.Agent == nil, true)

	after := *r.add(&entry.Erasure{Trace: trace}, 1).Agent
	Equal(t, "entries of the closed record", after.Record.Entries, before.Record.Entries+1)
	after.Record = before.Record
	Equal(t, "the rest of the state", string(Must(after.MarshalBinary())), string(Must(before.MarshalBinary())))
}
