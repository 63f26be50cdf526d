package verifier_test

import (
	"bytes"
	"fmt"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// textless returns an agent file that has no trace's text.
func textless(f *Forge, agent entry.ID) entry.Object {
	file := f.RecordFile(agent, f.TrueRoot())
	for _, item := range file["entries"].([]any) {
		delete(item.(entry.Object), "trace")
	}
	return file
}

func TestARecordTellsErasedTracesFromWithheldOnes(t *testing.T) {
	t.Parallel()
	sample, agent := sampleLog()
	for _, c := range []struct {
		body  entry.Body
		prove bool
		want  string // erased, withheld, and the first of those
	}{
		{body: &entry.Share{Agent: agent}, want: fmt.Sprint(0, 2, aSuccess)},
		{body: &entry.Deletion{Agent: agent}, want: fmt.Sprint(0, 2, aSuccess)},
		{body: &entry.Deletion{Agent: agent, Erased: true}, want: fmt.Sprint(2, 0, 0)},
		{body: &entry.Erasure{Agent: agent, Trace: aSuccess}, want: fmt.Sprint(1, 1, aFailure)},
		{body: &entry.Erasure{Before: aFailure}, want: fmt.Sprint(0, 2, aSuccess)},
		{body: &entry.Erasure{Before: aFailure}, prove: true, want: fmt.Sprint(1, 1, aFailure)},
		{body: &entry.Erasure{Before: aFailure + 1}, prove: true, want: fmt.Sprint(2, 0, 0)},
		{body: &entry.Erasure{Before: 1000}, prove: true, want: fmt.Sprint(0, 2, aSuccess)},
	} {
		f := sample.Fork()
		index := f.Add(c.body)
		file := textless(f, agent)
		if c.prove {
			file["retention"] = f.Inclusion(index).Object()
		}
		s := Must(trusting(f.Policy()).Record(bytes.NewReader(JSON(file)), nil))
		Equal(t, fmt.Sprintf("%+v", c.body), fmt.Sprint(s.ErasedTraces, s.WithheldTraces, s.FirstWithheld), c.want)
		Equal(t, "textless", s.Textless, 2)
		Equal(t, "unproved", len(s.Unproved), 0)
	}
}

func TestAProofOfRetentionMustBeOfOneInTheSameTree(t *testing.T) {
	t.Parallel()
	f, agent := sampleLog()
	fork := f.Fork()
	forked := fork.Add(&entry.Erasure{Before: aFailure + 1})
	single := f.Add(&entry.Erasure{Agent: agent, Trace: aSuccess})
	file := textless(f, agent)
	for name, proof := range map[string]entry.Inclusion{
		"of another history": fork.Inclusion(forked),
		"of one trace":       f.Inclusion(single),
		"of another kind":    f.Inclusion(aSuccess),
	} {
		file["retention"] = proof.Object()
		Equal(t, name, verdict(trusting(f.Policy()).Record(bytes.NewReader(JSON(file)), nil)), "retention")
	}
}

func TestAnAuditChecksWhatAnErasureNames(t *testing.T) {
	t.Parallel()
	sample, agent := sampleLog()
	other := sample.Register()
	for want, body := range map[string]*entry.Erasure{
		valid:     {Agent: agent, Trace: aFailure},
		"entries": {Agent: other, Trace: aFailure},
	} {
		f := sample.Fork()
		f.Add(body)
		f.TrueRoot()
		Equal(t, fmt.Sprintf("%+v", body), verdict(audit(t, f, f.Files(), nil)), want)
	}
}
