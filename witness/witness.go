// Package witness implements both sides of c2sp.org/tlog-witness.
//
// A witness cosigns a log's checkpoint only if it extends the last one that the
// witness saw. A log that shows two histories can therefore get each witness's
// cosignature on only one.
//
// [Server] is a witness, for any logs. [Collector] gathers cosignatures for one.
package witness

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/trustlog/trustlog/log"
)

const (
	// maxMessage bounds a request or a reply. Post-quantum signatures are large.
	maxMessage = 128 << 10

	maxProofHashes = 63
	sizeType       = "text/x.tlog.size"
)

// A Store keeps small values by key. Keys are relative paths with slashes. It
// belongs to one [Server], or to the collectors of one log, and must be safe for
// concurrent use with different keys.
type Store interface {
	// Load returns a key's value, or nil if it has none.
	Load(ctx context.Context, key string) ([]byte, error)

	// Save replaces a value whole, and returns nil only once that is durable.
	Save(ctx context.Context, key string, value []byte) error
}

func originHash(origin string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(origin))) }

// A request is the body of add-checkpoint.
type request struct {
	old    uint64
	proof  []log.Hash
	signed []byte
}

func (r request) encode() []byte {
	body := fmt.Appendf(nil, "old %d\n", r.old)
	for _, h := range r.proof {
		body = fmt.Appendln(body, h)
	}
	return append(append(body, '\n'), r.signed...)
}

func parseRequest(body []byte) (r request, err error) {
	head, signed, split := strings.Cut(string(body), "\n\n")
	lines := strings.Split(head, "\n")
	old, hasOld := strings.CutPrefix(lines[0], "old ")
	if !split || !hasOld || len(lines) > 1+maxProofHashes {
		return r, errors.New(`the body must be "old SIZE", up to 63 proof lines, an empty line and a checkpoint`)
	}
	if r.old, err = log.ParseSize(old); err != nil {
		return r, err
	}
	r.proof, r.signed = make([]log.Hash, len(lines)-1), []byte(signed)
	for i, line := range lines[1:] {
		if r.proof[i], err = log.ParseHash(line); err != nil {
			return r, err
		}
	}
	return r, nil
}
