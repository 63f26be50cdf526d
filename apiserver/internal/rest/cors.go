package rest

import (
	"net/http"
	"strings"
)

// crossOriginRequestHeaders are those that the pages of an allowed site may send.
var crossOriginRequestHeaders = strings.Join([]string{
	"Authorization", "Content-Type", "X-Api-Key", "Idempotency-Key",
	"Mcp-Protocol-Version", "Mcp-Method", "Mcp-Name",
	"A2A-Version", "A2A-Protocol-Version", "A2A-Extensions",
}, ", ")

// exposedHeaders are those that such pages may read. A browser ignores the star if
// the page has asked it to send credentials.
var exposedHeaders = strings.Join([]string{
	"*", "Retry-After", "X-RateLimit-Limit", "X-RateLimit-Remaining", "X-RateLimit-Reset", "X-RateLimit-Window-Seconds",
}, ", ")

// shareWithOtherSites says which other sites' pages may read a reply. No reply to
// the cookie is ever shared: a page there must hold an API key itself.
func (r *router) shareWithOtherSites(request *Request, route Route) {
	reply := request.Reply()
	isPublic := r.isPublic(route)
	if len(r.Origins) > 0 || isPublic {
		reply.Add("Vary", "Origin")
	}
	site := request.Header.Get("Origin")
	if r.allowsOrigin(request) {
		reply.Set("Access-Control-Allow-Origin", site)
		reply.Set("Access-Control-Expose-Headers", exposedHeaders)
	}
	if isPublic {
		reply.Set("Access-Control-Allow-Origin", "*")
	}

	// Goulburn's example sends an API key, and has the browser add cookies as well.
	// The browser then wants leave for those, which is safe once they are dropped.
	showsKey := site != "" && request.fromOtherSite() && request.APIKey() != "" && !route.Page
	if showsKey && (isPublic || r.allowsOrigin(request)) {
		request.Header.Del("Cookie")
		allowCredentials(reply, site)
	}
}

// isPublic reports whether any site's pages may read a route's replies.
func (r *router) isPublic(route Route) bool { return route.Public && !r.isPrivate() }

func allowCredentials(reply http.Header, site string) {
	reply.Set("Access-Control-Allow-Origin", site)
	reply.Set("Access-Control-Allow-Credentials", "true")
}

// answerPreflight tells a browser what a page of another site may send to a path.
// It reports false, having written nothing, if that page may send nothing.
func (r *router) answerPreflight(w http.ResponseWriter, request *Request, routes routesByMethod) bool {
	site := request.Header.Get("Origin")
	reads := routes[http.MethodGet]
	switch {
	case r.isPreflight(request):
		w.Header().Set("Access-Control-Allow-Methods", routes.methods())
	case request.Method == http.MethodOptions && site != "" && len(reads) == 1 && r.isPublic(reads[0]):
		w.Header().Set("Access-Control-Allow-Methods", "GET, HEAD")
	default:
		return false
	}
	// This only lets the request be sent. Its own reply decides whether the page reads it.
	allowCredentials(w.Header(), site)
	w.Header().Set("Access-Control-Allow-Headers", crossOriginRequestHeaders)
	w.WriteHeader(http.StatusNoContent)
	return true
}
