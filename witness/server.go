package witness

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"sync"

	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/verifier"
)

// A Server is a witness. It serves POST /add-checkpoint, and for monitors
// GET /{origin hash}/checkpoint. Its fields must not change once it is in use.
type Server struct {
	// Signer makes cosignatures, as in c2sp.org/tlog-cosignature.
	Signer note.Signer

	// Logs lists the logs to witness. Its witnesses and quorum play no part.
	Logs *verifier.Policy

	Store  Store
	Logger *slog.Logger // optional

	locks sync.Map // origin → *sync.Mutex
}

// A refusal is a reply other than 200.
type refusal struct {
	status int
	error
}

func refuse(status int, format string, args ...any) error {
	return refusal{status, fmt.Errorf(format, args...)}
}

var monitorPath = regexp.MustCompile(`^/([0-9a-f]{64})/checkpoint$`)

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	reply, err := s.route(w, r)
	if refused, ok := errors.AsType[refusal](err); ok {
		if refused.status == http.StatusConflict {
			w.Header().Set("Content-Type", sizeType)
		}
		w.WriteHeader(refused.status)
		reply = fmt.Appendln(nil, err)
	} else if err != nil {
		s.logger().Error("the witness failed", "err", err)
		w.WriteHeader(http.StatusInternalServerError)
	}
	_, _ = w.Write(reply)
}

func (s *Server) logger() *slog.Logger { return cmp.Or(s.Logger, slog.New(slog.DiscardHandler)) }

func (s *Server) route(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	monitored, allowed := monitorPath.FindStringSubmatch(r.URL.Path), "GET, HEAD"
	switch {
	case r.URL.Path == "/add-checkpoint" && r.Method == http.MethodPost:
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxMessage))
		if err != nil {
			return nil, refuse(http.StatusBadRequest, "the body is cut short, or over %d bytes", maxMessage)
		}
		return s.add(r.Context(), body)
	case r.URL.Path == "/add-checkpoint":
		allowed = http.MethodPost
	case monitored == nil:
		return nil, refuse(http.StatusNotFound, "this witness serves POST /add-checkpoint and GET /{origin hash}/checkpoint")
	case r.Method == http.MethodGet || r.Method == http.MethodHead:
		latest, err := s.Store.Load(r.Context(), latestKey(monitored[1]))
		if err == nil && latest == nil {
			err = refuse(http.StatusNotFound, "no checkpoint of that log has been cosigned")
		}
		return latest, err
	}
	w.Header().Set("Allow", allowed)
	return nil, refuse(http.StatusMethodNotAllowed, "this route takes %s", allowed)
}

func latestKey(originHash string) string { return "logs/" + originHash + "/checkpoint" }

// add returns the cosignature for a request.
func (s *Server) add(ctx context.Context, body []byte) ([]byte, error) {
	r, c, err := s.authenticate(body)
	if err != nil {
		return nil, err
	}

	// From reading the latest checkpoint to storing the next is one step, or
	// two forks could each be cosigned.
	lock, _ := s.locks.LoadOrStore(c.Origin, new(sync.Mutex))
	lock.(*sync.Mutex).Lock()
	defer lock.(*sync.Mutex).Unlock()

	key, latest := latestKey(originHash(c.Origin)), log.Checkpoint{Tree: log.EmptyTree()}
	held, err := s.Store.Load(ctx, key)
	if err == nil && held != nil {
		latest, err = log.PeekCheckpoint(held)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	forked := c.Size == latest.Size && c.Root != latest.Root
	inconsistent := c.CheckConsistency(latest.Tree, r.proof)
	if latest.Size > 0 && (forked || r.old == latest.Size && inconsistent != nil) {
		s.keepEvidence(ctx, c, held, body, forked)
	}
	switch {
	case r.old != latest.Size:
		return nil, refuse(http.StatusConflict, "%d", latest.Size)
	case inconsistent != nil:
		return nil, refusal{http.StatusUnprocessableEntity, inconsistent}
	}

	cosigned, err := note.Sign(c.Signed, s.Signer)
	if err != nil {
		return nil, err
	}
	if err := s.Store.Save(ctx, key, cosigned); err != nil {
		return nil, err
	}
	return cosigned[strings.LastIndex(string(cosigned), "\n— ")+1:], nil
}

// authenticate checks all that does not depend on what the witness has seen.
func (s *Server) authenticate(body []byte) (request, *verifier.Checkpoint, error) {
	r, err := parseRequest(body)
	if err != nil {
		return r, nil, refusal{http.StatusBadRequest, err}
	}
	claimed, err := log.PeekCheckpoint(r.signed)
	if err != nil {
		return r, nil, refusal{http.StatusBadRequest, err}
	}
	if !s.Logs.HasLog(claimed.Origin) {
		return r, nil, refuse(http.StatusNotFound, "this witness does not know the log %.100q", claimed.Origin)
	}
	c, err := s.Logs.Open(r.signed)
	if err != nil {
		return r, nil, refusal{http.StatusForbidden, err}
	}
	if r.old > c.Size {
		return r, nil, refuse(http.StatusBadRequest, "the old size %d is above the checkpoint's %d", r.old, c.Size)
	}
	return r, c, nil
}

// keepEvidence stores the latest checkpoint beside a request that conflicts
// with it, in one of 256 slots of its kind for the log.
//
// Two roots for one size prove a fork, and are never overwritten. A proof that
// fails proves nothing alone, since anyone can put one beside a true checkpoint.
func (s *Server) keepEvidence(ctx context.Context, c *verifier.Checkpoint, held, body []byte, forked bool) {
	kind := "unproven"
	if forked {
		kind = "fork"
	}
	key := fmt.Sprintf("evidence/%s/%s-%.1x.txt", originHash(c.Origin), kind, sha256.Sum256([]byte(c.Text())))
	kept, err := s.Store.Load(ctx, key)
	if err == nil && (kept == nil || !forked) {
		err = s.Store.Save(ctx, key, fmt.Appendf(nil, "# The checkpoint that was cosigned:\n%s\n# The request that conflicts with it:\n%s", held, body))
	}
	s.logger().Warn("a signed checkpoint conflicts with the one cosigned", "origin", c.Origin, "kind", kind, "evidence", key, "err", err)
}
