package logapi

import (
	"bufio"
	"net/http"
	"time"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/log/entry"
)

func (f face) prove(r *rest.Request) (*registry.ProvedScore, error) {
	id, err := rest.ParseID(r.Var("id"))
	if err != nil {
		return nil, err
	}
	return f.registry.ProveScore(r.Context(), id)
}

func (f face) score(w http.ResponseWriter, r *rest.Request) error {
	proved, err := f.prove(r)
	if err != nil {
		return err
	}
	return rest.JSON(w, proved.File)
}

// record streams the score file with "entries" added, one to a line, since an
// agent may have millions.
func (f face) record(w http.ResponseWriter, r *rest.Request) error {
	proved, err := f.prove(r)
	if err != nil {
		return err
	}
	opening, err := entry.CanonicalJSON(proved.File)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	out := bufio.NewWriter(w)
	before := string(opening[:len(opening)-1]) + `,"entries":[` + "\n"
	err = f.registry.Record(r.Context(), proved, func(item entry.Object) error {
		line, err := entry.CanonicalJSON(item)
		if err != nil {
			return err
		}
		// The deadline is for a reader that has stalled, not for a long record.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute))
		_, err = out.WriteString(before + string(line))
		before = ",\n"
		return err
	})
	if err == nil {
		_, err = out.WriteString("\n]}\n")
	}
	if err == nil {
		err = out.Flush()
	}
	return rest.Abort(err)
}
