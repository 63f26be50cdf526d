package operator

import (
	"context"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/grants"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// A Newcomer is the input of [Register]. Owner is an email address, or empty.
type Newcomer struct{ Name, Owner string }

// Registered is the output of [Register].
type Registered struct {
	Agent  entry.ID
	APIKey string
}

// RoleFor is the input of [Grant].
type RoleFor struct {
	NameOrEmail string
	Role        access.Role
}

// Removed is the output of [RemoveGrant].
type Removed struct {
	Grant *grants.Grant

	// Recorded counts the agents that its holder registered, which stay.
	Recorded int
}

var (
	// ChangeMode makes the log private or public, and closes or opens its registration.
	ChangeMode = define("change-mode", func(ctx context.Context, n *node.Node, change grants.Change) (grants.Transition, error) {
		return n.Grants.ChangeMode(ctx, change)
	})

	// Register makes an agent, whether or not registration is open.
	Register = define("register", func(ctx context.Context, n *node.Node, in Newcomer) (Registered, error) {
		agent, apiKey, err := n.Listings.Establish(ctx, in.Name, in.Owner)
		if err != nil {
			return Registered{}, err
		}
		return Registered{Agent: agent.ID, APIKey: apiKey}, nil
	})

	// Grant gives a role to a named key or an email address.
	Grant = define("grant", func(ctx context.Context, n *node.Node, in RoleFor) (grants.Issued, error) {
		return n.Grants.Grant(ctx, in.NameOrEmail, in.Role)
	})

	// Grants lists who holds a role.
	Grants = define("grants", func(_ context.Context, n *node.Node, _ None) ([]*grants.Grant, error) {
		return n.Grants.List(), nil
	})

	// RemoveGrant ends the role of a named key or an email address.
	RemoveGrant = define("remove-grant", func(ctx context.Context, n *node.Node, nameOrEmail string) (Removed, error) {
		grant, err := n.Grants.Remove(ctx, nameOrEmail)
		if err != nil {
			return Removed{}, err
		}
		if grant == nil {
			return Removed{}, refusal.NotFound.Errorf("%.100q holds no role", nameOrEmail)
		}
		holder := grant.ID
		if grant.IsEmail() {
			holder = n.Owners.IDOf(grant.Name)
		}
		return Removed{Grant: grant, Recorded: n.Agents.CountRecordedBy(holder)}, nil
	})
)
