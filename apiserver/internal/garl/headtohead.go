package garl

import (
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

type headToHead struct {
	scorer.Comparison
	Category *entry.Category `json:"category"`
	Size     uint64          `json:"size"`
}

// headToHead is trustlog's own. GARL's compare only sets profiles side by side.
func (f face) headToHead(r *rest.Request) (any, error) {
	ids, err := r.IDs("agents")
	if err != nil {
		return nil, err
	}
	query := r.Query()
	category := reputation.ReadCategory(query)
	if err := query.Err(); err != nil {
		return nil, err
	}
	compared, err := f.Registry.Reputation.HeadToHead(r.Context(), ids, category)
	if err != nil {
		return nil, err
	}
	return headToHead{Comparison: *compared.Comparison, Category: category, Size: compared.Size}, nil
}
