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

// setHeaders gives a reply the headers that it has whether or not it is an error.
func (r *router) setHeaders(request *Request, route Route) {
	reply := request.Reply()
	maps.Copy(reply, commonHeaders)
	maps.Copy(reply, route.Header)
	r.shareWithOtherSites(request, route)
}
