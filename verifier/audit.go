package verifier

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// AuditOptions are all optional.
type AuditOptions struct {
	// Held is a signed checkpoint from earlier, which the log must extend.
	// Without one, a log that has dropped its latest entries still passes.
	Held []byte

	// AlsoHeld are further checkpoints that it must extend.
	AlsoHeld [][]byte

	// Receipts are saved receipts by name. The log must extend the checkpoint
	// of each, and its scores must be those of the replay.
	Receipts map[string][]byte

	// Quick skips the operator's signature on each leaf, and nothing else. See
	// [Audit.Skipped] for what that leaves unproved.
	Quick bool

	// Resume is an earlier audit of the log, so that only what is new is read. An
	// audit that is not Quick first checks any signatures that the earlier one skipped.
	// The call changes it, even if it fails, so do not pass it again. It cannot be
	// combined with Receipts.
	Resume *Audit

	// Observe is shown each entry as it is replayed. Until the audit returns
	// nil, what it was shown is not proved.
	Observe func(index uint64, e *entry.Entry, effect scorer.Effect)

	// Progress is told how many entries have been read.
	Progress func(done, total uint64)

	// Keep is given the checkpoint and the tiles on which the verdict rests, true
	// or false, by their paths in a [Source]. A path may come more than once. It
	// is given nothing that was set aside and fetched again.
	Keep func(path string, data []byte) error
}

// An Audit is what a whole log was found to say.
type Audit struct {
	// Checkpoint is that of the tree which was audited. It meets the policy, and
	// extends the held checkpoint and those of all the receipts.
	Checkpoint *Checkpoint

	Held *Checkpoint // nil if none was given

	// Lagging is the checkpoint that the source publishes, if that is older than
	// the one audited, and otherwise nil. It is of the same history.
	Lagging *Checkpoint

	// State is every agent, each as of its own last entry.
	State *scorer.State

	// Void counts the entries that broke a rule, and so changed nothing, and
	// Roots the state roots that were checked.
	Void, Roots uint64

	// Skipped counts the entries, which are the last, whose operator's signature
	// no audit has checked, because of [AuditOptions.Quick]. The checkpoint covers
	// them, and each names the signing key that was in force. It is unproved that
	// this key signed them, and so that their receipts would be valid.
	Skipped uint64

	// keyBeforeSkipped was in force before those entries. It is nil if they
	// start the log.
	keyBeforeSkipped *entry.PublicKey

	keys      keyring
	stateTree scorer.StateTree
}

// Audit reads a whole log, in two steps.
//
// First it settles which tree to audit: one that the log and the policy's
// witnesses have signed, and that extends every checkpoint which the caller
// holds. So nothing that the caller was once shown has been changed or dropped.
//
// Then it replays that tree. It checks every tile and entry against the signed
// root, every signature against the key then in force, and every state root and
// receipt against the scores that the entries give.
//
// An error is [ErrFalse] only on evidence:
//
//   - two histories under the log's signature;
//   - a tile that contradicts the signed root, and from a URL keeps doing so;
//   - a source that shows a shorter tree than a held checkpoint, even after a wait;
//   - an entry, signature, state root or receipt that breaks the rules.
//
// Any other error means "could not check": no answer, a proxy's error page, too
// few cosignatures, or an entry of a newer kind. At each step a URL has ten
// seconds to catch up, and is asked again past caches. A folder is read once.
//
// Its memory grows with the agents, their endorsements, assessments and votes,
// not with their traces.
func (v *Verifier) Audit(ctx context.Context, source Source, options AuditOptions) (*Audit, error) {
	a := &Audit{State: scorer.New()}
	var held []*Checkpoint
	if options.Resume != nil {
		if len(options.Receipts) > 0 {
			return nil, errors.New("receipts can be checked only by an audit from the start")
		}
		a = options.Resume
		a.Held = nil
		held = append(held, a.Checkpoint)
	}
	if options.Held != nil {
		given, err := v.Policy.Open(options.Held)
		if err != nil {
			return nil, fmt.Errorf("the held checkpoint: %w", err)
		}
		a.Held = given
		held = append(held, given)
	}
	for _, signed := range options.AlsoHeld {
		given, err := v.Policy.Open(signed)
		if err != nil {
			return nil, fmt.Errorf("a held checkpoint: %w", err)
		}
		held = append(held, given)
	}
	receipts, err := v.openReceipts(options.Receipts)
	if err != nil {
		return nil, err
	}
	held = append(held, receipts.checkpoints()...)

	s := &search{reader: v.newReader(source, options.Keep), held: held, accept: v.meetsPolicy}
	tree, err := s.find(ctx)
	if err != nil {
		return nil, receipts.explain(ctx, s.reader, err)
	}
	a.Checkpoint = tree.Checkpoint
	a.Lagging = nil
	if s.published.Size < tree.Size {
		a.Lagging = s.published
	}

	r := &replay{audit: a, tree: tree, receipts: receipts, options: options}
	if err := r.run(ctx); err != nil {
		return nil, err
	}
	return a, nil
}

// meetsPolicy checks that a checkpoint has a quorum of recent enough cosignatures.
func (v *Verifier) meetsPolicy(c *Checkpoint) error {
	_, err := v.Checkpoint([]byte(c.Note))
	return err
}

// Ahead returns how far in the future a time is, if that is more than clocks may
// differ by, and otherwise zero. The operator dates its own entries, and one that
// is dated ahead would pass for fresh on a day when it is old.
func (v *Verifier) Ahead(at time.Time) time.Duration {
	if ahead := at.Sub(v.now()); ahead > maxSkew {
		return ahead
	}
	return 0
}
