package rest

import (
	"net/http"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/refusal"
)

// run calls the route's handler, if the table of permissions admits the caller.
func (r Route) run(w http.ResponseWriter, request *Request) error {
	err := access.Admit(request.Caller, r.Action)
	private := request.Caller.Mode == access.Private

	// A face words its refusals for the log that its clients know, which is open to all.
	isUsual := !private && r.Action != access.Register
	if refusal.Is(err, refusal.Unauthenticated) && r.Refused != nil && isUsual {
		return r.Refused(w, request, err)
	}
	if err != nil {
		return err
	}
	if private {
		if err := request.checkSubject(r); err != nil {
			return err
		}
	}
	request.makeRetryable()

	// The reply to an inner request goes out through its outer one's guard.
	if r.forStrangers() || request.isInner() {
		return r.Handle(w, request)
	}
	guarded := &guardedWriter{ResponseWriter: w, request: request}
	err = r.Handle(guarded, request)
	if guarded.cut {
		return Abort(errLapsed)
	}
	return err
}
