package registry

import (
	"context"

	"github.com/trustlog/trustlog/log/entry"
)

// A Compensation is the way to undo an action, and how far that has got. The
// server only keeps the books: the caller does the undoing.
type Compensation struct {
	ID      entry.ID
	Receipt string
	State   entry.UndoState
	Payload entry.Object
}

// Undo moves the compensation of one of the caller's actions to a state: to
// pending at first or after a failure, and from pending to its result. Asking
// for the state that it is in changes nothing, unless that is success.
func (r *Registry) Undo(ctx context.Context, caller Caller, ref string, to entry.UndoState, note string) (Compensation, error) {
	action, err := r.FindAction(ctx, ref)
	if err == nil {
		_, err = r.OwnedBy(ctx, caller, action.Agent)
	}
	if err != nil {
		return Compensation{}, err
	}
	if action.logged == nil || !action.logged.Undoable {
		return Compensation{}, refuse(Conflict, "the receipt, whose side effect is %v, was recorded with no undo_payload", action.Content["side_effect"])
	}
	c := Compensation{ID: action.logged.Compensation.ID(), Receipt: action.Content["receipt_id"].(string), State: to}
	if c.Payload, err = parseObject(action.undo); err != nil {
		return c, err
	}

	ctx, unlock := r.lockAgent(ctx, action.Agent)
	defer unlock()
	last := &entry.Undo{State: entry.UndoFailed} // never tried is as good as failed
	index, tried, err := r.views.LastUndo(action.logged.Receipt)
	if err == nil && tried {
		_, _, last, err = readEntry[*entry.Undo](ctx, r, index)
	}
	switch {
	case err != nil:
		return c, err
	case last.State == entry.UndoSucceeded:
		return c, refuse(Conflict, "the action has been undone already")
	case tried && last.State == to:
		return c, nil
	case to != entry.UndoPending && last.State != entry.UndoPending:
		return c, refuse(Conflict, "no undo of the action is pending")
	}
	_, err = r.appendSealed(ctx, action.Agent, entry.Object{"note": note}, func(commitment entry.Digest) entry.Body {
		return &entry.Undo{Agent: action.Agent, Receipt: action.logged.Receipt, State: to, Note: commitment}
	})
	return c, err
}
