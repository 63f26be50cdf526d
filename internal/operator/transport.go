package operator

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/trustlog/trustlog/internal/node"
)

// A Call is a use case that can be run through a [Conn].
type Call[In, Out any] struct {
	name string
	run  func(context.Context, *node.Node, In) (Out, error)
}

// served holds every call by its name, in the form that a server runs it.
var served = map[string]func(context.Context, *node.Node, io.Reader) (any, error){}

// define makes a call, and adds it to those that a server takes. A call keeps its
// name for good, since a command and the running server can be of different releases.
func define[In, Out any](name string, run func(context.Context, *node.Node, In) (Out, error)) Call[In, Out] {
	served[name] = func(ctx context.Context, n *node.Node, body io.Reader) (any, error) {
		var in In
		if err := json.NewDecoder(body).Decode(&in); err != nil {
			return nil, err
		}
		// A node that cannot catch up can still be asked what it knows.
		_ = n.Refresh(ctx)
		return run(ctx, n, in)
	}
	return Call[In, Out]{name: name, run: run}
}

// Do runs the call. An error from a server keeps only its message.
func (c Call[In, Out]) Do(ctx context.Context, conn *Conn, in In) (Out, error) {
	if conn.local != nil {
		return c.run(ctx, conn.local, in)
	}
	var zero Out
	body, err := json.Marshal(in)
	if err != nil {
		return zero, err
	}
	reply, err := conn.remote.post(ctx, c.name, body)
	if err != nil {
		return zero, err
	}
	var out Out
	if err := json.Unmarshal(reply, &out); err != nil {
		return zero, err
	}
	return out, nil
}

// ErrServerTooOld means that the server which has the folder open does not know a call.
var ErrServerTooOld = errors.New("the running server is too old for this command; restart it")

// client has a transport of its own so that the token never goes to a proxy.
var client = &http.Client{Transport: new(http.Transport)}

// post sends a call's input to the server, and returns its output.
func (c contact) post(ctx context.Context, name string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+c.Address+"/"+name, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	response, err := client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("lost the server that has the folder open: %w", err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxMessage))
	if err != nil {
		return nil, fmt.Errorf("reading the server's reply: %w", err)
	}
	if response.StatusCode == http.StatusNotFound {
		return nil, ErrServerTooOld
	}
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(strings.TrimSpace(string(reply)))
	}
	return reply, nil
}
