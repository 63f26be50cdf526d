package operator

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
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

// Listen takes calls for the registry of dir. Stop waits for those in flight.
func Listen(ctx context.Context, dir string, r *node.Node) (stop func(context.Context) error, err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	c := contact{Address: listener.Addr().String(), Token: rand.Text()}
	path := filepath.Join(dir, contactFile)
	text, err := json.Marshal(c)
	if err == nil {
		err = durable.WriteFile(path, text, 0o600)
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	server := &http.Server{Handler: handler(r, c.Token), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }() // commands report a listener that has gone
	return func(ctx context.Context) error { return errors.Join(os.Remove(path), server.Shutdown(ctx)) }, nil
}

func handler(r *node.Node, token string) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		if subtle.ConstantTimeCompare([]byte(request.Header.Get("Authorization")), []byte("Bearer "+token)) != 1 {
			http.Error(w, "the operator token is wrong", http.StatusForbidden)
			return
		}
		run := served[strings.TrimPrefix(request.URL.Path, "/")]
		if run == nil {
			http.Error(w, "the running server is too old for this command; restart it", http.StatusNotFound)
			return
		}
		out, err := run(r, request.Context(), http.MaxBytesReader(w, request.Body, maxMessage))
		if err == nil {
			err = json.NewEncoder(w).Encode(out)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		}
	}
}
