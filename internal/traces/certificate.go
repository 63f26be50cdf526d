package traces

import (
	"crypto/sha256"
	"encoding/json"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A verifier meets a certificate as parsed JSON, so packages entry and scorer describe
// it in maps. The server writes one for every trace, and these structs do that several
// times faster. FuzzTrace holds the two to the same bytes.

// A hashedPayload is what a trace's hash covers. Its text is as it was hashed.
type hashedPayload struct {
	Agent    entry.ID       `json:"agent_id"`
	ID       entry.ID       `json:"trace_id"`
	Time     entry.Time     `json:"timestamp"`
	Status   entry.Status   `json:"status"`
	Category entry.Category `json:"category"`
	Duration uint64         `json:"duration_ms"`
	Cost     any            `json:"cost_usd"`

	Task         any `json:"task_description"`
	Tokens       any `json:"token_count"`
	Models       any `json:"models,omitzero"`
	Attestations any `json:"attestations,omitzero"`
}

func (t *Logged) hashedAt(at entry.Time) hashedPayload {
	var cost any = t.Cost
	if t.Cost == 0 {
		cost = 0 // the integer, because canonical JSON spells the float as 0.0
	}
	return hashedPayload{
		Agent:        t.Agent,
		ID:           t.ID,
		Time:         at,
		Status:       t.Status,
		Category:     t.Category,
		Duration:     t.Duration,
		Cost:         cost,
		Task:         t.Text["task_description"],
		Tokens:       t.Text["token_count"],
		Models:       t.Text["models"],
		Attestations: t.Text["attestations"],
	}
}

// A hashedTrace is a trace's hash, with all that it covers.
type hashedTrace struct {
	hashedPayload
	Hash entry.Digest `json:"trace_hash"`
}

// Hashed returns, as JSON, the trace's hash and what that covers.
func (t *Logged) Hashed() any { return t.hashed() }

func (t *Logged) hashed() hashedTrace {
	return hashedTrace{hashedPayload: t.hashedAt(t.Entry.Time), Hash: t.Hash}
}

// A payload is what a certificate's signature covers.
type payload struct {
	hashedTrace
	AgentName  string            `json:"agent_name"`
	Before     float64           `json:"trust_score_before"`
	After      float64           `json:"trust_score_after"`
	Delta      float64           `json:"trust_delta"`
	Dimensions scorer.Dimensions `json:"dimensions"`
	Tier       scorer.Tier       `json:"certification_tier"`
}

// A Certificate is the operator's signed word on a trace.
type Certificate struct {
	Context   string          `json:"@context"`
	Type      string          `json:"@type"`
	Payload   json.RawMessage `json:"payload"`
	Hash      entry.Digest    `json:"hash"`
	Signature string          `json:"signature"`
	Proof     Proof           `json:"proof"`
}

// A Proof is the part of a certificate that names its key.
type Proof struct {
	Type      string `json:"type"`
	Created   int64  `json:"created"` // in Unix seconds
	KeyID     string `json:"key_id"`
	PublicKey string `json:"publicKey"`
	Signature string `json:"signature"`
}

// certify signs a trace's certificate. The issuer is the server's URL.
func (t *Logged) certify(key *entry.PrivateKey, issuer, agentName string) (*Certificate, error) {
	signed, err := entry.CanonicalJSON(payload{
		hashedTrace: t.hashed(),
		AgentName:   agentName,
		Before:      t.Outcome.Before,
		After:       t.Outcome.After,
		Delta:       t.Outcome.Delta,
		Dimensions:  t.Outcome.Dimensions,
		Tier:        t.Outcome.Tier,
	})
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(signed)
	signature := key.Sign(digest).String()
	return &Certificate{
		Context:   issuer + "/schema/v1",
		Type:      entry.CertificateType,
		Payload:   signed,
		Hash:      digest,
		Signature: signature,
		Proof: Proof{
			Type:      entry.SignatureType,
			Created:   t.Entry.Time.Time().Unix(),
			KeyID:     key.Public().ID(),
			PublicKey: key.Public().String(),
			Signature: signature,
		},
	}, nil
}
