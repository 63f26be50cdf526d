package web

import (
	"net/http"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
)

var errOtherAddress = rest.Errorf(http.StatusBadRequest, "that is not this account's address, so nothing was erased")

// eraseAccount has the owner type its address, so that no slip of the hand can do it.
func (f face) eraseAccount(r *rest.Request, filled form) (page, error) {
	owner, err := r.SignedIn()
	if err != nil {
		return page{}, err
	}
	if !strings.EqualFold(filled.text("email"), owner.Email) {
		values, err := f.newAccountValues(r, owner)
		if err != nil {
			return page{}, err
		}
		return accountPage(values).refused(errOtherAddress)
	}
	if err := f.registry.Erasure.EraseOwnAccount(r.Context(), r.Identity); err != nil {
		return page{}, err
	}
	r.ClearSession()
	// The page's header must no longer show the owner.
	if err := r.Identify(); err != nil {
		return page{}, err
	}
	return signInPage(signInValues{Erased: true}), nil
}
