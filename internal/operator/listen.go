package operator

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/node"
)

const (
	contactFile = "operator"
	maxMessage  = 64 << 20
)

// A contact is how to reach the server that has a folder open.
type contact struct{ Address, Token string }

// save leaves the contact where only the folder's owner can read it.
func (c contact) save(path string) error {
	text, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return durable.WriteFile(durable.OS, path, text, 0o600)
}

// Listen takes calls for the node that has dir open. Stop waits for those in flight.
func Listen(ctx context.Context, dir string, n *node.Node) (stop func(context.Context) error, err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("listening for the operator's commands: %w", err)
	}
	c := contact{Address: listener.Addr().String(), Token: rand.Text()}
	path := filepath.Join(dir, contactFile)
	if err := c.save(path); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	server := &http.Server{
		Handler:           handler(n, c.Token),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       time.Minute,
	}
	go func() { _ = server.Serve(listener) }() // commands report a listener that has gone

	stop = func(ctx context.Context) error {
		removeErr := os.Remove(path)
		shutdownErr := server.Shutdown(ctx)
		return errors.Join(removeErr, shutdownErr)
	}
	return stop, nil
}

func handler(n *node.Node, token string) http.HandlerFunc {
	want := []byte("Bearer " + token)
	return func(w http.ResponseWriter, request *http.Request) {
		given := []byte(request.Header.Get("Authorization"))
		if subtle.ConstantTimeCompare(given, want) != 1 {
			http.Error(w, "the operator token is wrong", http.StatusForbidden)
			return
		}
		run := served[strings.TrimPrefix(request.URL.Path, "/")]
		if run == nil {
			http.Error(w, "the running server is too old for this command; restart it", http.StatusNotFound)
			return
		}
		out, err := run(request.Context(), n, http.MaxBytesReader(w, request.Body, maxMessage))
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			return
		}
		if err := json.NewEncoder(w).Encode(out); err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		}
	}
}
