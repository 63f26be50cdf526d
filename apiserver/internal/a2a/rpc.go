package a2a

import (
	"fmt"
	"strings"
)

const rpcVersion = "2.0"

// A response has either a result or an error.
type response struct {
	Version string     `json:"jsonrpc"`
	ID      any        `json:"id"` // as the request gave it
	Result  any        `json:"result,omitzero"`
	Error   *errorBody `json:"error,omitzero"`
}

type errorBody struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
	Data    any    `json:"data"` // a list of errorInfo, or GARL's one object
}

// An errorInfo is a google.rpc.ErrorInfo.
type errorInfo struct {
	Type     string            `json:"@type"`
	Reason   string            `json:"reason"`
	Domain   string            `json:"domain"`
	Metadata map[string]string `json:"metadata"`
}

func newSuccess(id, result any) response {
	return response{Version: rpcVersion, ID: id, Result: result}
}

// newFailure gives an error's data in the protocol's form. But a request that states
// no version may come from GARL's clients, and gets their form of the errors that they know.
func newFailure(id any, refused *rpcError, statedVersion string) response {
	body := &errorBody{Code: refused.code, Message: refused.name}
	if statedVersion == "" && refused.knownToGARL {
		body.Data = refused.metadata
	} else {
		body.Data = []errorInfo{{
			Type:     "type.googleapis.com/google.rpc.ErrorInfo",
			Reason:   refused.reason,
			Domain:   "a2a-protocol.org",
			Metadata: refused.metadata,
		}}
	}
	return response{Version: rpcVersion, ID: id, Error: body}
}

// An rpcError goes in the body of a response. The HTTP status is still 200,
// unless the protocol's version is wrong.
type rpcError struct {
	errorKind
	metadata map[string]string
}

func (e *rpcError) Error() string { return e.name }

type errorKind struct {
	code         int
	name, reason string
	knownToGARL  bool
}

// The codes are JSON-RPC's, and then those of the protocol's section 5.4.
var (
	parseError          = errorKind{-32700, "ParseError", "PARSE_ERROR", true}
	invalidRequest      = errorKind{-32600, "InvalidRequest", "INVALID_REQUEST", true}
	methodNotFound      = errorKind{-32601, "MethodNotFound", "METHOD_NOT_FOUND", true}
	invalidParams       = errorKind{-32602, "InvalidParams", "INVALID_PARAMS", true}
	taskNotFound        = errorKind{-32001, "TaskNotFoundError", "TASK_NOT_FOUND", true}
	taskNotCancelable   = errorKind{-32002, "TaskNotCancelableError", "TASK_NOT_CANCELABLE", false}
	pushNotSupported    = errorKind{-32003, "PushNotificationNotSupportedError", "PUSH_NOTIFICATION_NOT_SUPPORTED", false}
	unsupported         = errorKind{-32004, "UnsupportedOperationError", "UNSUPPORTED_OPERATION", false}
	versionNotSupported = errorKind{-32009, "VersionNotSupported", "VERSION_NOT_SUPPORTED", false}
)

func (k errorKind) because(detail string) *rpcError {
	return &rpcError{errorKind: k, metadata: map[string]string{"detail": detail}}
}

func (k errorKind) about(taskID string) *rpcError {
	return &rpcError{errorKind: k, metadata: map[string]string{"taskId": taskID}}
}

// checkVersion refuses any version but ours, of which only major and minor count.
// By the protocol, a request that states none is of 0.3. GARL's clients state none and
// mean 1.0, so the method decides: those of 0.3 have a slash.
func checkVersion(stated, method string) *rpcError {
	if stated == "" && !strings.Contains(method, "/") {
		return nil
	}
	if stated == protocolVersion || strings.HasPrefix(stated, protocolVersion+".") {
		return nil
	}
	if stated == "" {
		stated = "0.3"
	}
	versions := map[string]string{"supported": protocolVersion, "requested": fmt.Sprintf("%.100s", stated)}
	return &rpcError{errorKind: versionNotSupported, metadata: versions}
}
