// Package refusal is the errors with which a use case turns a request down. Any
// other error is the server's own failure, and its text is not for the caller.
package refusal

import (
	"errors"
	"fmt"
	"time"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

// A Kind says which rule a request broke. Each face has its own word for it.
type Kind int

// The kinds of refusal.
const (
	Invalid Kind = iota + 1
	Unauthenticated
	Forbidden
	NotFound
	Conflict
	Gone
	Unavailable
	OverPlan
	TooSoon
	Upstream // another server failed
)

// An Error is a refusal, with a message that is fit to show the caller.
type Error struct {
	Kind    Kind
	Message string
	Wait    time.Duration // for TooSoon, in whole seconds
}

func (e *Error) Error() string { return e.Message }

// Errorf returns a refusal of this kind.
func (k Kind) Errorf(format string, args ...any) error {
	return &Error{Kind: k, Message: fmt.Sprintf(format, args...)}
}

// Until returns a [TooSoon] refusal of a request that may be repeated at a later time.
func Until(now, later entry.Time, format string, args ...any) error {
	wait := max(later.Time().Sub(now.Time()), time.Second)
	wait = (wait + time.Second - 1).Truncate(time.Second)
	message := fmt.Sprintf("%s; try again in %.0f s", fmt.Sprintf(format, args...), wait.Seconds())
	return &Error{Kind: TooSoon, Message: message, Wait: wait}
}

// Is reports whether err is a refusal of the given kind.
func Is(err error, kind Kind) bool {
	refused, ok := errors.AsType[*Error](err)
	return ok && refused.Kind == kind
}

// ParseID parses the id in a field of a request, and refuses one that is malformed.
func ParseID(field, text string) (entry.ID, error) {
	id, err := entry.ParseID(text)
	if err != nil {
		return entry.ID{}, Invalid.Errorf("%s %v", field, err)
	}
	return id, nil
}

// ReadID reads an id as the last field of an input, and so reports the problems
// of all the others first.
func ReadID(in *schema.Reader, field string) (entry.ID, error) {
	text := in.String(field, 100)
	if err := in.Err(); err != nil {
		return entry.ID{}, err
	}
	return ParseID(field, text)
}
