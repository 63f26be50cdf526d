package verifier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/trustlog/trustlog/log"
)

// Consistency checks that the newer of two signed checkpoints extends the older:
// that nothing was changed or removed between them. It returns them verified.
func (v *Verifier) Consistency(ctx context.Context, source Source, older, newer []byte) (from, to *Checkpoint, err error) {
	// The older one is only a claim to be tested, so it needs no witnesses.
	if from, err = v.Policy.Open(older); err != nil {
		return nil, nil, fmt.Errorf("the older checkpoint: %w", err)
	}
	if to, err = v.Checkpoint(newer); err != nil {
		return nil, nil, fmt.Errorf("the newer checkpoint: %w", err)
	}
	if err := checkSizes(from, to); err != nil || from.Tree == to.Tree {
		return from, to, err
	}
	tree, err := openTree(ctx, source, to.Tree)
	if errors.Is(err, fs.ErrNotExist) {
		tree, err = v.openWithin(ctx, source, to)
	}
	if err != nil {
		return nil, nil, judge(err)
	}
	return from, to, checkExtends(ctx, tree, from)
}

// openExtending opens the tree of a source's checkpoint, having checked that it
// extends each earlier one.
func (v *Verifier) openExtending(ctx context.Context, source Source, latest *Checkpoint, earlier []*Checkpoint) (*log.Snapshot, error) {
	for _, old := range earlier {
		if err := checkSizes(old, latest); err != nil {
			if v.awaitsWitnesses(ctx, source, old, latest) {
				return nil, fmt.Errorf("the log has the %d entries that it signed, but witnesses have cosigned only %d so far; try again shortly",
					old.Size, latest.Size)
			}
			return nil, err
		}
	}
	tree, err := openTree(ctx, source, latest.Tree)
	if err != nil {
		return nil, judge(err)
	}
	for _, old := range earlier {
		if err := checkExtends(ctx, tree, old); err != nil {
			return nil, err
		}
	}
	return tree, nil
}

// awaitsWitnesses tells a fresh receipt from a rollback. Both are ahead of the
// published checkpoint, but the receipt's tree is still there, unwitnessed.
func (v *Verifier) awaitsWitnesses(ctx context.Context, source Source, ahead, latest *Checkpoint) bool {
	if ahead.Origin != latest.Origin || v.Policy.QuorumMet(ahead.Witnesses()...) {
		return false
	}
	tree, err := openTree(ctx, source, ahead.Tree)
	return err == nil && tree.CheckExtends(ctx, latest.Tree) == nil
}

// openWithin reads a tree through the source's own, since an export has only the
// partial tiles of its own size.
func (v *Verifier) openWithin(ctx context.Context, source Source, c *Checkpoint) (*log.Snapshot, error) {
	latest, err := v.latest(ctx, source)
	if err != nil {
		return nil, err
	}
	if latest.Size < c.Size {
		return nil, fmt.Errorf("this copy of the log ends at size %d, before the checkpoint of size %d", latest.Size, c.Size)
	}
	tree, err := v.openExtending(ctx, source, latest, []*Checkpoint{c})
	if err != nil {
		return nil, err
	}
	return tree.Prefix(ctx, c.Size)
}

// checkSizes catches what two checkpoints show with no tiles.
func checkSizes(from, to *Checkpoint) error {
	switch {
	case from.Origin != to.Origin:
		return failed("consistency", "the checkpoints are of different logs, %q and %q", from.Origin, to.Origin)
	case from.Size > to.Size:
		return failed("consistency", "rollback: the log had signed %d entries, and now shows %d", from.Size, to.Size)
	case from.Size == to.Size && from.Root != to.Root:
		return failed("consistency", "fork: the log signed both %v and %v at size %d", from.Root, to.Root, to.Size)
	}
	return nil
}

func checkExtends(ctx context.Context, tree *log.Snapshot, old *Checkpoint) error {
	prefix, err := tree.Prefix(ctx, old.Size)
	if err != nil {
		return judge(err)
	}
	if root := prefix.Tree().Root; root != old.Root {
		return failed("consistency", "history was rewritten: the log signed root %v at size %d, but the first %[2]d of its %[3]d entries now hash to %[4]v",
			old.Root, old.Size, tree.Tree().Size, root)
	}
	return nil
}
