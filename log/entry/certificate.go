package entry

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// What a certificate calls itself and its signature.
const (
	CertificateType = "CertifiedExecutionTrace"
	SignatureType   = "ECDSA-secp256k1"
)

// hashedFields are the members of a payload that its trace_hash covers, in order.
var hashedFields = []string{
	"agent_id", "attestations", "category", "cost_usd", "duration_ms", "models",
	"status", "task_description", "timestamp", "token_count", "trace_id",
}

// UnderTraceHash reports whether trace_hash covers a member of a payload.
func UnderTraceHash(name string) bool { return slices.Contains(hashedFields, name) }

// DigestJSON returns the SHA-256 of a value's canonical JSON.
func DigestJSON(value any) (Digest, error) {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	canonical, err := appendJSON((*buffer)[:0], value)
	if err != nil {
		return Digest{}, err
	}
	return sha256.Sum256(canonical), nil
}

// TraceHash computes the trace_hash of a certificate's payload. The random
// trace_id salts it, so that a leaf gives nothing of the text away.
func TraceHash(payload Object) (Digest, error) {
	text, err := appendMembers(make([]byte, 0, 512), payload, hashedFields)
	if err != nil {
		return Digest{}, err
	}
	return sha256.Sum256(text), nil
}

// Payload returns the members of a certificate's payload that a leaf fixes. A
// verifier checks that a payload has them.
func (t *Trace) Payload(at Time) Object {
	var cost any = t.Cost
	if t.Cost == 0 {
		cost = 0 // the integer, because canonical JSON spells the float as 0.0
	}
	payload := make(Object, 16) // with room for the members that callers add
	payload["agent_id"] = t.Agent.String()
	payload["timestamp"] = at.String()
	payload["status"] = t.Status.String()
	payload["category"] = t.Category.String()
	payload["duration_ms"] = t.Duration
	payload["cost_usd"] = cost
	payload["trace_hash"] = t.Hash.String()
	return payload
}

// SignCertificate returns the certificate of a payload. The issuer is the
// server's URL.
func SignCertificate(key *PrivateKey, issuer string, at Time, payload Object) (Object, error) {
	canonical, err := CanonicalJSON(payload)
	if err != nil {
		return nil, err
	}
	digest := Digest(sha256.Sum256(canonical))
	signature := key.Sign(digest).String()
	return Object{
		"@context":  issuer + "/schema/v1",
		"@type":     CertificateType,
		"payload":   json.RawMessage(canonical),
		"hash":      digest.String(),
		"signature": signature,
		"proof": Object{
			"type":      SignatureType,
			"created":   at.Time().Unix(),
			"key_id":    key.Public().ID(),
			"publicKey": key.Public().String(),
			"signature": signature,
		},
	}, nil
}

// A Certificate is a payload with a signature that is valid under Key. Anyone
// can make one: it means nothing until Key is found to be trusted.
type Certificate struct {
	Payload Object
	Key     *PublicKey

	// Proof is the certificate's unsigned "proof" member.
	Proof Object
}

// OpenCertificate checks a parsed certificate's signature under the key that it
// carries, and that its unsigned members agree with that.
func OpenCertificate(document Object) (*Certificate, error) {
	payload, hasPayload := document["payload"].(Object)
	proof, hasProof := document["proof"].(Object)
	keyText, hasKey := proof["publicKey"].(string)
	signatureText, hasSignature := proof["signature"].(string)
	if !hasPayload || !hasProof || !hasKey || !hasSignature {
		return nil, errors.New("a certificate needs payload, proof.publicKey and proof.signature")
	}
	key, err := ParsePublicKey(keyText)
	if err != nil {
		return nil, err
	}
	signature, err := ParseSignature(signatureText)
	if err != nil {
		return nil, err
	}
	digest, err := DigestJSON(payload)
	if err != nil {
		return nil, err
	}
	if !key.Verify(digest, signature) {
		return nil, fmt.Errorf("the signature does not cover this payload under key %s", key.ID())
	}

	if err := CheckCopies(proof, Object{"type": SignatureType, "key_id": key.ID()}); err != nil {
		return nil, fmt.Errorf("in the proof, %w", err)
	}
	copied, hasCopy := document["signature"]
	if hasCopy && !signsSameDigest(copied, signature, key, digest) {
		return nil, errors.New("the top-level signature does not cover this payload")
	}
	if err := CheckCopies(document, Object{"@type": CertificateType, "hash": digest.String()}); err != nil {
		return nil, err
	}
	return &Certificate{Payload: payload, Key: key, Proof: proof}, nil
}

// signsSameDigest reports whether a JSON value is key's signature of a digest. It
// may be the signature that was verified already, in any spelling, or another.
func signsSameDigest(value any, verified Signature, key *PublicKey, digest Digest) bool {
	text, _ := value.(string)
	signature, err := ParseSignature(text)
	if err != nil {
		return false
	}
	return signature == verified || key.Verify(digest, signature)
}
