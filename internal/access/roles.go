package access

import (
	"fmt"
	"slices"
)

// A Role is what the operator grants to a named key, or to a person's email.
type Role string

// The roles. The zero Role is none.
const (
	Recorder Role = "recorder" // registers agents and logs their traces, and reads nothing
	Reader   Role = "reader"   // reads what anyone reads on a public log
	Auditor  Role = "auditor"  // a reader who may also disclose any trace
)

// ParseRole returns the role with a name.
func ParseRole(name string) (Role, error) {
	if !slices.Contains([]Role{Recorder, Reader, Auditor}, Role(name)) {
		return "", fmt.Errorf("the roles are recorder, reader and auditor, and not %.40q", name)
	}
	return Role(name), nil
}

// A Mode says whom a log lets in.
type Mode int

// The modes. There is none that is private and open to registration.
const (
	Open    Mode = iota // anyone reads, and anyone registers
	Closed              // anyone reads; only recorders and the operator register
	Private             // closed, and nobody reads without a credential
)

// String describes the mode to the operator.
func (m Mode) String() string {
	return [...]string{Open: "public, with open registration", Closed: "public, with closed registration", Private: "private"}[m]
}
