package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// patience is how long a server waits for its witnesses. A client that has
// waited as long does not ask again.
const patience = 10 * time.Second

// These say nothing against a log, and asking again may mend them.
var (
	errNotice      = errors.New("something answered with what is not a receipt, as a proxy may")
	errUnwitnessed = fmt.Errorf("the log has signed the receipt, but %w in time; ask for it again later", verifier.ErrQuorum)
)

// A Receipt is the server's reply about a trace.
type Receipt struct {
	TraceHash string `json:"trace_hash"`
	URL       string `json:"receipt_url"`

	// File is the reply as it arrived. Save this: it is what verifiers check.
	File []byte `json:"-"`

	// Proof is what the client's policy proved, or nil if it has none.
	Proof *verifier.Receipt `json:"-"`

	// TextSalt is set by [Client.Record] for a signed trace. The leaf has the
	// SHA-256 of this and then the task.
	TextSalt []byte `json:"-"`
}

// Receipt fetches the receipt of any agent's trace. It waits for witnesses and
// checks it as [Client.Record] does.
func (c *Client) Receipt(ctx context.Context, traceHash string) (*Receipt, error) {
	hash, err := entry.ParseDigest(traceHash)
	if err != nil {
		return nil, err
	}
	r := request{path: "/verify/" + hash.String() + c.waitQuery()}
	want := entry.Object{"trace_hash": hash.String()}
	return c.obtain(ctx, r, want)
}

// waitQuery returns the query that asks for cosignatures, if the policy needs any.
func (c *Client) waitQuery() string {
	if c.policy == nil || c.policy.QuorumMet() {
		return ""
	}
	return "?wait=witnessed"
}

// obtain repeats a request while its witnesses are late, or a notice comes in
// place of its reply. A receipt that fails the policy is returned with the error.
func (c *Client) obtain(ctx context.Context, r request, want entry.Object) (*Receipt, error) {
	deadline := time.Now().Add(patience)
	reply, err := c.api.send(ctx, r)
	if err != nil {
		return nil, err
	}
	for retries := 0; ; retries++ {
		receipt, verdict := c.judge(reply, want)
		mayPass := errors.Is(verdict, errNotice) || errors.Is(verdict, errUnwitnessed)
		pause := firstPause << retries
		if !mayPass || retries == maxRetries || time.Until(deadline) < pause {
			return receipt, verdict
		}
		if err := sleep(ctx, pause); err != nil {
			return receipt, errors.Join(verdict, err)
		}
		reply, err = c.api.send(ctx, r)
		if err != nil {
			// The earlier answer says more: the trace may be in the log.
			return receipt, errors.Join(verdict, context.Cause(ctx))
		}
	}
}

// judge reads a reply, and checks it if the client has a policy.
func (c *Client) judge(reply []byte, want entry.Object) (*Receipt, error) {
	var fields struct {
		Receipt
		Certificate json.RawMessage
		Disclosure  json.RawMessage
	}
	err := json.Unmarshal(reply, &fields)
	if err != nil || (fields.TraceHash == "" && fields.Certificate == nil && fields.Disclosure == nil) {
		return nil, errNotice
	}
	receipt := &fields.Receipt
	receipt.File = reply
	if c.policy == nil {
		return receipt, nil
	}
	receipt.Proof, err = prove(reply, c.policy, want)
	if err == nil {
		return receipt, nil
	}
	if !errors.Is(err, verifier.ErrQuorum) {
		return receipt, err
	}

	// Check again without the quorum, so that late witnesses hide nothing else that is wrong.
	lenient, err := withoutQuorum(c.policy)
	if err != nil {
		return receipt, err
	}
	if _, err := prove(reply, lenient, want); err != nil {
		return receipt, err
	}
	return receipt, errUnwitnessed
}

// prove checks a receipt, and that its certificate has the fields in want. A valid
// receipt for other work is no use.
func prove(file []byte, policy *verifier.Policy, want entry.Object) (*verifier.Receipt, error) {
	v := &verifier.Verifier{Policy: policy}
	proof, err := v.Receipt(file)
	if err != nil {
		return nil, fmt.Errorf("the server's receipt: %w", err)
	}
	err = entry.CheckCopies(proof.Payload, want)
	if err != nil && entry.CheckCopies(proof.Payload, withoutMarkup(want)) != nil {
		return nil, &verifier.Failure{Step: "the server's receipt is for other work", Err: err}
	}
	return proof, nil
}

// withoutQuorum returns a policy with the same keys, for which no cosignature is needed.
func withoutQuorum(policy *verifier.Policy) (*verifier.Policy, error) {
	keys, _, _ := strings.Cut(policy.String(), "\nquorum ")
	return verifier.ParsePolicy([]byte(keys + "\nquorum none\n"))
}
