// Package rest is what the HTTP faces share: routing, rate limits, reading
// requests, and one shape for errors.
package rest

import (
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/mux"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/registry"
)

// A Handler writes a reply, or returns an error having written nothing, or one
// from [Abort].
type Handler func(http.ResponseWriter, *Request) error

// A Route is one method on one path. A path with no variable matches first, and
// the others in the order in which they first appear.
type Route struct {
	Method, Path string
	Rate         ratelimit.Class
	Handle       Handler

	// Header is added to every reply, errors too.
	Header http.Header

	// When, if set, shares the method and path with a later route, which gets the rest.
	When func(*Request) bool

	// Public lets any site's pages read the reply.
	Public bool

	// Sessions lets the cookie, and a consumer's key in the query, name the caller.
	Sessions bool

	// Page marks a route for people. Only the cookie names its caller, no other
	// site may post to it, and its errors go to [Options.ErrorPage].
	Page bool
}

// Deprecated returns the route with the headers that GARL sent on it. trustlog
// keeps it all the same.
func (r Route) Deprecated(server string) Route {
	r.Header = Deprecation("Thu, 15 Apr 2027 00:00:00 GMT", server, "successor-version")
	return r
}

// Deprecation returns the headers of RFC 8594, with a link to the reference.
func Deprecation(sunset, server, relation string) http.Header {
	return http.Header{"Deprecation": {"true"}, "Sunset": {sunset}, "Link": {fmt.Sprintf("<%s/redoc>; rel=%q", server, relation)}}
}

// VariesByAccept returns the header of a path that has both a page and JSON.
func VariesByAccept() http.Header { return http.Header{"Vary": {"Accept"}} }

// BesidePage returns the route as the JSON of a path that also has a page.
func (r Route) BesidePage() Route {
	r.Header = VariesByAccept()
	return r
}

// Get returns a route for GET and HEAD.
func Get(path string, rate ratelimit.Class, handle Handler) Route {
	return Route{Method: http.MethodGet, Path: path, Rate: rate, Handle: handle}
}

// Post returns a route for POST.
func Post(path string, rate ratelimit.Class, handle Handler) Route {
	return Route{Method: http.MethodPost, Path: path, Rate: rate, Handle: handle}
}

// Options apply to every route.
type Options struct {
	Registry       *registry.Registry
	Logger         *slog.Logger
	RateLimits     ratelimit.Limits
	TrustedProxies []netip.Prefix

	// Origins are the sites whose pages may call the API, or "*".
	Origins []string

	// ErrorPage, if set, shows an error to a person.
	ErrorPage func(w http.ResponseWriter, r *Request, status int, message string) error
}

type router struct {
	Options
	limiters map[ratelimit.Class]*ratelimit.Limiter
	bodies   bodies
	outage   rate.Sometimes // which fails every request for one reason

	// mux tries its patterns one by one, so paths with no variable are kept apart.
	literals map[string]http.Handler
	patterns *mux.Router
}

// NewRouter returns the handler of all routes. It never redirects, since a
// client would repeat a write as a GET.
func NewRouter(routes []Route, options Options) http.Handler {
	r := &router{
		Options: options, limiters: make(map[ratelimit.Class]*ratelimit.Limiter), bodies: bodies{working: semaphore.NewWeighted(maxWorking)},
		outage:   rate.Sometimes{Interval: time.Second},
		literals: make(map[string]http.Handler), patterns: mux.NewRouter().SkipClean(true).UseEncodedPath(),
	}
	for class, limit := range options.RateLimits {
		r.limiters[class] = ratelimit.NewOver(limit, class.Window())
	}
	byPath := make(map[string]map[string][]Route)
	for _, route := range routes {
		if byPath[route.Path] == nil {
			byPath[route.Path] = make(map[string][]Route)
			if handler := r.dispatch(byPath[route.Path]); strings.Contains(route.Path, "{") {
				r.patterns.Handle(route.Path, handler)
			} else {
				r.literals[route.Path] = handler
			}
		}
		byPath[route.Path][route.Method] = append(byPath[route.Path][route.Method], route)
		if route.Method == http.MethodGet {
			byPath[route.Path][http.MethodHead] = byPath[route.Path][route.Method]
		}
	}
	r.patterns.NotFoundHandler = r.dispatch(nil)
	return r
}

