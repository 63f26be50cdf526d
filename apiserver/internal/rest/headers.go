package rest

import (
	"maps"
	"net/http"
)

// commonHeaders are on every reply, unless its route or handler replaces them.
var commonHeaders = http.Header{
	"Cache-Control":             {"no-store"},
	"Content-Security-Policy":   {"default-src 'none'; frame-ancestors 'none'"},
	"Referrer-Policy":           {"strict-origin-when-cross-origin"},
	"Strict-Transport-Security": {"max-age=31536000"},
	"X-Content-Type-Options":    {"nosniff"},
	"X-Frame-Options":           {"DENY"},
}

// crossOriginRequestHeaders are those that the pages of an allowed site may send.
const crossOriginRequestHeaders = "Authorization, Content-Type, X-Api-Key, Idempotency-Key, Mcp-Protocol-Version, A2A-Version"

// setHeaders gives a reply the headers that it has whether or not it is an error.
// It never lets another site send cookies: a page there must hold an API key itself.
func (r *router) setHeaders(request *Request, route Route) {
	reply := request.Reply()
	maps.Copy(reply, commonHeaders)
	maps.Copy(reply, route.Header)
	if len(r.Origins) > 0 {
		reply.Add("Vary", "Origin")
	}
	if r.allowsOrigin(request) {
		reply.Set("Access-Control-Allow-Origin", request.Header.Get("Origin"))
		reply.Set("Access-Control-Expose-Headers", "*")
	}
	if route.Public && !r.isPrivate() {
		reply.Set("Access-Control-Allow-Origin", "*")
	}
}
