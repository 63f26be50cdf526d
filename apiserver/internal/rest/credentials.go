package rest

import (
	"cmp"
	"context"
	"net/http"
	"strings"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/owners"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

// A credential is what a request shows to name its caller, valid or not.
type credential struct {
	secret string // an API key or a session
	email  string // of the person whom a trusted proxy has signed in
}

// Identify looks the caller up, as the router did before the handler ran. A bad
// API key is no error here: public routes ignore it.
func (r *Request) Identify() error {
	people := r.router.Registry.Owners
	identity, err := people.Identify(r.Context(), r.credential.secret)

	// A proxy may send a token of its own beside the email, which is no key of ours.
	if err == nil && r.credential.email != "" && identity.Caller.IsStranger() {
		identity, err = people.IdentifyByEmail(r.Context(), r.credential.email)
	}
	if err != nil {
		r.Identity = owners.Identity{}
		return err
	}
	r.Identity = identity
	return nil
}

// APIKey returns the API key that the request carries, valid or not.
func (r *Request) APIKey() string {
	return cmp.Or(r.Header.Get("X-Api-Key"), r.bearerToken())
}

func (r *Request) bearerToken() string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// gb:cookie is what Goulburn's pages send when they mean the cookie.
	if !strings.EqualFold(scheme, "Bearer") || token == "gb:cookie" {
		return ""
	}
	return strings.TrimSpace(token)
}

// findCredential returns what names the caller, from the places that the route allows.
func (r *Request) findCredential(route Route) (credential, error) {
	if outer, isInner := r.Context().Value(outerCredential{}).(credential); isInner {
		return outer, nil
	}
	if !r.takesSession(route) {
		return credential{secret: r.APIKey()}, nil
	}
	email, err := r.proxyEmail()
	if err != nil {
		return credential{}, err
	}
	key, err := r.keyBesideSession(route)
	if email != "" {
		// The proxy knows who is there now, so a cookie from before does not count.
		return credential{secret: key, email: email}, nil
	}

	session := r.session()
	cookieFirst := route.Sessions || route.Page
	if session != "" && cookieFirst {
		return credential{secret: session}, nil
	}
	if err != nil {
		return credential{}, err
	}
	return credential{secret: cmp.Or(key, session)}, nil
}

// takesSession reports whether the cookie, or the proxy's header, may name the caller.
// The pages of a private log need that for all that they link to.
func (r *Request) takesSession(route Route) bool {
	return route.Sessions || route.Page || r.router.isPrivate()
}

// keyBesideSession returns the API key of a request to a route that takes sessions.
func (r *Request) keyBesideSession(route Route) (string, error) {
	if route.Page && !r.router.isPrivate() {
		return "", nil
	}
	if !route.Sessions {
		return r.APIKey(), nil
	}

	// A URL ends up in logs, so only an API key that cannot write may be there.
	inQuery := r.URL.Query().Get("api_key")
	if inQuery != "" && !strings.HasPrefix(inQuery, owners.ConsumerKey) {
		return "", Errorf(http.StatusUnauthorized, "api_key takes only a gbt_ key")
	}
	return cmp.Or(r.APIKey(), inQuery), nil
}

// hasSession reports whether a browser could have named the caller unasked.
func (r *Request) hasSession() bool {
	return r.session() != "" || strings.Join(r.proxyHeader(), "") != ""
}

// proxyHeader returns the lines of [Options.AuthHeader], if a trusted proxy sent the request.
func (r *Request) proxyHeader() []string {
	name := r.router.AuthHeader
	if name == "" || !ratelimit.FromProxy(r.Request, r.router.TrustedProxies) {
		return nil
	}
	return r.Header.Values(name)
}

// proxyEmail returns the address of the person whom a trusted proxy has signed in, or "".
func (r *Request) proxyEmail() (string, error) {
	lines := r.proxyHeader()
	if len(lines) == 0 {
		return "", nil
	}
	// A proxy that adds to the client's header, and does not replace it, lets anyone choose.
	if len(lines) > 1 || strings.Contains(lines[0], ",") {
		return "", Errorf(http.StatusBadRequest, "%s has several values; the proxy must replace any that a client sends", r.router.AuthHeader)
	}
	// A proxy may know a person by the network alone, and so vouch for any site's script.
	if r.Header.Get("Origin") != "" && r.fromOtherSite() {
		return "", nil
	}
	return lines[0], nil
}

type outerCredential struct{}

// ForInner returns the request with a context in which a router in this process takes
// inner requests for the same caller's. On a public log they stay anonymous.
func (r *Request) ForInner() *http.Request {
	var shown credential
	if r.Caller.Mode == access.Private {
		shown = r.credential
	}
	return r.WithContext(context.WithValue(r.Context(), outerCredential{}, shown))
}

func (r *Request) isInner() bool { return r.Context().Value(outerCredential{}) != nil }
