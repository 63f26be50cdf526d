package rest

import (
	"strings"

	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// List returns the items of a parameter of the query. They may have commas between
// them, or the parameter may be repeated, as a form's boxes do.
func (r *Request) List(name string) []string {
	var items []string
	for item := range strings.SplitSeq(strings.Join(r.URL.Query()[name], ","), ",") {
		if trimmed := strings.TrimSpace(item); trimmed != "" {
			items = append(items, trimmed)
		}
	}
	return items
}

// IDs returns a [Request.List] of ids, which is required.
func (r *Request) IDs(name string) ([]entry.ID, error) {
	var ids []entry.ID
	for _, text := range r.List(name) {
		id, err := refusal.ParseID(name+":", text)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	if len(ids) == 0 {
		return nil, Problem("missing", "is required", "query", name)
	}
	return ids, nil
}
