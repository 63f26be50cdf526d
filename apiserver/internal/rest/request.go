package rest

import (
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/gorilla/mux"

	"github.com/trustlog/trustlog/internal/owners"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

// A Request is an HTTP request and who made it.
type Request struct {
	*http.Request
	owners.Identity

	received   *http.Request // as it came, before anything was added to its context
	writer     http.ResponseWriter
	router     *router
	body       meteredBody
	content    []byte // of the body, once it is read
	credential credential
}

// Reply returns the headers of the reply.
func (r *Request) Reply() http.Header { return r.writer.Header() }

// Accepts reports whether the request asks for a media type by name.
func (r *Request) Accepts(mediaType string) bool { return accepts(r.Request, mediaType) }

func accepts(r *http.Request, mediaType string) bool {
	accepted := strings.Join(r.Header.Values("Accept"), ",")
	for item := range strings.SplitSeq(accepted, ",") {
		name, parameters, _ := mime.ParseMediaType(item)
		if name != mediaType {
			continue
		}
		weight, err := strconv.ParseFloat(parameters["q"], 64)
		if err != nil {
			return true // It has no weight, or none that can be read.
		}
		return weight > 0
	}
	return false
}

// Var returns a variable of the path, decoded.
func (r *Request) Var(name string) string {
	// net/http has refused any path that does not decode.
	value, _ := url.PathUnescape(mux.Vars(r.Request)[name])
	return value
}

// ID returns a variable of the path that should be an id.
func (r *Request) ID(name string) (entry.ID, error) {
	return refusal.ParseID(name, r.Var(name))
}

// Query returns a reader of the query's parameters. Of a repeated one the last
// counts, and an empty one is absent.
func (r *Request) Query(required ...string) *schema.Reader {
	parameters := entry.Object{}
	for name, values := range r.URL.Query() {
		if last := values[len(values)-1]; last != "" {
			parameters[name] = last
		}
	}
	query := schema.Read(parameters, "query")
	query.Require(required...)
	return query
}

// WaitsForWitnesses reports whether the query has wait=witnessed.
func (r *Request) WaitsForWitnesses() (bool, error) {
	// Most writes have no query, and are spared parsing one.
	if r.URL.RawQuery == "" {
		return false, nil
	}
	switch r.URL.Query().Get("wait") {
	case "":
		return false, nil
	case "witnessed":
		return true, nil
	default:
		return false, Problem("enum", `must be "witnessed"`, "query", "wait")
	}
}
