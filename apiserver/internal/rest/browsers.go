package rest

import (
	"cmp"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/ratelimit"
)

// A browser does what any page tells it, from inside its user's network. These
// checks keep other sites' pages from using that. Other programs pass them.
//
// Over plain HTTP to any host but loopback, a browser sends no Sec-Fetch header.
// It then sends Origin only with a write, or with a script's call to another site.

var (
	errOtherSite = Errorf(http.StatusForbidden,
		"a page of another site may not write here; the operator can name that site in --cors-origin, or in --public-url if it is this server")
	errOtherSitesCookie = Errorf(http.StatusForbidden,
		"a page of another site may not write on your behalf; if that page is this server's, the operator must give its address in --public-url")
)

// checkSite refuses a write from a page of another site, unless the operator has
// named the site. Not even then may it send a form or use the cookie.
func (r *Request) checkSite(route Route) error {
	if !route.writes() || !r.fromOtherSite() {
		return nil
	}
	// A form is guarded even with no cookie, or another site could sign a visitor in.
	if route.Page || r.takesSession(route) && r.hasSession() {
		return errOtherSitesCookie
	}
	if !r.router.allowsOrigin(r) {
		return errOtherSite
	}
	return nil
}

// fromOtherSite reports whether a page of another site may have sent the request.
func (r *Request) fromOtherSite() bool {
	sender := r.Header.Get("Origin")
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
		return false
	case "":
	default:
		return !originOf(sender).is(r.router.public)
	}
	if sender != "" {
		return !r.isOwn(originOf(sender))
	}

	// What is left of browsers is a GET over plain HTTP, as for an image. Such a
	// request carries no API key, and its page chooses only whether to be named.
	if r.Method != http.MethodGet || r.APIKey() != "" || !namesBrowser(r.UserAgent()) {
		return false
	}
	return !r.isOwn(originOf(r.Referer()))
}

// isOwn reports whether an origin is that of the public URL, or the one that the
// request was sent to. A proxy may hide the scheme of that, so any will do.
func (r *Request) isOwn(o origin) bool {
	return o.is(r.router.public) || o.is(originOf(o.scheme+"://"+r.Host))
}

// allowsOrigin reports whether a request comes from a page of one of [Options.Origins].
func (r *router) allowsOrigin(request *Request) bool {
	sender := request.Header.Get("Origin")
	if sender == "" {
		return false
	}
	return slices.Contains(r.Origins, "*") || slices.Contains(r.Origins, sender) || slices.ContainsFunc(r.allowed, originOf(sender).is)
}

// checkHost refuses a browser that reaches loopback by a name that is not the
// server's. Any site can point its own name there, and its pages would then count
// as the server's own. That is DNS rebinding.
func (r *Request) checkHost() error {
	if !r.fromBrowser() || !r.cameByLoopback() {
		return nil
	}
	name := hostName(r.Host)
	if r.router.isOwnName(name) || r.wasRelayed(name) {
		return nil
	}
	return Errorf(http.StatusForbidden,
		"this server is not known as %.100q; the operator can give that name in --public-url, or a proxy's address in --trusted-proxy", name)
}

func (r *Request) cameByLoopback() bool {
	local, isTCP := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return isTCP && local.IP.IsLoopback()
}

// isOwnName holds for the public URL's name, and for those that DNS has no say in.
func (r *router) isOwnName(name string) bool {
	if _, err := netip.ParseAddr(name); err == nil {
		return true
	}
	name = strings.TrimSuffix(name, ".")
	isLocal := name == "" || name == "localhost" || strings.HasSuffix(name, ".localhost")
	return isLocal || name == strings.TrimSuffix(r.public.host, ".")
}

// wasRelayed reports whether a name came from a proxy that may choose it: one that
// is trusted, or one that gives its own word for the server, as nginx does for an
// upstream block. No site's name is one word.
func (r *Request) wasRelayed(name string) bool {
	// A browser on this machine has the proxy's address, and can forge its headers.
	if r.keepsAlive() {
		return false
	}
	return !strings.Contains(name, ".") || ratelimit.FromProxy(r.Request, r.router.TrustedProxies)
}

// keepsAlive reports whether the request has the Connection header that browsers
// always send over plain HTTP. No page can change it, and proxies do not pass it on.
func (r *Request) keepsAlive() bool { return r.Header.Get("Connection") == "keep-alive" }

// fromBrowser reports whether a browser sent the request, whatever its page changed.
func (r *Request) fromBrowser() bool {
	if cmp.Or(r.Header.Get("Sec-Fetch-Site"), r.Header.Get("Origin")) != "" || namesBrowser(r.UserAgent()) {
		return true
	}
	// Some browsers let a page replace User-Agent, but none lets it remove these two.
	// Node's fetch sends them too, with a Sec-Fetch-Mode that no page may add.
	_, hasLanguage := r.Header["Accept-Language"]
	return hasLanguage && r.keepsAlive() && r.Header.Get("Sec-Fetch-Mode") == ""
}

// namesBrowser reports whether a User-Agent is a browser's. PowerShell's starts in
// the same way, as do those of robots that call themselves compatible.
func namesBrowser(agent string) bool {
	return strings.HasPrefix(agent, "Mozilla/") && !strings.Contains(agent, "PowerShell") && !strings.Contains(agent, "compatible;")
}
