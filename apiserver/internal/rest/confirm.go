package rest

import "net/http"

// RequireConfirmation refuses a request that cannot be undone, unless its body has a phrase.
func (r *Request) RequireConfirmation(phrase string) error {
	in, err := r.JSON(MaxBody, "confirmation")
	if err != nil {
		return err
	}
	if in.Raw("confirmation") != phrase {
		return Errorf(http.StatusBadRequest, "confirmation must be %s", phrase)
	}
	return nil
}
