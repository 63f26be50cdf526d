package agents

import (
	"context"
	"errors"
	"strconv"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// keyChangeClaim is taken by an agent's next change of its own signing key. It
// bars the drafts that were admitted under the state before that change.
func keyChangeClaim(agent entry.ID, current *scorer.Signing) string {
	var changes uint64
	if current != nil {
		changes = current.Changes
	}
	return "agent-key/" + string(agent[:]) + strconv.FormatUint(changes, 10)
}

var refuseKeyChanged = ledger.RefuseWith(refusal.Conflict.Errorf("the agent's signing key has just changed; try again"))

// ReadSignature reads a counter, and a signature by an agent's own signing key.
func ReadSignature(in *schema.Reader) entry.AgentSignature {
	in.Require("counter", "signature")
	counter := uint64(in.Int("counter", 1, entry.MaxCounter))
	signature, err := entry.ParseSignature(in.String("signature", 200))
	if err != nil && in.Has("signature") {
		in.Fail("signature", "value_error", "must be 128 hex digits, or DER in hex")
	}
	return entry.AgentSignature{Counter: counter, Signature: signature}
}

// ReadSigningKey reads a request to set an agent's own signing key.
func ReadSigningKey(in *schema.Reader, agent entry.ID) (*entry.AgentKey, error) {
	in.Require("algorithm", "public_key")
	required := in.Bool("required")
	signed := ReadSignature(in)
	algorithm := schema.Enum(in, "algorithm", entry.ParseAlgorithm, entry.Secp256k1)
	text := in.String("public_key", 200)
	if err := in.Err(); err != nil {
		return nil, err
	}
	key, err := entry.ParseAgentPublicKey(algorithm, text)
	if err != nil {
		in.Fail("public_key", "value_error", "is not valid: %v", err)
		return nil, in.Err()
	}
	return &entry.AgentKey{Agent: agent, Key: key, Required: required, Signed: signed}, nil
}

// SetSigningKey logs the key with which the caller signs its traces, and whether
// it must.
func (s *Service) SetSigningKey(ctx context.Context, caller access.Caller, change *entry.AgentKey) error {
	return s.ledger.WithLock(ctx, ledger.AgentLock(change.Agent), func(ctx context.Context) error {
		agent, err := s.Authorise(ctx, caller, access.Configure, change.Agent)
		if err != nil {
			return err
		}
		_, err = ledger.OnceOnly(ctx, s.ledger, entry.KindAgentKey, func() error {
			return s.commitSigningKey(ctx, agent, change)
		})
		return err
	})
}

func (s *Service) commitSigningKey(ctx context.Context, agent Agent, change *entry.AgentKey) error {
	d := s.ledger.Draft()
	d.Add(change)
	d.UnlessDeleted(agent.ID)
	if err := s.Admit(d, agent.ID); err != nil {
		return err
	}
	d.Claim(keyChangeClaim(agent.ID, agent.Signing), nil, refuseKeyChanged)
	_, err := s.ledger.Commit(ctx, d)
	return err
}

// Admit refuses a draft if an audit would call one of its entries forged. Every
// entry must be an [entry.Authored] of that agent.
//
// If any is signed, the caller must hold the agent's lock until the draft is
// committed, so that no other entry can spend the same counter.
func (s *Service) Admit(d *ledger.Draft, agent entry.ID) error {
	signing := s.views.Agent(agent).Signing
	d.Unless(keyChangeClaim(agent, signing), refuseKeyChanged)
	for _, body := range d.Bodies() {
		authored := body.(entry.Authored)
		next, signer, err := signing.Admit(authored)
		if signer != nil {
			err = signer.Verify(s.ledger.Origin(), authored)
		}
		if errors.Is(err, scorer.ErrReplay) {
			return refusal.Conflict.Errorf("%v", err)
		}
		if err != nil {
			return refusal.Invalid.Errorf("agent %v: %v", agent, err)
		}
		signing = next
	}
	return nil
}
