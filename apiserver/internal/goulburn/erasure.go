package goulburn

import (
	"github.com/trustlog/trustlog/apiserver/internal/rest"
)

const erasureConfirmed = "ERASE_CONFIRMED"

type erasedReply struct {
	Status  string `json:"status"`
	Message string `json:"message"`
}

func (f face) eraseTrace(r *rest.Request) (any, error) {
	if err := r.RequireConfirmation(erasureConfirmed); err != nil {
		return nil, err
	}
	if err := f.registry.Erasure.EraseOwnTrace(r.Context(), r.Caller, r.Var("hash")); err != nil {
		return nil, err
	}
	return erasedReply{Status: "erased", Message: "The trace's text is erased. Its hash and the numbers in its leaf stay in the log."}, nil
}

func (f face) eraseAccount(r *rest.Request) (any, error) {
	if err := r.RequireConfirmation(erasureConfirmed); err != nil {
		return nil, err
	}
	if err := f.registry.Erasure.EraseOwnAccount(r.Context(), r.Identity); err != nil {
		return nil, err
	}
	r.ClearSession()
	return erasedReply{Status: "erased", Message: "The account and its address are erased. Its agents go on, with no owner."}, nil
}
