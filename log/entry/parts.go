package entry

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"slices"
	"strconv"
)

// A trace commits to its private text in parts, so that one can be shown without
// the others. The commitment covers a list with a hash for each field, and the hash
// of the field tool_calls covers a second list, with a hash for each step.
//
// A part's name fixes its place, and each list has one length under its hash. So
// whoever commits can open no place in two ways. A field that the trace lacks is
// hashed as null, and the steps are counted only inside their own list. So a hidden
// field says nothing, not even that it is there.

// StepsField is the private field whose items are a trace's steps.
const StepsField = "tool_calls"

// privateFields can never change: another list needs another prefix in [CommitParts].
var privateFields = []string{
	"input_summary", "metadata", "output_summary", "permissions_used",
	"proof_of_result", "runtime_env", "security_context", StepsField,
}

// PrivateFields returns the names of a trace's private fields, in the order of their hashes.
func PrivateFields() []string { return slices.Clone(privateFields) }

// StepName returns the name of the step at a position, which counts from 0.
func StepName(position int) string { return StepsField + "." + strconv.Itoa(position) }

// A Part is one private field of a trace, or one step. A hidden part needs only
// its Hash.
type Part struct {
	Name string
	Hash Digest
	Salt [16]byte

	// Value is nil for a field that the trace lacks. [StepsField] has Steps instead.
	Value any
	Steps []Part
}

// NewPart hashes a step, or any field but [StepsField].
func NewPart(name string, salt [16]byte, value any) (Part, error) {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	message := (*buffer)[:0]
	message = append(message, "trustlog part\n"...)
	message = append(message, salt[:]...)
	message = append(message, name...)
	message = append(message, '\n')
	message, err := appendJSON(message, value)
	if err != nil {
		return Part{}, err
	}
	return Part{Name: name, Hash: sha256.Sum256(message), Salt: salt, Value: value}, nil
}

// NewStepsPart hashes the field [StepsField].
func NewStepsPart(salt [16]byte, steps []Part) Part {
	return Part{Name: StepsField, Hash: hashList("trustlog steps\n", salt[:], steps), Salt: salt, Steps: steps}
}

// CommitParts returns the commitment to a trace's fields, which are in the order
// of [PrivateFields].
func CommitParts(fields []Part) Digest { return hashList("trustlog parts\n", nil, fields) }

func hashList(prefix string, salt []byte, parts []Part) Digest {
	message := make([]byte, 0, 512) // most lists fit, and so stay on the stack
	message = append(message, prefix...)
	message = append(message, salt...)
	for i := range parts {
		message = append(message, parts[i].Hash[:]...)
	}
	return sha256.Sum256(message)
}

// SplitParts divides a trace's parsed private text into its fields. Each part's salt
// comes from the one given, and reveals neither that nor another part's.
//
// It refuses a text that its parts would not fix exactly: one with an unknown
// member, a null one, or an empty list of steps.
func SplitParts(salt [16]byte, text Object) ([]Part, error) {
	if err := checkPrivateFields(text); err != nil {
		return nil, err
	}
	salts := &salter{mac: hmac.New(sha256.New, salt[:])}
	fields := make([]Part, len(privateFields))
	for i, name := range privateFields {
		var err error
		if name == StepsField {
			fields[i], err = splitSteps(salts, text[name])
		} else {
			fields[i], err = NewPart(name, salts.of(name), text[name])
		}
		if err != nil {
			return nil, err
		}
	}
	return fields, nil
}

// checkPrivateFields names the first member, in sorted order, that is unknown or null.
func checkPrivateFields(text Object) error {
	var wrong []string
	for name, value := range text {
		if value == nil || !slices.Contains(privateFields, name) {
			wrong = append(wrong, name)
		}
	}
	if len(wrong) == 0 {
		return nil
	}
	first := slices.Min(wrong)
	if !slices.Contains(privateFields, first) {
		return fmt.Errorf("%.40q is not a private field of a trace", first)
	}
	return fmt.Errorf("%s is null", first)
}

func splitSteps(salts *salter, calls any) (Part, error) {
	values, _ := calls.([]any)
	if calls != nil && len(values) == 0 {
		return Part{}, errors.New(StepsField + " is not a list of one step or more")
	}
	steps := make([]Part, len(values))
	for i, value := range values {
		name := StepName(i)
		step, err := NewPart(name, salts.of(name), value)
		if err != nil {
			return Part{}, err
		}
		steps[i] = step
	}
	return NewStepsPart(salts.of(StepsField), steps), nil
}

// A salter derives the salts of one text's parts.
type salter struct {
	mac     hash.Hash
	scratch [sha256.Size]byte // for a name and then its sum, so that neither is allocated
}

func (s *salter) of(name string) [16]byte {
	s.mac.Reset()
	s.mac.Write(append(s.scratch[:0], name...))
	return [16]byte(s.mac.Sum(s.scratch[:0]))
}

// Opens reports whether a commitment is to exactly this text under this salt: in
// parts, as a trace's is, or as one [Commitment], as an older trace's and every
// other entry's is. Their prefixes differ, so no commitment is both.
func Opens(commitment Digest, salt [16]byte, text Object) bool {
	fields, err := SplitParts(salt, text)
	if err == nil && CommitParts(fields) == commitment {
		return true
	}
	canonical, err := CanonicalJSON(text)
	return err == nil && Commitment(salt, canonical) == commitment
}
