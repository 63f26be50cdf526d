package grants

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

// KeyPrefix starts every role key. The id of its grant follows in hex, and then a secret.
const KeyPrefix = "tlr_"

func newKey(grant entry.ID) string { return KeyPrefix + hex.EncodeToString(grant[:]) + rand.Text() }

func hashOf(key string) []byte {
	hash := sha256.Sum256([]byte(key))
	return hash[:]
}

// OfKey returns the grant of a role key, or nil for any other text.
func (s *Service) OfKey(key string) *Grant {
	var id entry.ID
	digits := hex.EncodedLen(len(id))
	rest, isRoleKey := strings.CutPrefix(key, KeyPrefix)
	if !isRoleKey || len(rest) < digits {
		return nil
	}
	if _, err := hex.Decode(id[:], []byte(rest[:digits])); err != nil {
		return nil
	}
	g := s.table.Get(id)
	if g == nil || subtle.ConstantTimeCompare(g.KeyHash, hashOf(key)) == 0 {
		return nil
	}
	return g
}
