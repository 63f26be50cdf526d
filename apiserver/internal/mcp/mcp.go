// Package mcp serves the read-only tools over MCP's streamable HTTP, with no
// sessions.
package mcp

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/mcptools"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/log/entry"
)

const maxBatch = 20

// Routes returns the MCP endpoint. Its tools are those that trustlog mcp has,
// and like them are calls to the REST API, which here is a handler.
func Routes(api http.Handler) []rest.Route {
	server := mcptools.NewRemote(&mcptools.API{URL: "http://trustlog/api/v1", Client: &http.Client{Transport: inProcess{api}}})
	handler := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, &mcp.StreamableHTTPOptions{
		Stateless: true, JSONResponse: true,
		// That guard would refuse a proxy on this machine, and all here is public.
		DisableLocalhostProtection: true,
	})
	return []rest.Route{rest.Post("/mcp", ratelimit.Heavy, func(w http.ResponseWriter, r *rest.Request) error {
		body, err := r.Bytes(rest.MaxBody)
		if err != nil {
			return err
		}
		value, err := entry.ParseJSON(body)
		if err != nil {
			return refuse(w, -32700, err.Error())
		}
		if batch, _ := value.([]any); len(batch) > maxBatch {
			return refuse(w, -32600, fmt.Sprintf("a batch has at most %d requests", maxBatch))
		}
		// The SDK insists on both types, although it will send only JSON.
		r.Header.Set("Accept", "application/json, text/event-stream")
		r.Body = io.NopCloser(bytes.NewReader(body))
		handler.ServeHTTP(w, r.Request)
		return nil
	})}
}

func refuse(w http.ResponseWriter, code int, message string) error {
	return rest.JSONStatus(w, http.StatusBadRequest, entry.Object{"jsonrpc": "2.0", "id": nil, "error": entry.Object{"code": code, "message": message}})
}

type inProcess struct{ http.Handler }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	reply := httptest.NewRecorder()
	p.ServeHTTP(reply, r)
	return reply.Result(), nil
}
