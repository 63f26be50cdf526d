package verifier

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/note"
)

// plainEd25519 is the type of a key that makes undated signatures.
const plainEd25519 = 1

// parseKey parses a c2sp.org/signed-note verifier key, and returns it with its
// public bytes. It refuses one whose id is not that of its name, type and bytes.
func parseKey(vkey string, parse func(string) (note.Verifier, error)) (note.Verifier, []byte, error) {
	verifier, err := parse(vkey)
	if err != nil {
		// The cause may quote the word, and that may be a private key.
		return nil, nil, errors.New("the key is mistyped, or is not a verifier key of the right type, like example.com/name+1a2b3c4d+AbC…")
	}
	parts := strings.SplitN(vkey, "+", 3)
	typed, err := base64.StdEncoding.DecodeString(parts[2])
	if err != nil {
		return nil, nil, err
	}
	public := typed[1:]

	id := fmt.Sprintf("%08x", verifier.KeyHash())
	// A witness may be listed by its plain key, whose id is not that of its cosignatures.
	if typed[0] == plainEd25519 {
		plain, err := note.NewEd25519VerifierKey(verifier.Name(), public)
		if err != nil {
			return nil, nil, err
		}
		id = strings.Split(plain, "+")[1]
	}
	if !strings.EqualFold(parts[1], id) {
		return nil, nil, fmt.Errorf("the key of %.100q is mistyped: its name and bytes have the id %s, not %.8q", verifier.Name(), id, parts[1])
	}
	return verifier, public, nil
}
