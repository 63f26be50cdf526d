package witness

import (
	"context"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/verifier"
)

// Browsers, and so the other SDKs, cannot check an ML-DSA cosignature. If it completed
// the quorum only by coming first, they could not check the receipts under that
// checkpoint. So it counts a little late, while the other witnesses could make a quorum.

const (
	classicalWait = 2 * time.Second

	// mlDSA44 is the type of such a key, in c2sp.org/signed-note.
	mlDSA44 = 6
)

func isPostQuantum(w verifier.Witness) bool {
	encoded := strings.SplitN(w.Key, "+", 3)[2]
	typed, err := base64.StdEncoding.DecodeString(encoded)
	return err == nil && typed[0] == mlDSA44
}

// awaitClassicalQuorum returns once a round has a quorum of Ed25519 cosignatures, or
// is not likely to get one soon.
func (c *Collector) awaitClassicalQuorum(ctx context.Context, r *round) {
	ctx, cancel := context.WithTimeout(ctx, classicalWait)
	defer cancel()
	c.waitFor(ctx, func() bool {
		var cosigned, expected []string
		for _, m := range c.members {
			_, hasCosigned := r.cosignatures[m.status.Name]
			switch {
			case isPostQuantum(m.client.Witness):
			case hasCosigned:
				cosigned = append(cosigned, m.status.Name)
			case m.status.Err == nil:
				expected = append(expected, m.status.Name)
			}
		}
		policy := c.config.Policy
		return policy.QuorumMet(cosigned...) || !policy.QuorumMet(slices.Concat(cosigned, expected)...)
	})
}
