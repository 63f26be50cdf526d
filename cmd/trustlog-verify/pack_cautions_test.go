package main

import (
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

func TestAPackThatOutrunsItsWitnessesHasACaution(t *testing.T) {
	t.Parallel()
	cosigned := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	checkpoint := &verifier.Checkpoint{Cosignatures: []verifier.Cosignature{{Time: cosigned.Add(-time.Hour)}, {Time: cosigned}}}
	cautions := func(asOf, until time.Duration) int {
		r := packResult{pack: new(verifier.Pack)}
		r.pack.AsOf = entry.TimeOf(cosigned.Add(asOf))
		r.pack.Until = entry.TimeOf(cosigned.Add(until))
		return len(r.cautionsOfWitnesses(checkpoint))
	}
	Equal(t, "written at once", cautions(time.Minute, 48*time.Hour), 0)
	Equal(t, "written a day later", cautions(24*time.Hour, 48*time.Hour), 1)
	Equal(t, "of a period that had ended", cautions(24*time.Hour, -time.Hour), 0)
}
