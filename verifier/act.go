package verifier

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

// An Act is an action receipt, or a token's grant or revocation, that has been
// proved to be in a log.
type Act struct {
	Checkpoint *Checkpoint
	Index      uint64
	Entry      *entry.Entry

	// Content is what was proved. Of a receipt that mirrors a trace, the log
	// fixes the id, agent, time, side effect and output hash; the rest has only
	// the signature of the leaf's key.
	Content entry.Object
}

// Act checks, offline, a file that has "log" and either "receipt" or
// "token_hash": a receipt's proof, an evidence pack, a grant or a revocation.
// Of a pack it proves the receipt alone.
func (v *Verifier) Act(data []byte) (*Act, error) {
	document, err := parseDocument(data)
	if err != nil {
		return nil, err
	}
	logged, hasLog := document["log"].(entry.Object)
	envelope, isReceipt := document["receipt"].(entry.Object)
	if _, isToken := document["token_hash"]; !hasLog || !isReceipt && !isToken {
		return nil, errors.New(`the file has no proof that can be checked: it needs "log", and "certificate", "receipt" or "token_hash"; ` +
			"save the reply to POST /api/v1/verify, or to GET /api/v1/receipts/{id}/proof")
	}
	a := new(Act)
	if a.Checkpoint, a.Index, a.Entry, err = v.included(logged); errors.Is(err, ErrQuorum) {
		return nil, fmt.Errorf("%w; fetch a witnessed copy from /api/v1/receipts/{id}/proof or /api/v1/log/tokens/{token_hash}", err)
	} else if err != nil {
		return nil, err
	}
	if isReceipt {
		err = a.checkReceipt(document, envelope)
	} else {
		err = a.checkToken(document)
	}
	if err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Act) checkReceipt(document, envelope entry.Object) error {
	text, _ := document["public_key"].(string)
	key, err := entry.ParsePublicKey(text)
	if err == nil {
		err = a.Entry.Verify(key)
	}
	if err != nil {
		return &Failure{"signing key", err}
	}
	var digest entry.Digest
	if a.Content, digest, err = entry.OpenEnvelope(key, envelope); err != nil {
		return &Failure{"signature", err}
	}
	if entry.EnvelopeKeyID(document) == key.ID() {
		if _, _, err := entry.OpenEnvelope(key, document); err != nil {
			return &Failure{"the pack's signature", err}
		}
	}

	var fixed entry.Object
	switch body := a.Entry.Body.(type) {
	case *entry.Action:
		if digest != body.Receipt {
			return failed("receipt against leaf", "the receipt hashes to %v, but the leaf has %v", digest, body.Receipt)
		}
		fixed = body.Fixes(a.Entry.Time)
	case *entry.Trace:
		fixed = body.Mirror(a.Entry.Time)
	default:
		return failed("leaf", "entry %d is a %v entry, not an action or a trace", a.Index, body.Kind())
	}
	if err := checkHas(a.Content, fixed); err != nil {
		return &Failure{"receipt against leaf", err}
	}
	copies := maps.Clone(a.Content)
	delete(copies, "version") // a pack has its own
	delete(copies, "issuer")
	if err := entry.CheckCopies(document, copies); err != nil {
		return &Failure{"unsigned copies", err}
	}
	return nil
}

func (a *Act) checkToken(document entry.Object) error {
	switch body := a.Entry.Body.(type) {
	case *entry.Grant:
		a.Content = entry.Object{
			"token_hash": body.Token.String(), "agent_id": body.Agent.String(),
			"side_effect_class": body.SideEffect.String(), "expires_at": body.ExpiresAt(),
		}
	case *entry.Revocation:
		a.Content = entry.Object{"token_hash": body.Token.String(), "agent_id": body.Agent.String()}
	default:
		return failed("leaf", "entry %d is a %v entry, not a grant or a revocation", a.Index, body.Kind())
	}
	a.Content["kind"] = a.Entry.Body.Kind().String()
	if token, given := document["token"].(string); given {
		if entry.Digest(sha256.Sum256([]byte(token))).String() != a.Content["token_hash"] {
			return failed("token against leaf", "the token is not the one that the leaf names")
		}
		_, rest, _ := strings.Cut(token, ".")
		segment, _, _ := strings.Cut(rest, ".")
		claims, _ := base64.RawURLEncoding.DecodeString(segment)
		a.Content["claims"], _ = entry.ParseStrictJSON(claims)
	}
	if err := entry.CheckCopies(document, a.Content); err != nil {
		return &Failure{"token against leaf", err}
	}
	return nil
}
