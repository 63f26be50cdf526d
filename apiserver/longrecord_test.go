package apiserver

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// A record is read in batches, and a large text apart from its batch.
func TestALongRecordIsReadWholeAndInOrder(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, other := s.register("Ada"), s.register("Bob")
	a.submitMany(250)
	other.submitMany(40) // more than are read through
	for range 5 {
		a.submitMany(3)
		other.submit()
	}
	a.submit(entry.Object{"task_description": "The large one", "metadata": entry.Object{"model": "m-1", "bulk": strings.Repeat("x", 20<<10)}})
	a.submit()
	const total = 267

	file := s.get("/api/v1/log/agents/"+a.id).is(200, "The large one").body
	Equal(t, "traces with their text", bytes.Count(file, []byte(`"task_description"`)), total)
	Must(s.verifier.Record(bytes.NewReader(file), func(verifier.RecordEntry) {}))
	s.get("/api/v1/agents/"+a.id+"/detail").is(200, `"model":"m-1"`)

	// The export goes through the list, and a page finds its offset by bisection.
	var newestFirst []any
	for _, row := range s.get("/api/v1/agents/" + a.id + "/audit?format=jsonld").object()["traces"].([]any) {
		newestFirst = append(newestFirst, row.(entry.Object)["trace_id"])
	}
	Equal(t, "exported", len(newestFirst), total)
	for _, offset := range []int{0, 1, 2, 3, 5, 16, 17, 18, 200, total - 2, total - 1, total, total + 1} {
		want := newestFirst[min(offset, total):min(offset+3, total)]
		page := s.get(fmt.Sprintf("/api/v1/agents/%s/history?limit=3&offset=%d", a.id, offset))
		Equal(t, fmt.Sprint("the page at ", offset), page.column("id"), fmt.Sprint(want))
	}
}
