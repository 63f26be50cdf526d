package operator

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/packs"
	"github.com/trustlog/trustlog/log/pack"
)

var (
	// PlanPack settles the scope of an audit pack, and signs it.
	PlanPack = define("plan-pack", func(ctx context.Context, n *node.Node, req packs.Request) (packs.Plan, error) {
		return n.Packs.Plan(ctx, req)
	})

	packLines = define("pack-lines", func(ctx context.Context, n *node.Node, at packs.Cursor) (packs.Piece, error) {
		return n.Packs.Lines(ctx, at)
	})

	packOvertaken = define("pack-overtaken", func(ctx context.Context, n *node.Node, header pack.Header) (bool, error) {
		return n.Packs.Overtaken(ctx, header)
	})
)

// ErrOvertaken means that a pack needs a later checkpoint. See [packs.Service.Overtaken].
var ErrOvertaken = errors.New("text in the pack's scope has been erased since its checkpoint")

// CheckPack returns [ErrOvertaken] if a pack can no longer be written as planned.
func (c *Conn) CheckPack(ctx context.Context, plan packs.Plan) error {
	overtaken, err := packOvertaken.Do(ctx, c, plan.Header)
	if err != nil {
		return err
	}
	if overtaken {
		return ErrOvertaken
	}
	return nil
}

// A PackCount is how many entries in a pack's scope have their text, and how many do not.
type PackCount struct{ Written, Erased uint64 }

// WritePack writes a pack's text. After an error, what it wrote must be thrown away.
func (c *Conn) WritePack(ctx context.Context, plan packs.Plan, w io.Writer, progress func(done, total uint64)) (PackCount, error) {
	count, writeErr := c.writeLines(ctx, plan, w, progress)

	// An erasure can also be why a line failed.
	checkErr := c.CheckPack(ctx, plan)
	if errors.Is(checkErr, ErrOvertaken) {
		return PackCount{}, checkErr
	}
	if err := cmp.Or(writeErr, checkErr); err != nil {
		return PackCount{}, err
	}
	return count, nil
}

func (c *Conn) writeLines(ctx context.Context, plan packs.Plan, w io.Writer, progress func(done, total uint64)) (PackCount, error) {
	if _, err := w.Write(plan.Line); err != nil {
		return PackCount{}, err
	}
	var count PackCount
	size := plan.Header.Checkpoint.Size
	for at := (packs.Cursor{Header: plan.Header}); at.Index < size; {
		piece, err := packLines.Do(ctx, c, at)
		if err != nil {
			return PackCount{}, err
		}
		if _, err := w.Write(piece.Lines); err != nil {
			return PackCount{}, err
		}
		count.Written += piece.Written
		count.Erased += piece.Erased
		at.Index = piece.Next
		progress(at.Index, size)
	}
	return count, nil
}
