package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/internal/owners"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
)

// Holds are the reasons for which a node awaits the operator's word.
type Holds struct {
	Restore *Restore // nil unless the log may be an old copy
	Clock   string   // why the clock is in doubt, if it is
}

// Holds returns what [Node.Resume] would end. It fails where that would.
func (n *Node) Holds(ctx context.Context) (Holds, error) {
	if err := n.checkWitnesses(); err != nil {
		return Holds{}, err
	}
	restore, err := n.describeRestore(ctx)
	if err != nil {
		return Holds{}, err
	}
	return Holds{Restore: restore, Clock: n.calendar.doubt()}, nil
}

// checkWitnesses returns a witness's objection to this copy, with advice, or nil.
func (n *Node) checkWitnesses() error {
	if n.witnesses.Err() == nil {
		return nil
	}
	return n.Ready()
}

// Resume ends the node's holds, and reports whether it had any. It does not overrule
// a witness that has seen more.
func (n *Node) Resume() (wasWaiting bool, err error) {
	if err := n.checkWitnesses(); err != nil {
		return false, err
	}
	clockWasInDoubt, err := n.calendar.accept()
	if err != nil {
		return false, err
	}
	wasHeld, err := n.endHold()
	if err != nil {
		return false, err
	}
	if wasHeld {
		n.config.Logger.Warn("the operator has ended the hold; whatever was revoked or erased after this copy was taken is back")
	}
	return wasHeld || clockWasInDoubt, nil
}

// Credentials are sorts of secret that a restore can bring back.
type Credentials struct{ Sessions, OwnerKeys, AgentKeys, Roles bool }

// Revoke ends every credential of some sorts, in one write, and returns how many those
// were. The log must be on hold, so that none is in use meanwhile.
func (n *Node) Revoke(ctx context.Context, sorts Credentials) (int, error) {
	if !n.restored.Load() {
		return 0, errors.New("the log is not on hold; to revoke credentials all the same, run trustlog hold first")
	}
	var kinds []string
	if sorts.Sessions {
		kinds = append(kinds, owners.SessionKey)
	}
	if sorts.OwnerKeys {
		kinds = append(kinds, owners.OwnerKey, owners.ConsumerKey)
	}
	values, count, err := n.Owners.Revocations(ctx, kinds...)
	if err != nil {
		return 0, err
	}
	if sorts.AgentKeys {
		current, err := n.store.Records(ctx, vault.AgentKeyRecords)
		if err != nil {
			return 0, fmt.Errorf("listing the agents' API keys: %w", err)
		}
		for _, value := range current {
			values = append(values, log.Record{Key: value.Key})
		}
		count += len(current)
	}
	if sorts.Roles {
		removals := n.Grants.Revocations()
		values = append(values, removals...)
		count += len(removals)
	}
	if err := n.writePrivateValues(ctx, values); err != nil {
		return 0, fmt.Errorf("revoking credentials: %w", err)
	}
	return count, nil
}
