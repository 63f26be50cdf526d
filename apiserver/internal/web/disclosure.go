package web

import (
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/disclose"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
)

// A timeline is what a receipt's page adds for a visitor who may see the trace's
// private text. The template prints none of it: the browser shows what it has checked.
type timeline struct {
	File    string // the disclosure of all that text, which the page carries in place of the receipt
	Path    string // that of a disclosure, but for its list of parts
	Short   string
	InParts bool
}

// timelineOf returns nil for a visitor who may not see the text.
func (f face) timelineOf(r *rest.Request, trace *traces.Logged) (*timeline, error) {
	mayDisclose := f.registry.Traces.MayDisclose(r.Caller, trace) == nil
	if !mayDisclose {
		return nil, nil
	}
	disclosure, err := f.registry.Traces.Disclose(r.Context(), r.Caller, trace, disclose.All, f.registry.HeadFor(trace.Index))
	if err != nil {
		return nil, err
	}
	file, err := entry.CanonicalJSON(disclosure)
	if err != nil {
		return nil, err
	}
	return &timeline{
		File:    string(file),
		Path:    "/api/v1/log/receipts/" + trace.Hash.String() + "?disclose=",
		Short:   trace.Hash.Short(),
		InParts: disclosure.InParts,
	}, nil
}
