package verifier

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// MaxDisclosureSize is the size of the largest disclosure. It is room for all of the
// largest trace, however its text is spelled.
const MaxDisclosureSize = 16 << 20

// A Disclosure is the private text that a file has proved to be its trace's.
type Disclosure struct {
	// Fields are those that are shown, but for the steps. A nil one is proved to be absent.
	Fields entry.Object

	// Hidden names the fields that are not shown, which may be present or absent. If
	// [entry.StepsField] is one, even the number of steps is unknown.
	Hidden []string

	// Steps are the tool calls that are shown, in order, of the StepCount that the trace has.
	Steps     []Step
	StepCount int
}

// A Step is one tool call of a trace.
type Step struct {
	Position int // from 0
	Call     entry.Object
}

// HasAllSteps reports whether every tool call is shown. The leaf's counts of risky
// tools have then been found to be theirs.
func (d *Disclosure) HasAllSteps() bool {
	return !slices.Contains(d.Hidden, entry.StepsField) && len(d.Steps) == d.StepCount
}

// IsComplete reports whether nothing of the trace is hidden.
func (d *Disclosure) IsComplete() bool { return len(d.Hidden) == 0 && d.HasAllSteps() }

// Shows reports whether a part is shown. It takes the names that a server does:
// "all", a field, or a step such as "tool_calls.2".
func (d *Disclosure) Shows(part string) bool {
	switch part {
	case "all":
		return d.IsComplete()
	case entry.StepsField:
		return d.HasAllSteps()
	}
	_, isShownField := d.Fields[part]
	return isShownField || slices.ContainsFunc(d.Steps, func(s Step) bool { return entry.StepName(s.Position) == part })
}

var errNoReceipt = errors.New(`the disclosure lacks its receipt, which is "certificate" and "log" under "trace"`)

// checkDisclosure fills in r. Trust runs on from the receipt's leaf, through its
// commitment, to the text.
func (v *Verifier) checkDisclosure(file object, r *Receipt) error {
	receipt := file.child("trace")
	if !receipt.child("certificate").exists() || !receipt.child("log").exists() {
		return errNoReceipt
	}
	if err := v.checkReceipt(receipt, r); err != nil {
		return err
	}
	o := &opening{Disclosure: &Disclosure{Fields: entry.Object{}}}
	if err := o.open(file.child("disclosure"), r.Trace.Details); err != nil {
		return err
	}
	if err := o.checkSecurity(r.Trace.Security); err != nil {
		return &Failure{"disclosure against leaf", err}
	}
	r.Disclosure = o.Disclosure
	return o.lost
}

// An opening gathers what a file shows. None of it is proved until the commitment holds.
type opening struct {
	*Disclosure

	// lost is set if a tool may have changed a value for good. It is reported last,
	// so that it is no cover for an edit.
	lost error
}

func (o *opening) open(shown object, commitment entry.Digest) error {
	all, hasAll := shown.get("all")
	parts, hasParts := shown.get("parts")
	var err error
	switch {
	case hasAll && hasParts:
		err = errors.New(`it has both "all" and "parts"`)
	case hasAll:
		err = o.openAll(all, commitment)
	case hasParts:
		err = o.openParts(parts, commitment)
	default:
		return errors.New(`the disclosure has neither "all" nor "parts"; a newer trustlog may have written it`)
	}
	if err != nil {
		return &Failure{"disclosure", err}
	}
	shown.mark(proved, "all", "parts")
	return nil
}

var errNotCommitted = errors.New("the text is not what the leaf commits to: something was edited, moved, repeated or left out")

func (o *opening) openAll(item any, commitment entry.Digest) error {
	salt, value, err := o.readShown("the text", item)
	if err != nil {
		return err
	}
	text, isObject := value.(entry.Object)
	if !isObject || !entry.Opens(commitment, salt, text) {
		return errNotCommitted
	}
	o.Disclosure, err = wholeDisclosure(text)
	return err
}

// wholeDisclosure divides all of a trace's private text into its fields and steps.
func wholeDisclosure(text entry.Object) (*Disclosure, error) {
	d := &Disclosure{Fields: entry.Object{}}
	for _, name := range entry.PrivateFields() {
		d.Fields[name] = nil
	}
	maps.Copy(d.Fields, text)
	delete(d.Fields, entry.StepsField)

	calls, isList := text[entry.StepsField].([]any)
	if !isList && text[entry.StepsField] != nil {
		return nil, fmt.Errorf("%s is not a list", entry.StepsField)
	}
	d.StepCount = len(calls)
	for position, call := range calls {
		if err := d.addStep(position, call); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *Disclosure) addStep(position int, value any) error {
	call, _ := value.(entry.Object)
	if _, isNamed := call["name"].(string); !isNamed {
		return fmt.Errorf("%s is not a tool call with a name", entry.StepName(position))
	}
	d.Steps = append(d.Steps, Step{Position: position, Call: call})
	return nil
}

// openParts hashes each part under the name that its place gives it. So no part can
// stand anywhere but where it was committed to.
func (o *opening) openParts(item any, commitment entry.Digest) error {
	names := entry.PrivateFields()
	parts, err := withMembers(`"parts"`, item, names...)
	if err != nil {
		return err
	}
	fields := make([]entry.Part, len(names))
	for i, name := range names {
		fields[i], err = o.openField(name, parts[name])
		if err != nil {
			return err
		}
	}
	if entry.CommitParts(fields) != commitment {
		return errNotCommitted
	}
	return nil
}

func (o *opening) openField(name string, item any) (entry.Part, error) {
	if isHidden(item) {
		o.Hidden = append(o.Hidden, name)
		return readHidden(name, item)
	}
	if name == entry.StepsField {
		return o.openSteps(item)
	}
	salt, value, err := o.readShown(name, item)
	if err != nil {
		return entry.Part{}, err
	}
	o.Fields[name] = value
	return entry.NewPart(name, salt, value)
}

func (o *opening) openSteps(item any) (entry.Part, error) {
	members, err := withMembers(entry.StepsField, item, "salt", "steps")
	if err != nil {
		return entry.Part{}, err
	}
	salt, err := readSalt(entry.StepsField, members["salt"])
	if err != nil {
		return entry.Part{}, err
	}
	items, isList := members["steps"].([]any)
	if !isList {
		return entry.Part{}, errors.New(`"steps" is not a list`)
	}
	o.StepCount = len(items)
	steps := make([]entry.Part, len(items))
	for position, item := range items {
		steps[position], err = o.openStep(position, item)
		if err != nil {
			return entry.Part{}, err
		}
	}
	return entry.NewStepsPart(salt, steps), nil
}

func (o *opening) openStep(position int, item any) (entry.Part, error) {
	name := entry.StepName(position)
	if isHidden(item) {
		return readHidden(name, item)
	}
	members, _ := item.(entry.Object)
	if label, _ := members["part"].(string); label != name {
		return entry.Part{}, fmt.Errorf("the step in the place of %s calls itself %.40q", name, label)
	}
	salt, value, err := o.readShown(name, item, "part")
	if err != nil {
		return entry.Part{}, err
	}
	if err := o.addStep(position, value); err != nil {
		return entry.Part{}, err
	}
	return entry.NewPart(name, salt, value)
}