func (r *router) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	if handler := r.literals[request.URL.EscapedPath()]; handler != nil {
		handler.ServeHTTP(w, request)
	} else {
		r.patterns.ServeHTTP(w, request)
	}
}

func (r *router) dispatch(byMethod map[string][]Route) http.HandlerFunc {
	return func(w http.ResponseWriter, raw *http.Request) {
		request := &Request{Request: raw, writer: w, router: r, body: share{bodies: &r.bodies}}
		defer request.body.release()
		w = replier{w, request}
		var route Route
		i := slices.IndexFunc(byMethod[raw.Method], func(route Route) bool { return route.When == nil || route.When(request) })
		if i >= 0 {
			route = byMethod[raw.Method][i]
		} else {
			route = Route{Header: VariesByAccept(), Page: request.Accepts("text/html")}
		}
		maps.Copy(w.Header(), commonHeaders)
		maps.Copy(w.Header(), route.Header)
		allowedOrigin := r.allowOrigin(w.Header(), raw)
		if route.Public {
			w.Header().Set("Access-Control-Allow-Origin", "*")
		}
		var err error
		switch {
		case i >= 0:
			err = r.serve(w, request, route)
		case byMethod == nil:
			err = Errorf(http.StatusNotFound, "there is no such route")
		case allowedOrigin && raw.Method == http.MethodOptions:
			w.Header().Set("Access-Control-Allow-Methods", strings.Join(slices.Sorted(maps.Keys(byMethod)), ", "))
			w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type, X-Api-Key, Idempotency-Key, Mcp-Protocol-Version, A2A-Version")
			w.WriteHeader(http.StatusNoContent)
		default:
			allowed := strings.Join(slices.Sorted(maps.Keys(byMethod)), ", ")
			w.Header().Set("Allow", allowed)
			err = Errorf(http.StatusMethodNotAllowed, "this route takes %s", allowed)
		}
		if err != nil {
			r.writeError(w, request, route, err)
		}
	}
}

func (r *router) serve(w http.ResponseWriter, request *Request, route Route) error {
	var err error
	if request.secret, err = request.credential(route); err != nil {
		return err
	}
	// A node that has lost its database still shows the public what it knows. But
	// it cannot tell whether a credential, or a token in a body, has been revoked.
	if err := r.Registry.Refresh(request.Context()); err != nil && (request.secret != "" || route.Method != http.MethodGet) {
		return err
	} else if err := request.Identify(); err != nil {
		return err
	}
	// Writes count against a valid key, and all else against an address. So
	// neither made-up keys nor new agents buy more.
	caller := request.Address()
	if agent, known := request.Caller.Agent(); known && (route.Rate == ratelimit.Write || route.Rate == ratelimit.Batch) {
		caller = agent.String()
	}
	if err := request.Limit(route.Rate, caller); err != nil {
		return err
	}
	return route.Handle(w, request)
}

// Limit counts the request against a caller's limit, or refuses it.
func (r *Request) Limit(class ratelimit.Class, caller string) error {
	limiter := r.router.limiters[class]
	if limiter == nil {
		return nil
	}
	if wait := limiter.Admit(r.Reply(), caller); wait > 0 {
		return Errorf(http.StatusTooManyRequests, "the %s limit is %d requests in %.0f s; try again in %d s", class, r.router.RateLimits[class], class.Window().Seconds(), wait)
	}
	return nil
}

var commonHeaders = http.Header{
	"Cache-Control":             {"no-store"},
	"Content-Security-Policy":   {"default-src 'none'; frame-ancestors 'none'"},
	"Referrer-Policy":           {"strict-origin-when-cross-origin"},
	"Strict-Transport-Security": {"max-age=31536000"},
	"X-Content-Type-Options":    {"nosniff"},
	"X-Frame-Options":           {"DENY"},
}

// allowOrigin never allows credentials: a page must hold an API key itself.
func (r *router) allowOrigin(reply http.Header, request *http.Request) bool {
	if len(r.Origins) == 0 {
		return false
	}
	reply.Add("Vary", "Origin")
	origin := request.Header.Get("Origin")
	if origin == "" || !slices.Contains(r.Origins, origin) && !slices.Contains(r.Origins, "*") {
		return false
	}
	reply.Set("Access-Control-Allow-Origin", origin)
	reply.Set("Access-Control-Expose-Headers", "*")
	return true
}
