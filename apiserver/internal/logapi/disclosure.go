package logapi

import (
	"net/http"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/disclose"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

// disclosureRoute takes the requests for a receipt that also ask for private text.
// An owner's cookie counts, so that a receipt's page can link to it.
func (f face) disclosureRoute() rest.Route {
	route := rest.Get(receiptPath, access.Disclose, ratelimit.Read, rest.Exact(f.disclosure).Handle)
	route.When = asksForDisclosure
	route.Sessions = true
	return route
}

// asksForDisclosure holds for an empty list too, which is then refused. A plain
// receipt in its place could pass for a trace with nothing more to show.
func asksForDisclosure(r *rest.Request) bool { return r.URL.Query().Has("disclose") }

func (f face) disclosure(r *rest.Request) (any, error) {
	parts, err := disclose.Select(strings.Join(r.URL.Query()["disclose"], ","))
	if err != nil {
		return nil, rest.Errorf(http.StatusBadRequest, "%v", err)
	}
	trace, head, err := f.findTrace(r)
	if err != nil {
		return nil, err
	}
	return f.registry.Traces.Disclose(r.Context(), r.Caller, trace, parts, head)
}
