package registry

import (
	"context"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/witness"
)

// Log is as much of [ledger.Ledger] as is for faces and the operator. It can
// neither draft an entry nor reach a private key.
type Log interface {
	// The node.
	URL() string
	Now() entry.Time
	Ready() error
	Refresh(ctx context.Context) error
	Unscored() uint64

	// Requests that have an idempotency key.
	Retryable(ctx context.Context, retry Retry) context.Context
	FirstTry(ctx context.Context, purpose ledger.Purpose) (*log.Holder, error)

	// Heads and proofs.
	Origin() string
	Policy() string
	Witnesses() []witness.Status
	Head() *log.Head
	Published() (*log.Head, error)
	HeadFor(index uint64) Head
	AwaitWitnesses(ctx context.Context, index uint64) Head
	InclusionOf(ctx context.Context, index uint64) (Inclusion, error)

	// Rules and signing keys.
	Rules() entry.Rules
	Keys() []Key
	Key(hash entry.Digest) *Key
	KeyRegistry() ledger.KeyRegistry

	// For the operator and the node's jobs.
	SetRules(ctx context.Context, rules entry.Rules) error
	RotateKey(ctx context.Context) (Key, error)
	LogStateRoot(ctx context.Context) error
	KeepStateTree(ctx context.Context, mostBehind uint64) error
}

// These are passed on so that no face need import the ledger.
type (
	// A Head is a signed tree to prove things under.
	Head = ledger.Head

	// An Inclusion is a leaf and its proof.
	Inclusion = ledger.Inclusion

	// A Key is the public half of a signing key.
	Key = ledger.Key

	// A Page selects part of a list.
	Page = ledger.Page

	// A Retry is what makes one request safe to repeat.
	Retry = ledger.Retry
)

// MaxOffset bounds how much of a list a read may have to skip.
const MaxOffset = ledger.MaxOffset
