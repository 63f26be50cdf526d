package access

import "slices"

// A Who is one cell of the table: who may do an action to an agent in some state.
type Who struct {
	// Name is what the manual calls them.
	Name string

	// admits says whether a caller could be one of them, for some agent. For such a
	// caller, holds says whether it is, for a given agent.
	admits func(Caller) bool
	holds  func(Caller, Subject) bool
}

func (w *Who) has(c Caller, s Subject) bool { return w.admits(c) && w.holds(c, s) }

// showing admits the callers with one of some sorts of credential.
func showing(sorts ...Credential) func(Caller) bool {
	return func(c Caller) bool { return slices.Contains(sorts, c.Credential) }
}

// granted admits the callers with one of some roles.
func granted(roles ...Role) func(Caller) bool {
	return func(c Caller) bool { return slices.Contains(roles, c.Role) }
}

// anyOf returns the cell of all who are in one of some others.
func anyOf(name string, parts ...*Who) *Who {
	return &Who{
		Name:   name,
		admits: func(c Caller) bool { return slices.ContainsFunc(parts, func(w *Who) bool { return w.admits(c) }) },
		holds: func(c Caller, s Subject) bool {
			return slices.ContainsFunc(parts, func(w *Who) bool { return w.has(c, s) })
		},
	}
}

func everyCaller(Caller) bool { return true }

// These cells do not depend on the agent.
var (
	nobody      = &Who{Name: "nobody", admits: showing()}
	anyone      = &Who{Name: "anyone", admits: everyCaller, holds: always}
	anyAgent    = &Who{Name: "any agent", admits: showing(AgentKey), holds: always}
	anyAccount  = &Who{Name: "any owner, or a gbt_ key", admits: showing(Session, OwnerKey, ConsumerKey), holds: always}
	anyOwner    = &Who{Name: "any owner", admits: showing(Session, OwnerKey), holds: always}
	anySignedIn = &Who{Name: "any owner, signed in", admits: showing(Session), holds: always}
	anyRecorder = &Who{Name: "any recorder", admits: granted(Recorder), holds: always}
	reader      = &Who{Name: "reader", admits: granted(Reader, Auditor), holds: always}
	auditor     = &Who{Name: "auditor", admits: granted(Auditor), holds: always}
	registrar   = &Who{Name: "anyone; if registration is closed, any recorder", admits: mayRegister, holds: always}
	insider     = anyOf("any agent, owner or reader", anyAgent, anyAccount, reader)
)

// These cells are towards one agent.
var (
	agent    = &Who{Name: "agent", admits: showing(AgentKey), holds: isAgent}
	assessor = &Who{Name: "assessor", admits: showing(AgentKey), holds: isAssessor}
	owner    = &Who{Name: "owner", admits: showing(Session, OwnerKey), holds: isOwner}
	signedIn = &Who{Name: "owner, signed in", admits: showing(Session), holds: isOwner}
	keeper   = &Who{Name: "keeper", admits: showing(AgentKey, Session, OwnerKey), holds: isKeeper}
	adopter  = &Who{Name: "adopter", admits: showing(Session), holds: isAdopter}
	recorder = &Who{Name: "recorder", admits: granted(Recorder), holds: isRecorder}

	// A probe shows no credential to the router: its signature covers the body.
	probe = &Who{Name: "probe", admits: everyCaller, holds: isProbe}

	either          = anyOf("agent or owner", agent, owner)
	eitherOrProbe   = anyOf("agent, owner or probe", either, probe)
	eitherOrReader  = anyOf("agent, owner or reader", either, reader)
	eitherOrAuditor = anyOf("agent, owner or auditor", either, auditor)
	agentOrRecorder = anyOf("agent or recorder", agent, recorder)
	ownerOrReader   = anyOf("owner or reader", owner, reader)
	ownerOrAuditor  = anyOf("owner or auditor", owner, auditor)
	trustChecker    = anyOf("any agent, the owner or a reader", anyAgent, ownerOrReader)
)

func always(Caller, Subject) bool { return true }

func mayRegister(c Caller) bool { return c.Mode == Open || c.Role == Recorder }

func isAgent(c Caller, s Subject) bool { return c.Is(s.ID) }

func isAssessor(c Caller, s Subject) bool { return c.Is(s.ID) && s.Assessor }

func isOwner(c Caller, s Subject) bool { return s.hasOwner() && c.Owns(s.Owner) }

// isKeeper holds for the owner, or for the agent while it has none.
func isKeeper(c Caller, s Subject) bool {
	if s.hasOwner() {
		return isOwner(c, s)
	}
	return isAgent(c, s)
}

// isAdopter holds unless the agent has another owner.
func isAdopter(c Caller, s Subject) bool { return !s.hasOwner() || isOwner(c, s) }

func isRecorder(c Caller, s Subject) bool { return s.hasRecorder() && c.ID == s.Recorder }

func isProbe(c Caller, s Subject) bool { return c.Credential == Signature && c.ID == s.ID }
