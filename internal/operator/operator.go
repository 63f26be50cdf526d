// Package operator lets a command work on a data folder whether or not a server
// has it open.
//
// Only one process may open a folder. So a server also listens on a loopback
// port, and writes that port and a random token to a file in the folder that
// only its owner can read. A command that finds the folder locked sends its
// calls there. Otherwise it opens the folder and makes the same calls itself.
package operator

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/node"
)

// A Conn reaches the registry of a data folder.
type Conn struct {
	local  *node.Node
	remote contact
}

// lockWait is how long to wait for another command to finish, or for a server
// to start.
const lockWait = 10 * time.Second

// Connect opens a data folder, or finds the server that has it open.
func Connect(ctx context.Context, config node.Config) (*Conn, error) {
	for deadline := time.Now().Add(lockWait); ; {
		n, err := node.Open(ctx, config)
		if !errors.Is(err, durable.ErrLocked) {
			return &Conn{local: n}, err
		}
		conn := new(Conn)
		if text, err := os.ReadFile(filepath.Join(config.Dir, contactFile)); err == nil && json.Unmarshal(text, &conn.remote) == nil {
			// The file may be left from a server that was killed.
			if _, err := Describe.Do(ctx, conn, None{}); err == nil {
				return conn, nil
			}
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return nil, err
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// Close releases the folder, if this process opened it.
func (c *Conn) Close() error {
	if c.local == nil {
		return nil
	}
	return c.local.Close()
}

// A Call is a use case that can be run through a [Conn].
type Call[In, Out any] struct {
	name string
	run  func(*node.Node, context.Context, In) (Out, error)
}

// served holds every call by its name, in the form that a server runs it.
var served = map[string]func(*node.Node, context.Context, io.Reader) (any, error){}

func define[In, Out any](name string, run func(*node.Node, context.Context, In) (Out, error)) Call[In, Out] {
	served[name] = func(r *node.Node, ctx context.Context, body io.Reader) (any, error) {
		var in In
		if err := json.NewDecoder(body).Decode(&in); err != nil {
			return nil, err
		}
		// A node that cannot catch up can still be asked what it knows.
		_ = r.Refresh(ctx)
		return run(r, ctx, in)
	}
	return Call[In, Out]{name, run}
}

// client has a transport of its own so that the token never goes to a proxy.
var client = &http.Client{Transport: new(http.Transport)}

// Do runs the call. An error from a server keeps only its message.
func (c Call[In, Out]) Do(ctx context.Context, conn *Conn, in In) (out Out, err error) {
	if conn.local != nil {
		return c.run(conn.local, ctx, in)
	}
	body, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+conn.remote.Address+"/"+c.name, bytes.NewReader(body))
	if err != nil {
		return out, err
	}
	request.Header.Set("Authorization", "Bearer "+conn.remote.Token)
	response, err := client.Do(request)
	if err != nil {
		return out, fmt.Errorf("lost the server that has the folder open: %w", err)
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(io.LimitReader(response.Body, maxMessage)); err != nil {
		return out, err
	}
	if response.StatusCode != http.StatusOK {
		return out, errors.New(strings.TrimSpace(string(body)))
	}
	return out, json.Unmarshal(body, &out)
}
