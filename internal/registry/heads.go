package registry

import (
	"context"
	"time"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/witness"
)

// witnessWait is how long a caller who asks for cosignatures waits for them.
const witnessWait = 10 * time.Second

// A Head is a signed tree to prove things under.
type Head struct {
	*log.Head

	// Witnessed is set if the log has a quorum of witnesses, and they cosigned.
	Witnessed bool
}

// Origin returns the log's name.
func (r *Registry) Origin() string { return r.vault.Signer().Name() }

// Policy returns the tlog-policy file that an auditor needs for this log.
func (r *Registry) Policy() string { return r.witnesses.Policy().String() }

// Unscored returns how many entries the scorer has yet to apply.
func (r *Registry) Unscored() uint64 {
	applied := r.views.Size()
	return r.log.Head().Tree().Size - applied
}

// Witnesses returns how each witness is doing.
func (r *Registry) Witnesses() []witness.Status { return r.witnesses.Status() }

// Head returns the newest signed tree, witnessed or not.
func (r *Registry) Head() *log.Head { return r.log.Head() }

// Published returns the newest tree that meets the log's own quorum.
func (r *Registry) Published() (*log.Head, error) {
	head := r.witnesses.Published()
	if head == nil {
		return nil, refuse(Unavailable, "the witnesses have not cosigned any checkpoint yet")
	}
	return head, nil
}

// HeadFor returns a tree that has the entry at index: a witnessed one if it can.
func (r *Registry) HeadFor(index uint64) Head {
	if head := r.witnesses.Published(); head != nil && index < head.Tree().Size {
		return Head{head, !r.witnesses.Policy().QuorumMet()}
	}
	return Head{Head: r.log.Head()}
}

// AwaitWitnesses is [Registry.HeadFor] after a bounded wait for the quorum.
func (r *Registry) AwaitWitnesses(ctx context.Context, index uint64) Head {
	ctx, cancel := context.WithTimeout(ctx, witnessWait)
	defer cancel()
	r.witnesses.Await(ctx, index+1)
	return r.HeadFor(index)
}

// inclusion returns the "log" member of a file for the verifier.
func (r *Registry) inclusion(ctx context.Context, index uint64, leaf []byte, head Head) (entry.Object, error) {
	proof, err := head.Prove(ctx, index)
	logged := entry.Inclusion{Leaf: leaf, Proof: proof}.Object()
	logged["witnessed"] = head.Witnessed
	return logged, err
}

// InclusionOf returns that member for any entry, under [Registry.HeadFor].
func (r *Registry) InclusionOf(ctx context.Context, index uint64) (entry.Object, error) {
	leaf, _, _, err := readEntry[entry.Body](ctx, r, index)
	if err != nil {
		return nil, err
	}
	return r.inclusion(ctx, index, leaf, r.HeadFor(index))
}
