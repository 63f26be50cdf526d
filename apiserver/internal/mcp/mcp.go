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
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/mcptools"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/log/entry"
)

const maxBatch = 20

// Routes returns the MCP endpoint. Its tools are those that trustlog mcp has,
// and like them are calls to the REST API, which here is a handler.
func Routes(api http.Handler) []rest.Route {
	server := mcptools.NewRemote(&mcptools.API{
		URL:    "http://trustlog/api/v1",
		Client: &http.Client{Transport: inProcessTransport{handler: api}},
	})
	serverFor := func(*http.Request) *mcp.Server { return server }
	sdk := mcp.NewStreamableHTTPHandler(serverFor, &mcp.StreamableHTTPOptions{
		Stateless:    true,
		JSONResponse: true,
		// The router has a guard of its own, which lets in a proxy on the same host.
		DisableLocalhostProtection: true,
	})
	f := face{sdk: sdk}
	return []rest.Route{rest.Post("/mcp", access.Connect, ratelimit.Heavy, f.serve)}
}

type face struct{ sdk http.Handler }

// serve holds a body to the server's limits, and then hands it to the SDK.
func (f face) serve(w http.ResponseWriter, r *rest.Request) error {
	body, err := r.Bytes(rest.MaxBody)
	if err != nil {
		return err
	}
	value, err := entry.ParseJSON(body)
	if err != nil {
		return refuse(w, codeParseError, err.Error())
	}
	if batch, isBatch := value.([]any); isBatch && len(batch) > maxBatch {
		return refuse(w, codeInvalidRequest, fmt.Sprintf("a batch has at most %d requests", maxBatch))
	}

	// The SDK insists on both types, although it will send only JSON.
	r.Header.Set("Accept", "application/json, text/event-stream")
	r.Body = io.NopCloser(bytes.NewReader(body))
	f.sdk.ServeHTTP(w, r.ForInner())
	return nil
}

// JSON-RPC's codes for errors.
const (
	codeParseError     = -32700
	codeInvalidRequest = -32600
)

// An errorReply is JSON-RPC's refusal of a whole body.
type errorReply struct {
	Version string   `json:"jsonrpc"`
	ID      any      `json:"id"` // always null, since no one request is answered
	Error   rpcError `json:"error"`
}

type rpcError struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func refuse(w http.ResponseWriter, code int, message string) error {
	return rest.JSONStatus(w, http.StatusBadRequest, errorReply{
		Version: "2.0",
		Error:   rpcError{Code: code, Message: message},
	})
}

// An inProcessTransport gives a client's requests to a handler, with no network between.
type inProcessTransport struct{ handler http.Handler }

func (t inProcessTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	reply := httptest.NewRecorder()
	t.handler.ServeHTTP(reply, r)
	return reply.Result(), nil
}
