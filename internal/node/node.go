// Package node opens a data folder and wires its parts into a registry.
//
//	format       says that the folder is complete, and in which format
//	lock         held by the one process that has the folder open
//	policy       what an auditor needs; a copy, written at each start
//	high-water   the largest tree that may have been signed; and, in
//	             high-water.revision, the store's count of private changes
//	last-open    the last day on which the folder was open, if no entry shows it
//	witnesses    the server's witness policy, for commands that run without it
//	cosigned/    what the witnesses have said
//	restored     in a backup or another old copy, until the operator resumes it
//	keys/        the vault; and postgres, the database's URL, if the log is there
//	log/         otherwise Pebble: leaves, hashes, annexes, private records
//	views/       Pebble: disposable
//
// A node must never sign two different trees of one size, since that forks the
// log. Three checks keep it from writing to a copy that is behind: the high-water
// files (highwater.go), the hold on a restored backup (restore.go), and the
// witnesses, who remember what they cosigned. A fourth notices lost revocations
// (revision.go), and a fifth a wrong clock (lastopen.go). The steps of a start are
// in open.go.
package node

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/witness"
)

// A Node is an open data folder.
type Node struct {
	*registry.Registry

	// Created reports whether this opening started the log.
	Created bool

	// Metrics are those that cannot be read off the registry.
	Metrics *Metrics

	config    Config
	store     store
	shared    *sharedStore // the same store, if it is PostgreSQL
	marks     *highWater
	revisions *revisions
	vault     *vault.Vault
	log       *log.Log
	views     *views.Views
	witnesses *witness.Collector
	calendar  *calendar
	holding   sync.Mutex     // held while the hold starts or ends
	marking   sync.Mutex     // held while a folder's format is written
	raised    bool           // a commit that raises the format has been staged
	restored  atomic.Bool    // the log may be an old copy, and is on hold
	closers   []func() error // in the order of opening
}

// Shared reports whether the log is in PostgreSQL.
func (n *Node) Shared() bool { return n.shared != nil }

// HighWater returns the path of the high-water file outside the folder, or "".
func (n *Node) HighWater() string { return n.config.HighWater }

// catchUp takes in what other nodes have committed. An empty append does that,
// and also waits for this node's own commit in flight.
func (n *Node) catchUp(ctx context.Context) error {
	_, err := n.log.Append(ctx, log.Request{})
	return err
}

// onClose has [Node.Close] call release, before it releases anything that was opened earlier.
func (n *Node) onClose(release func() error) { n.closers = append(n.closers, release) }

// Close releases the folder. No other call may be running, or follow.
func (n *Node) Close() error {
	var err error
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	n.closers = nil
	return err
}

// Wait returns nil when ctx ends, or sooner the failure that stopped the node.
func (n *Node) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-n.log.Done():
		return n.log.Err()
	case <-n.views.Done():
		return n.views.Err()
	}
}
