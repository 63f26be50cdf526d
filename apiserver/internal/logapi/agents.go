package logapi

import (
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/log/entry"
)

func (f face) score(w http.ResponseWriter, r *rest.Request) error {
	id, err := r.ID("id")
	if err != nil {
		return err
	}
	proved, err := f.registry.Reputation.ProveScore(r.Context(), id)
	if err != nil {
		return err
	}
	return rest.JSON(w, proved.File)
}

// record streams the score file with "entries" added, one to a line, since an
// agent may have millions.
func (f face) record(w http.ResponseWriter, r *rest.Request) error {
	id, err := r.ID("id")
	if err != nil {
		return err
	}
	proved, err := f.registry.Reputation.ProveRecord(r.Context(), id)
	if err != nil {
		return err
	}
	return rest.Stream(w, "application/json", proved.File, "entries", func(emit func(entry.Object) error) error {
		return f.registry.Reputation.Record(r.Context(), proved, emit)
	})
}
