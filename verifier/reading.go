package verifier

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/plaintext"
)

// Coverage says how far a valid verdict reaches within its file. Each list holds
// sorted JSON Pointers (RFC 6901), and a pointer covers all that is below it. A
// value that neither list covers is in the log, or is part of a proof that held.
type Coverage struct {
	// SignedOnly are the values that the operator signed, but that are not in the log.
	SignedOnly []string `json:"signed_only"`

	// Unproved are the values that nothing backs. Anyone could have written them.
	Unproved []string `json:"unproved"`
}

// A backing is what a value of a file rests on.
type backing int

const (
	unproved backing = iota
	signedOnly
	proved
)

// A reading is one pass over a JSON file. Every value starts as unproved, and each
// check marks the values that it has proved. So a value that no check knows of is
// listed without anyone having to think of it.
type reading struct {
	file object

	// marks has the pointers that checks have marked, and entered their ancestors.
	marks   map[string]backing
	entered map[string]bool

	// restored has the pointers of the objects whose signed bytes have been found.
	restored map[string]bool

	// guessedEncoding is set if the file was not in Unicode.
	guessedEncoding bool

	// ambiguity is the first name that a check looked up and found twice.
	ambiguity error
}

// An object is a JSON object at its place in a file. Checks reach its members
// through its methods, which tell the reading what was looked at and proved.
type object struct {
	reading *reading
	pointer string
	members entry.Object // nil if the file has no object here
}

// readObject starts a reading of a JSON object.
func readObject(data []byte) (*reading, error) {
	if len(data) > MaxFileSize {
		return nil, fmt.Errorf("the file is over the limit of %d MiB", MaxFileSize>>20)
	}
	return readObjectOfAnySize(data)
}

func readObjectOfAnySize(data []byte) (*reading, error) {
	text, guessed, err := plaintext.Decode(data)
	if err != nil {
		return nil, err
	}
	value, err := entry.ParseUniqueJSON(text)
	if errors.Is(err, entry.ErrDuplicateKey) {
		return nil, &Failure{"file", err}
	}
	if err != nil {
		return nil, err
	}
	members, isObject := value.(entry.Object)
	if !isObject {
		return nil, errors.New("the file is not a JSON object")
	}
	r := &reading{
		marks:           make(map[string]backing),
		entered:         make(map[string]bool),
		restored:        make(map[string]bool),
		guessedEncoding: guessed,
	}
	r.file = object{reading: r, members: members}
	return r, nil
}

// conclude turns the result of a file's checks into its verdict.
func (r *reading) conclude(checked error) (*Coverage, error) {
	if r.ambiguity != nil {
		return nil, &Failure{"file", r.ambiguity}
	}
	if r.guessedEncoding && errors.Is(checked, ErrFalse) {
		// The guess may be what is wrong, so the cause is not wrapped: it is no evidence.
		return nil, errors.New("the file is not UTF-8, and does not verify as Windows-1252 (" + checked.Error() + "); use the file as it was issued")
	}
	if checked != nil {
		return nil, checked
	}
	c := &Coverage{SignedOnly: []string{}, Unproved: []string{}}
	r.file.walk(func(pointer string, b backing) {
		switch b {
		case unproved:
			c.Unproved = append(c.Unproved, pointer)
		case signedOnly:
			c.SignedOnly = append(c.SignedOnly, pointer)
		}
	})
	slices.Sort(c.SignedOnly)
	slices.Sort(c.Unproved)
	return c, nil
}

// walk visits each value under o once: whole, unless a part of it is marked.
func (o object) walk(visit func(pointer string, b backing)) {
	for name := range o.members {
		pointer := pointerTo(o.pointer, name)
		b := o.reading.marks[pointer]
		if b == unproved && o.reading.entered[pointer] {
			o.at(name).walk(visit)
		} else {
			visit(pointer, b)
		}
	}
}

var pointerEscapes = strings.NewReplacer("~", "~0", "/", "~1")

func pointerTo(parent, name string) string { return parent + "/" + pointerEscapes.Replace(name) }

func (o object) exists() bool { return o.members != nil }

// at is [object.child] without the look for a twin.
func (o object) at(name string) object {
	members, _ := o.members[name].(entry.Object)
	return object{reading: o.reading, pointer: pointerTo(o.pointer, name), members: members}
}

// namesakes returns the names in o that are name in any letter case. Some JSON
// readers take any of them for it, so more than one makes the file ambiguous.
func (o object) namesakes(name string) []string {
	var found []string
	for other := range o.members {
		if strings.EqualFold(other, name) {
			found = append(found, other)
		}
	}
	slices.Sort(found)
	if len(found) > 1 && o.reading.ambiguity == nil {
		o.reading.ambiguity = fmt.Errorf("%w: %.40q beside %.40q", entry.ErrDuplicateKey, found[0], pointerTo(o.pointer, found[1]))
	}
	return found
}

// get returns the member with exactly this name.
func (o object) get(name string) (value any, present bool) {
	o.namesakes(name)
	value, present = o.members[name]
	return value, present
}

// text returns a member that is a string, or else "".
func (o object) text(name string) string {
	value, _ := o.get(name)
	text, _ := value.(string)
	return text
}

// child returns a member that is an object, or else one that does not exist.
func (o object) child(name string) object {
	o.namesakes(name)
	return o.at(name)
}

// maxSignedMembers bounds the members of a payload or an envelope.
const maxSignedMembers = 64

// readWhole looks up every member, for an object that a result will hold whole.
func (o object) readWhole() error {
	if len(o.members) > maxSignedMembers {
		return fmt.Errorf("what is signed has over %d members", maxSignedMembers)
	}
	for _, name := range slices.Sorted(maps.Keys(o.members)) {
		o.namesakes(name)
	}
	return nil
}

// mark records what the named members, of those that o has, rest on.
func (o object) mark(b backing, names ...string) {
	for _, name := range names {
		if _, present := o.get(name); present {
			o.reading.mark(pointerTo(o.pointer, name), b)
		}
	}
}

// markRest marks all under o that is still unproved.
func (o object) markRest(b backing) {
	o.walk(func(pointer string, was backing) {
		if was == unproved {
			o.reading.mark(pointer, b)
		}
	})
}

func (r *reading) mark(pointer string, b backing) {
	r.marks[pointer] = b
	for pointer != "" {
		pointer = pointer[:strings.LastIndexByte(pointer, '/')]
		r.entered[pointer] = true
	}
}
