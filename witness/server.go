package witness

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"regexp"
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

	// KeyOf, if set, returns the verifier key of a log that Logs lacks, or "". The
	// key's name need not be the origin. Logs may then be nil.
	KeyOf func(origin string) string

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
	refused, isRefusal := errors.AsType[refusal](err)
	switch {
	case isRefusal:
		if refused.status == http.StatusConflict {
			w.Header().Set("Content-Type", sizeType)
		}
		w.WriteHeader(refused.status)
		fmt.Fprintln(w, refused)
	case err != nil:
		s.logger().Error("the witness failed", "err", err)
		w.WriteHeader(http.StatusInternalServerError)
	default:
		_, _ = w.Write(reply) // a client that has gone will ask again
	}
}

func (s *Server) logger() *slog.Logger { return cmp.Or(s.Logger, slog.New(slog.DiscardHandler)) }

// route returns the body of a 200, or a [refusal], or the witness's own failure.
func (s *Server) route(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	if r.URL.Path == "/add-checkpoint" {
		if r.Method != http.MethodPost {
			return nil, refuseMethod(w, http.MethodPost)
		}
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxMessage))
		if err != nil {
			return nil, refuse(http.StatusBadRequest, "the body is cut short, or over %d bytes", maxMessage)
		}
		return s.add(r.Context(), body)
	}
	if match := monitorPath.FindStringSubmatch(r.URL.Path); match != nil {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			return nil, refuseMethod(w, "GET, HEAD")
		}
		return s.show(r.Context(), match[1])
	}
	return nil, refuse(http.StatusNotFound, "this witness serves POST /add-checkpoint and GET /{origin hash}/checkpoint")
}

func refuseMethod(w http.ResponseWriter, allowed string) error {
	w.Header().Set("Allow", allowed)
	return refuse(http.StatusMethodNotAllowed, "this route takes %s", allowed)
}

// latestKey is where the store has the last checkpoint that was cosigned for a log.
func latestKey(originHash string) string { return "logs/" + originHash + "/checkpoint" }

// show returns the last checkpoint that was cosigned for a log, for a monitor.
func (s *Server) show(ctx context.Context, originHash string) ([]byte, error) {
	key := latestKey(originHash)
	latest, err := s.Store.Load(ctx, key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	if latest == nil {
		return nil, refuse(http.StatusNotFound, "no checkpoint of that log has been cosigned")
	}
	return latest, nil
}

// add returns the cosignature for a request, if its checkpoint extends the last
// that was cosigned for that log. This is the whole of a witness's promise.
func (s *Server) add(ctx context.Context, body []byte) ([]byte, error) {
	r, err := parseRequest(body)
	if err != nil {
		return nil, refusal{http.StatusBadRequest, err}
	}
	offered, err := s.authenticate(r)
	if err != nil {
		return nil, err
	}

	// From reading the latest checkpoint to storing the next is one step, or
	// two forks could each be cosigned.
	lock := s.lockOf(offered.Origin)
	lock.Lock()
	defer lock.Unlock()

	key := latestKey(originHash(offered.Origin))
	latest, held, err := s.loadLatest(ctx, key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	forked := offered.Size == latest.Size && offered.Root != latest.Root
	proofErr := offered.CheckConsistency(latest, r.proof)
	unproven := r.old == latest.Size && proofErr != nil
	if latest.Size > 0 && (forked || unproven) {
		s.keepEvidence(ctx, offered, held, body, forked)
	}
	if r.old != latest.Size {
		return nil, refuse(http.StatusConflict, "%d", latest.Size)
	}
	if proofErr != nil {
		return nil, refusal{http.StatusUnprocessableEntity, proofErr}
	}
	return s.cosign(ctx, key, offered)
}

// authenticate checks all that does not depend on what the witness has seen.
func (s *Server) authenticate(r request) (*verifier.Checkpoint, error) {
	claimed, err := log.PeekCheckpoint(r.signed)
	if err != nil {
		return nil, refusal{http.StatusBadRequest, err}
	}
	policy, err := s.policyOf(claimed.Origin)
	if err != nil {
		return nil, err
	}
	c, err := policy.Open(r.signed)
	if err != nil {
		return nil, refusal{http.StatusForbidden, err}
	}
	if r.old > c.Size {
		return nil, refuse(http.StatusBadRequest, "the old size %d is above the checkpoint's %d", r.old, c.Size)
	}
	return c, nil
}

// policyOf returns a policy with the keys that may speak for an origin.
func (s *Server) policyOf(origin string) (*verifier.Policy, error) {
	if s.Logs != nil && s.Logs.HasLog(origin) {
		return s.Logs, nil
	}
	if s.KeyOf != nil {
		if vkey := s.KeyOf(origin); vkey != "" {
			return verifier.PolicyOfLog(origin, vkey)
		}
	}
	return nil, refuse(http.StatusNotFound, "this witness does not know the log %.100q", origin)
}

func (s *Server) lockOf(origin string) *sync.Mutex {
	lock, _ := s.locks.LoadOrStore(origin, new(sync.Mutex))
	return lock.(*sync.Mutex)
}

// loadLatest returns the tree that was last cosigned, and its checkpoint. Before
// the first, those are the empty tree and nil.
func (s *Server) loadLatest(ctx context.Context, key string) (tree log.Tree, signed []byte, err error) {
	signed, err = s.Store.Load(ctx, key)
	if err != nil {
		return log.Tree{}, nil, err
	}
	if signed == nil {
		return log.EmptyTree(), nil, nil
	}
	latest, err := log.PeekCheckpoint(signed)
	if err != nil {
		return log.Tree{}, nil, err
	}
	return latest.Tree, signed, nil
}

// cosign returns the witness's signature line. It stores the checkpoint first, so
// that a crash cannot make the witness forget what it has signed.
func (s *Server) cosign(ctx context.Context, key string, c *verifier.Checkpoint) ([]byte, error) {
	cosigned, err := note.Sign(c.Signed, s.Signer)
	if err != nil {
		return nil, fmt.Errorf("cosigning: %w", err)
	}
	if err := s.Store.Save(ctx, key, cosigned); err != nil {
		return nil, fmt.Errorf("saving %s: %w", key, err)
	}
	lastLine := bytes.LastIndex(cosigned, []byte("\n— ")) + 1
	return cosigned[lastLine:], nil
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
	slot := sha256.Sum256([]byte(c.Text()))[0]
	key := fmt.Sprintf("evidence/%s/%s-%02x.txt", originHash(c.Origin), kind, slot)
	text := fmt.Appendf(nil, "# The checkpoint that was cosigned:\n%s\n# The request that conflicts with it:\n%s", held, body)
	kept, err := s.Store.Load(ctx, key)
	if err == nil && (kept == nil || !forked) {
		err = s.Store.Save(ctx, key, text)
	}
	s.logger().Warn("a signed checkpoint conflicts with the one cosigned", "origin", c.Origin, "kind", kind, "evidence", key, "err", err)
}
