// Package access says who may do what. Its table has a row for each [Action], and a
// column for each state of an agent. A private log has other cells in the same rows.
// The package judges plain facts, and looks nothing up.
//
// A request is judged twice. The router calls [Admit], which turns away a sort of
// credential that can never do the route's action. The use case then calls
// [Decide], once it knows the agent.
package access

import (
	"cmp"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// A Credential is the sort of secret that a caller showed.
type Credential int

// The sorts of credential.
const (
	None        Credential = iota // the caller showed no secret
	Unknown                       // the secret is nobody's
	AgentKey                      // an agent's API key
	Session                       // that of an owner who is signed in
	OwnerKey                      // an owner's key, which manages its agents
	ConsumerKey                   // an owner's key that only reads
	Signature                     // a probe's signature, by an agent's endpoint secret
	RoleKey                       // a named key, which is worth only its role
)

// A Caller is who made a request. The zero Caller is a stranger to an open log.
type Caller struct {
	Credential Credential

	// ID is that of the agent, the person or the named key whose credential it is.
	ID entry.ID

	// Role is that of a named key, or of a person who is signed in.
	Role Role

	// Mode is that of the log when the caller was identified. It picks the table's cells.
	Mode Mode

	// Unchecked, if set, says why the caller's secret could not be looked up. The
	// caller may then do what anyone may, and gets this error for all else.
	Unchecked error
}

// Agent returns the caller's agent, if the caller is one.
func (c Caller) Agent() (entry.ID, bool) {
	if c.Credential != AgentKey {
		return entry.ID{}, false
	}
	return c.ID, true
}

// Is reports whether the caller is a given agent.
func (c Caller) Is(agent entry.ID) bool { return c.Credential == AgentKey && c.ID == agent }

// Owns reports whether the caller acts for a given owner.
func (c Caller) Owns(owner entry.ID) bool {
	manages := c.Credential == Session || c.Credential == OwnerKey
	return manages && c.ID == owner
}

// Invalid reports whether the caller showed a secret that is nobody's.
func (c Caller) Invalid() bool { return c.Credential == Unknown }

// IsStranger reports whether the caller has no credential that the log knows.
func (c Caller) IsStranger() bool { return c.Credential == None || c.Credential == Unknown }

// A Subject is what the table needs to know of the agent that an action is about.
type Subject struct {
	ID       entry.ID
	Owner    entry.ID // zero if it has none
	Recorder entry.ID // the one that registered it, or zero

	Pending   bool // it has yet to prove custody of its API key
	Suspended bool
	Deleted   bool
	Assessor  bool
}

func (s Subject) hasOwner() bool { return s.Owner != entry.ID{} }

func (s Subject) hasRecorder() bool { return s.Recorder != entry.ID{} }

// State returns the column that applies to the agent.
func (s Subject) State() State {
	switch {
	case s.Deleted:
		return Deleted
	case s.Suspended:
		return Suspended
	case s.Pending:
		return Pending
	case s.hasOwner():
		return Adopted
	}
	return Unadopted
}

// errNoRow refuses an action that the table does not know.
var errNoRow = refusal.Forbidden.Errorf("the table of permissions has no row for this, so nobody may do it")

// A private log's refusals depend neither on what was asked for, nor on whether that exists.
var (
	// ErrStranger refuses a caller whom the log does not know.
	ErrStranger = refusal.Unauthenticated.Errorf("this log is private: sign in, or send a key as x-api-key or as a bearer token")

	// ErrNotYours refuses what is another's, and what does not exist.
	ErrNotYours = refusal.Forbidden.Errorf("this log is private, and that is no record that this credential may use")
)

// Admit refuses a caller whose sort of credential can never do an action. For an
// action that is about no agent, that is the whole decision.
func Admit(c Caller, action Action) error {
	row, found := action.row(c.Mode)
	switch {
	case !found:
		return errNoRow
	case row.admits(c):
		return nil
	case c.Unchecked != nil:
		return c.Unchecked
	case c.Mode == Private && c.IsStranger():
		return ErrStranger
	case c.Mode == Private:
		return refusal.Unauthenticated.Errorf("this log is private, and that needs another sort of credential, that of %s", row.admitted())
	case action == Register:
		return refusal.Unauthenticated.Errorf("registration is closed: it needs a recorder's key, or the operator")
	case row.May == inAnyState(nobody):
		return refusal.Forbidden.Errorf("only a private log allows that; ask the operator")
	}
	return refusal.Unauthenticated.Errorf("this needs %s", row.needs())
}

// Decide refuses a caller who may not do an action to an agent.
func Decide(c Caller, action Action, s Subject) error {
	if err := Admit(c, action); err != nil {
		return err
	}
	row, _ := action.row(c.Mode)
	if row.May[s.State()].has(c, s) {
		return nil
	}
	if c.Unchecked != nil {
		return c.Unchecked
	}
	if c.Mode == Private && !s.knows(c) {
		return ErrNotYours
	}
	return row.explain(c, s)
}

// knows reports whether a caller is the agent, its owner or its recorder, and so may
// be told of its state.
func (s Subject) knows(c Caller) bool { return isAgent(c, s) || isOwner(c, s) || isRecorder(c, s) }

func (r Row) admits(c Caller) bool {
	return slices.ContainsFunc(r.May[:], func(who *Who) bool { return who.admits(c) })
}

// explain names the cause of a refusal: the agent's state if the caller would be
// allowed in another, and otherwise the caller.
func (r Row) explain(c Caller, s Subject) error {
	allowedIn := func(state State) bool { return r.May[state].has(c, s) }
	usuallyAllowed := allowedIn(Unadopted) || allowedIn(Adopted)
	switch {
	case c.Credential == AgentKey && c.ID != s.ID && !usuallyAllowed:
		return refusal.Forbidden.Errorf("the API key is not that of agent %v", s.ID)
	case c.Is(s.ID) && r.May[Adopted] == owner && s.hasOwner():
		return refusal.Forbidden.Errorf("agent %v has an owner, who alone may do that", s.ID)
	case c.Is(s.ID) && r.May[Adopted] == assessor && !s.Assessor:
		return refusal.Forbidden.Errorf("this agent is not an assessor; the operator names them")
	case !usuallyAllowed:
		return refusal.Forbidden.Errorf("this credential may not do that to agent %v", s.ID)
	}
	return refusal.Forbidden.Errorf("agent %v %s", s.ID, stateWords[s.State()])
}

var stateWords = [...]string{
	Pending:   "has not proved custody",
	Unadopted: "has not been claimed",
	Adopted:   "has an owner",
	Suspended: "is suspended",
	Deleted:   "has been deleted",
}

// admitted names the callers that a private log's row can admit.
func (r Row) admitted() string {
	var names []string
	for _, sort := range []struct {
		name   string
		caller Caller
	}{
		{"the agent", Caller{Credential: AgentKey}},
		{"an owner", Caller{Credential: Session}},
		{"a recorder", Caller{Credential: RoleKey, Role: Recorder}},
		{"a reader", Caller{Credential: RoleKey, Role: Reader}},
		{"an auditor", Caller{Credential: RoleKey, Role: Auditor}},
	} {
		sort.caller.Mode = Private
		if r.admits(sort.caller) {
			names = append(names, sort.name)
		}
	}
	return cmp.Or(strings.Join(names, " or "), "nobody")
}

// needs names the credentials that a row can admit.
func (r Row) needs() string {
	admits := func(sort Credential) bool { return r.admits(Caller{Credential: sort}) }
	switch {
	case r.admits(Caller{Credential: RoleKey, Role: Auditor}):
		return "the agent's API key, its owner's gbok_ key or session, or an auditor"
	case admits(ConsumerKey):
		return "a gbt_ key"
	case admits(OwnerKey) && admits(AgentKey):
		return "the agent's API key, or its owner's gbok_ key or session"
	case admits(OwnerKey):
		return "a valid gbok_ key or session"
	case admits(Session):
		return "an owner who is signed in"
	}
	return "the agent's API key"
}
