package verifier

import (
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/log/entry"
)

// checkRetention checks an agent file's proof of an erasure by age, if it has one.
// That entry is in no agent's record, so the file must prove it apart.
func (v *Verifier) checkRetention(file object, under *Checkpoint, erasures *entry.Erasures) error {
	logged := file.child("retention")
	if !logged.exists() {
		return nil
	}
	in, err := v.included(logged)
	if errors.Is(err, ErrQuorum) {
		return fmt.Errorf("the proof of retention: %w", err)
	}
	if err != nil {
		return err
	}
	if in.checkpoint.Tree != under.Tree {
		return failed("retention", "its proof is not under the checkpoint of the state root")
	}
	erasure, isErasure := in.entry.Body.(*entry.Erasure)
	if !isErasure || erasure.Before == 0 {
		return failed("retention", "entry %d is no erasure by age", in.index)
	}
	erasures.Add(entry.Indexed{Index: in.index, Entry: in.entry})
	return nil
}

// countTextless sorts the traces that have no text into erased and withheld.
func (s *Score) countTextless(indexes []uint64, erasures *entry.Erasures) {
	s.erasures = erasures
	s.Textless = uint64(len(indexes))
	for _, index := range indexes {
		if _, erased := s.ErasureOf(index); erased {
			s.ErasedTraces++
			continue
		}
		if s.WithheldTraces == 0 {
			s.FirstWithheld = index
		}
		s.WithheldTraces++
	}
}

// ErasureOf returns an entry that erased the text of the agent's trace at an index,
// if an agent file proved one.
func (s *Score) ErasureOf(trace uint64) (by entry.Indexed, erased bool) {
	if s.erasures == nil {
		return entry.Indexed{}, false
	}
	return s.erasures.Of(entry.Indexed{Index: trace, Entry: &entry.Entry{Body: &entry.Trace{Agent: s.Agent.ID}}})
}
