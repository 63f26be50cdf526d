package client

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// maxCounterRaces is how often a signer gives way to another with the same key.
const maxCounterRaces = 5

// A signer sends one signed entry at a time, since counters must arrive in order.
type signer struct {
	key ed25519.PrivateKey

	mu      sync.Mutex
	origin  string // empty until the server is asked
	counter uint64 // the last that was used
}

// An agentSignature is what a request carries of the agent's own signing.
type agentSignature struct {
	Counter   uint64 `json:"counter"`
	Signature string `json:"signature"`
}

// A traceSignature also has the salted hash of the task, which the signature covers.
type traceSignature struct {
	agentSignature
	TextHash string `json:"text_hash"`
}

// An enrolment is the request that logs an agent's signing key.
type enrolment struct {
	agentSignature
	Algorithm string `json:"algorithm"`
	PublicKey string `json:"public_key"`
	Required  bool   `json:"required"`
}

// EnrolKey logs the client's signing key as the agent's own. If it is required,
// the API key alone no longer writes traces, and to lose it ends the record.
func (c *Client) EnrolKey(ctx context.Context, required bool) error {
	if c.signer == nil {
		return errors.New("the client has no signing key")
	}
	body := &entry.AgentKey{Agent: c.agent, Key: entry.AgentPublicKey{Algorithm: entry.Ed25519}, Required: required}
	copy(body.Key.Bytes[:], c.signer.key.Public().(ed25519.PublicKey))
	return c.sign(ctx, body, func(signature agentSignature) error {
		enrol := request{
			path: c.path("signing-key"),
			body: enrolment{
				agentSignature: signature,
				Algorithm:      body.Key.Algorithm.String(),
				PublicKey:      body.Key.String(),
				Required:       required,
			},
		}
		return c.api.call(ctx, enrol, new(struct{}))
	})
}

// sendSigned completes leaf, adds its signature to s, and sends s as [Client.submit] does.
func (c *Client) sendSigned(ctx context.Context, s *submission, leaf *entry.Trace) (*Receipt, error) {
	// The signature covers the leaf, so this must be what the server will count.
	declared, err := c.declaredPermissions(ctx, s.Trace)
	if err != nil {
		return nil, err
	}
	var tools []string
	for _, call := range s.ToolCalls {
		tools = append(tools, call.Name)
	}
	leaf.Security = scorer.CountRisks(tools, s.Permissions, declared)
	leaf.Security.PIIMasked = s.MaskPII
	leaf.Security.Sandboxed = s.Security.Sandboxed
	leaf.Security.PromptInjection = s.Security.PromptInjection
	leaf.Security.DataLeakRisk = s.Security.DataLeakRisk

	salt := make([]byte, 16)
	rand.Read(salt)
	leaf.Signed = &entry.SignedTrace{Text: sha256.Sum256(slices.Concat(salt, []byte(s.Task)))}

	var receipt *Receipt
	err = c.sign(ctx, leaf, func(signature agentSignature) error {
		s.Signature = &traceSignature{agentSignature: signature, TextHash: leaf.Signed.Text.String()}
		var err error
		receipt, err = c.submit(ctx, s, leaf)
		return err
	})
	if receipt == nil {
		return nil, err
	}
	receipt.TextSalt = salt
	if err != nil {
		return receipt, err // a receipt that fails the policy is evidence
	}
	return receipt, nil
}

// declaredPermissions returns those that the agent registered with. It does not
// ask the server for a trace that used none.
func (c *Client) declaredPermissions(ctx context.Context, trace Trace) ([]string, error) {
	if len(trace.Permissions) == 0 {
		return nil, nil
	}
	var report struct {
		Permissions []string `json:"permissions_declared"`
	}
	if err := c.api.get(ctx, c.path("compliance"), &report); err != nil {
		return nil, err
	}
	return report.Permissions, nil
}

// sign calls send with the next counter, and a signature over it and body. If
// another process with the same signing key took that counter, it signs again.
func (c *Client) sign(ctx context.Context, body entry.Authored, send func(agentSignature) error) error {
	s := c.signer
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.origin == "" {
		if err := c.readCounter(ctx); err != nil {
			return err
		}
	}
	for races := 0; ; races++ {
		signature, err := s.signNext(body)
		if err != nil {
			return err
		}
		err = send(signature)
		if !isConflict(err) || races == maxCounterRaces {
			return err
		}
		if readErr := c.readCounter(ctx); readErr != nil {
			return errors.Join(err, readErr)
		}
		if s.counter < signature.Counter {
			return err // the counter is still free, so the conflict was over something else
		}
	}
}

// signNext gives body the next counter, and signs it. The caller holds s.mu.
func (s *signer) signNext(body entry.Authored) (agentSignature, error) {
	s.counter++
	body.AgentSignature().Counter = s.counter
	message, err := entry.AgentMessage(s.origin, body)
	if err != nil {
		return agentSignature{}, err
	}
	signature := entry.Signature(ed25519.Sign(s.key, message))
	return agentSignature{Counter: s.counter, Signature: signature.String()}, nil
}

func isConflict(err error) bool {
	refusal, refused := errors.AsType[*Error](err)
	return refused && refusal.Status == http.StatusConflict
}

// readCounter asks the server for the log's origin and the agent's last counter.
// The caller holds the signer's mutex.
func (c *Client) readCounter(ctx context.Context) error {
	var state struct {
		Origin    string
		Counter   uint64
		Algorithm string // empty if the agent has no key
	}
	if err := c.api.get(ctx, c.path("signing-key"), &state); err != nil {
		return err
	}
	// Sign only for a log in the policy. Otherwise a server could name another
	// log, and collect signatures to use there.
	if c.policy != nil && !c.policy.HasLog(state.Origin) {
		return errors.New("the server's log is not in the policy")
	}
	if state.Algorithm != "" && state.Algorithm != entry.Ed25519.String() {
		return fmt.Errorf("the agent has enrolled a %.20q key, and this client signs only with Ed25519", state.Algorithm)
	}
	c.signer.origin = state.Origin
	c.signer.counter = state.Counter
	return nil
}
