// Package disclose writes the proof of a trace's private text, or of some parts of it.
// It is pure: whether a caller may see that text is for the use case to decide.
package disclose

import (
	"encoding/hex"
	"errors"

	"github.com/trustlog/trustlog/log/entry"
)

// A Text is a trace's private fields, with what binds them to its leaf.
type Text struct {
	Fields     entry.Object // as [entry.ParseJSON] returns them
	Salt       [16]byte
	Commitment entry.Digest
}

// ErrOnlyWhole refuses to show a part of a trace that has one commitment for all its text.
var ErrOnlyWhole = errors.New("an older trustlog logged this trace with one hash for all its private text, so it can be disclosed only whole; ask for disclose=all")

// InParts reports whether the text's parts can be shown one by one.
func (t Text) InParts() bool {
	_, err := t.parts()
	return err == nil
}

func (t Text) parts() ([]entry.Part, error) {
	fields, err := entry.SplitParts(t.Salt, t.Fields)
	if err != nil || entry.CommitParts(fields) != t.Commitment {
		return nil, ErrOnlyWhole
	}
	return fields, nil
}

// Disclose returns the "disclosure" member of a file. Its errors are the fault of
// the selection, and are fit to show.
func (t Text) Disclose(s Selection) (entry.Object, error) {
	if s.all {
		return entry.Object{"all": shown(t.Salt, t.Fields)}, nil
	}
	fields, err := t.parts()
	if err != nil {
		return nil, err
	}
	parts := entry.Object{}
	for _, field := range fields {
		switch {
		case field.Name == entry.StepsField && s.hasAnyStep():
			if err := s.checkRange(len(field.Steps)); err != nil {
				return nil, err
			}
			parts[field.Name] = shownSteps(field, s)
		case s.hasField(field.Name):
			parts[field.Name] = shown(field.Salt, field.Value)
		default:
			parts[field.Name] = hidden(field)
		}
	}
	return entry.Object{"parts": parts}, nil
}

func shownSteps(field entry.Part, s Selection) entry.Object {
	steps := make([]entry.Object, len(field.Steps))
	for position, step := range field.Steps {
		if s.hasStep(position) {
			steps[position] = shown(step.Salt, step.Value)
			steps[position]["part"] = step.Name
		} else {
			steps[position] = hidden(step)
		}
	}
	return entry.Object{"salt": hex.EncodeToString(field.Salt[:]), "steps": steps}
}

func hidden(part entry.Part) entry.Object { return entry.Object{"hash": part.Hash.String()} }

// shown gives a value with its salt. If a JSON tool could change the value, its
// canonical JSON goes beside it as a string, which every tool carries. So a verifier
// never has to guess a spelling, and can always tell an edit from a reformatting.
func shown(salt [16]byte, value any) entry.Object {
	part := entry.Object{"salt": hex.EncodeToString(salt[:]), "value": value}
	if entry.IsFragile(value) {
		exact, _ := entry.CanonicalJSON(value) // what was parsed always encodes
		part["exact"] = string(exact)
	}
	return part
}
