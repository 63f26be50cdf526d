package actionapi

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/actions"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
)

// recordAction replies with the bare receipt, since any other member would break
// its signature for GARL's verifier. A header says where its proof is.
func (f face) recordAction(r *rest.Request) (any, error) {
	in, err := r.JSON(rest.MaxBody)
	if err != nil {
		return nil, err
	}
	request, err := actions.ReadRequest(in)
	if err != nil {
		return nil, err
	}
	action, err := f.Registry.Actions.Submit(r.Context(), r.Caller, request)
	if err != nil {
		return nil, err
	}
	proofURL := f.APIURL(fmt.Sprintf("/receipts/%s/proof", action.Content["receipt_id"]))
	r.Reply().Set("Link", "<"+proofURL+`>; rel="related"`)
	return f.Registry.Actions.Envelope(action)
}

// certificate replies with an action receipt or, for the start of a trace's hash,
// with that trace's certificate.
func (f face) certificate(r *rest.Request) (any, error) {
	ref := r.Var("ref")
	// This many digits may also be a UUID with no hyphens, even that of the
	// trace's own mirror. The trace comes first.
	const uuidDigits = 32
	if len(ref) == uuidDigits {
		certificate, err := f.traceCertificate(r.Context(), ref)
		if !namesNothing(err) {
			return certificate, err
		}
	}
	action, err := f.Registry.Actions.Find(r.Context(), ref)
	if namesNothing(err) && !strings.Contains(ref, "-") {
		return f.traceCertificate(r.Context(), ref)
	}
	if err != nil {
		return nil, err
	}
	return f.Registry.Actions.Envelope(action)
}

func (f face) traceCertificate(ctx context.Context, prefix string) (*traces.Certificate, error) {
	trace, err := f.Registry.Traces.Find(ctx, prefix)
	if err != nil {
		return nil, err
	}
	return f.Registry.Traces.Certificate(ctx, trace)
}

// namesNothing reports whether a look-up failed because of its reference.
func namesNothing(err error) bool {
	return refusal.Is(err, refusal.Invalid) || refusal.Is(err, refusal.NotFound)
}

func (f face) proveAction(r *rest.Request) (any, error) {
	action, err := f.actionToProve(r)
	if err != nil {
		return nil, err
	}
	return f.Registry.Actions.Prove(r.Context(), action)
}

func (f face) evidencePack(r *rest.Request) (any, error) {
	action, err := f.actionToProve(r)
	if err != nil {
		return nil, err
	}
	apart := r.URL.Query().Get("chain") == "apart" || strings.HasPrefix(r.UserAgent(), "garl-verify/")
	return f.Registry.Actions.EvidencePack(r.Context(), r.Caller, action, apart)
}

// actionToProve finds the action that the path names, and waits for the
// witnesses if the query asks for that.
func (f face) actionToProve(r *rest.Request) (*actions.Action, error) {
	wait, err := r.WaitsForWitnesses()
	if err != nil {
		return nil, err
	}
	action, err := f.Registry.Actions.Find(r.Context(), r.Var("ref"))
	if err != nil {
		return nil, err
	}
	if wait {
		f.Registry.AwaitWitnesses(r.Context(), action.Index)
	}
	return action, nil
}

// A compensation is the state of an action's undoing.
type compensation struct {
	ID      entry.ID        `json:"compensation_id"`
	Receipt string          `json:"receipt_id"`
	State   entry.UndoState `json:"status"`
	Payload entry.Object    `json:"undo_payload"`
	Message string          `json:"message"`
}

func newCompensation(c actions.Compensation, message string) compensation {
	return compensation{
		ID:      c.ID,
		Receipt: c.Receipt,
		State:   c.State,
		Payload: c.Payload,
		Message: message,
	}
}

func (f face) undo(r *rest.Request) (any, error) {
	in, err := r.JSON(rest.MaxBody)
	if err != nil {
		return nil, err
	}
	reason := cmp.Or(in.String("reason", 500), "consumer-initiated-undo")
	if err := in.Err(); err != nil {
		return nil, err
	}
	pending, err := f.Registry.Actions.Undo(r.Context(), r.Caller, r.Var("ref"), entry.UndoPending, reason)
	if err != nil {
		return nil, err
	}
	return newCompensation(pending, "Carry out undo_payload, then post its result to undo/result."), nil
}

func (f face) undoResult(r *rest.Request) (any, error) {
	in, err := r.JSON(rest.MaxBody, "status")
	if err != nil {
		return nil, err
	}
	status := in.OneOf("status", "succeeded", "failed")
	note := in.String("detail", 500)
	if err := in.Err(); err != nil {
		return nil, err
	}
	result, _ := entry.ParseUndoState(status) // OneOf has checked it
	ended, err := f.Registry.Actions.Undo(r.Context(), r.Caller, r.Var("ref"), result, note)
	if err != nil {
		return nil, err
	}
	return newCompensation(ended, "The result is logged."), nil
}
