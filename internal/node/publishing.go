package node

import (
	"errors"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/log"
)

// ErrPrivateTiles refuses to publish a private log unasked.
var ErrPrivateTiles = errors.New("the log is private, and its tiles show every agent's id, times, outcomes, costs and scores, though no text; " +
	"to publish them all the same, give --publish-private")

// A publisher gives the publishing job the node's head, unless that must stay private.
type publisher struct{ node *Node }

// Published looks at the mode after it has the head. A node learns that its log is
// private before it has any later entry, so none of those gets out.
func (p publisher) Published() (*log.Head, error) {
	head, err := p.node.Published()
	if err != nil {
		return nil, err
	}
	if p.node.Grants.Mode() == access.Private && !p.node.config.PublishPrivate {
		return nil, ErrPrivateTiles
	}
	return head, nil
}
