package registry

import "github.com/trustlog/trustlog/log/entry"

// A role is who may do something to an agent.
type role int

const (
	asAgent   role = iota // the agent's own key
	asOwner               // its owner's session or gbok_ key
	asSession             // its owner, signed in
	asKeeper              // its owner, or the agent while it has none
	asEither              // its owner or the agent
)

// require refuses a caller whose credential is of no sort that has the role.
func (c Caller) require(needed role) error {
	manages := c.owner != nil && c.credential.Kind != ConsumerKey
	switch {
	case needed == asAgent && !c.known:
		return refuse(Unauthenticated, "this needs the agent's API key, as a Bearer token")
	case needed == asSession && (!manages || c.credential.Kind != SessionKey):
		return refuse(Unauthenticated, "this needs an owner who is signed in")
	case needed == asOwner && !manages, !manages && !c.known:
		return refuse(Unauthenticated, "this needs a valid gbok_ key or session")
	}
	return nil
}

func allow(c Caller, agent entry.ID, l *Listing, needed role) error {
	if err := c.require(needed); err != nil {
		return err
	}
	itself := c.Is(agent) && (needed == asAgent || needed == asEither || needed == asKeeper && !l.Claimed())
	if !itself && !c.Owns(l) {
		return refuse(Forbidden, "this credential may not do that to agent %v", agent)
	}
	return nil
}

// Owns reports whether the caller acts as the owner of a listing.
func (c Caller) Owns(l *Listing) bool { return c.require(asOwner) == nil && c.owner.ID == l.Owner }

// Invalid reports whether the caller gave a credential that is nobody's.
func (c Caller) Invalid() bool { return c.keyed && !c.known && c.owner == nil }

// Plan returns the plan that the caller's lookups are under, and whom they count
// against. Agents' keys are free to make, so they count as none.
func (c Caller) Plan() (plan Plan, account string) {
	if c.owner == nil {
		return Plans()[0], ""
	}
	return c.owner.Plan(), c.owner.ID.String()
}

// Owner returns the person that the caller acts for.
func (c Caller) Owner() (*Owner, error) { return c.owner, c.require(asOwner) }
