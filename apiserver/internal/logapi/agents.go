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

// records streams one file that holds several agent files, all under one state root.
func (f face) records(w http.ResponseWriter, r *rest.Request) error {
	ids, err := r.IDs("ids")
	if err != nil {
		return err
	}
	proved, err := f.registry.Reputation.ProveRecords(r.Context(), ids)
	if err != nil {
		return err
	}
	files := make([]rest.Streamed[entry.Object], len(proved))
	for i, p := range proved {
		entries := func(emit func(entry.Object) error) error { return f.registry.Reputation.Record(r.Context(), p, emit) }
		files[i] = rest.Streamed[entry.Object]{Object: p.File, Name: "entries", Each: entries}
	}
	return rest.StreamAll(w, "records", files)
}
