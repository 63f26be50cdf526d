package registry

import (
	"context"
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const keyChangePrefix = "agent-key/"

// keyChangeClaim is taken by the agent's next key entry, and so bars whatever was
// admitted under the state before it.
func keyChangeClaim(agent entry.ID, current *scorer.Signing) string {
	var changes uint64
	if current != nil {
		changes = current.Changes
	}
	return fmt.Sprintf("%s%s%d", keyChangePrefix, agent[:], changes)
}

func readAgentSignature(in *schema.Reader) entry.AgentSignature {
	in.Require("counter", "signature")
	signed := entry.AgentSignature{Counter: uint64(in.Int("counter", 1, entry.MaxCounter))}
	var err error
	if signed.Signature, err = entry.ParseSignature(in.String("signature", 200)); err != nil && in.Has("signature") {
		in.Fail("signature", "value_error", "must be 128 hex digits, or DER in hex")
	}
	return signed
}

func readSignedTrace(trace *schema.Reader) *entry.SignedTrace {
	if !trace.Has("agent_signature") {
		return nil
	}
	in := trace.Nested("agent_signature")
	in.Require("text_hash")
	return &entry.SignedTrace{AgentSignature: readAgentSignature(in), Text: schema.Enum(in, "text_hash", entry.ParseDigest, entry.Digest{})}
}

// ReadAgentKey reads a request to set an agent's own key.
func ReadAgentKey(in *schema.Reader, agent entry.ID) (*entry.AgentKey, error) {
	in.Require("algorithm", "public_key")
	k := &entry.AgentKey{Agent: agent, Required: in.Bool("required"), Signed: readAgentSignature(in)}
	algorithm, text := schema.Enum(in, "algorithm", entry.ParseAlgorithm, entry.Secp256k1), in.String("public_key", 200)
	if err := in.Err(); err != nil {
		return nil, err
	}
	var err error
	if k.Key, err = entry.ParseAgentPublicKey(algorithm, text); err != nil {
		in.Fail("public_key", "value_error", "is not valid: %v", err)
	}
	return k, in.Err()
}

// SetAgentKey logs the key with which the caller signs its traces, and whether
// it must.
func (r *Registry) SetAgentKey(ctx context.Context, caller Caller, k *entry.AgentKey) error {
	ctx, unlock := r.lockAgent(ctx, k.Agent)
	defer unlock()
	agent, err := r.OwnedBy(ctx, caller, k.Agent)
	if err != nil {
		return err
	}
	d := r.newDraft()
	d.add(k, nil)
	if err := r.admit(d, k.Agent); err != nil {
		return err
	}
	d.Claims, d.Unless = []log.Claim{{Key: keyChangeClaim(k.Agent, agent.Signing)}}, []string{deletedClaim(k.Agent)}
	_, err = r.append(ctx, d)
	return err
}

// admit refuses a draft of an agent's that an audit would call forged. If any of
// it is signed, the caller must hold the agent's lock until it is appended.
func (r *Registry) admit(d *draft, agent entry.ID) error {
	signing := r.views.Agent(agent).Signing
	d.Unless = append(d.Unless, keyChangeClaim(agent, signing))
	for _, body := range d.bodies {
		authored := body.(entry.Authored)
		next, signer, err := signing.Admit(authored)
		if signer != nil {
			err = signer.Verify(r.Origin(), authored)
		}
		if errors.Is(err, scorer.ErrReplay) {
			return refuse(Conflict, "%v", err)
		} else if err != nil {
			return refuse(Invalid, "agent %v: %v", agent, err)
		}
		signing = next
	}
	return nil
}
