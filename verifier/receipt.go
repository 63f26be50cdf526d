package verifier

import (
	"errors"
	"fmt"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

// ErrNotReceipt means that a file is not a trace's receipt. It may be an [Act].
var ErrNotReceipt = errors.New(`the file is not a trace's receipt, which has "certificate" and "log"`)

// A Receipt is a trace that has been proved to be in a log.
type Receipt struct {
	Checkpoint *Checkpoint
	Index      uint64
	Entry      *entry.Entry
	Trace      *entry.Trace

	// Payload is what the certificate says. The log fixes the members under
	// trace_hash. The agent's name and scores rest on the certificate's
	// signature alone, until an audit replays the scores.
	Payload entry.Object

	// Disclosure is nil unless the file also proves some of the trace's private text.
	Disclosure *Disclosure

	*Coverage
}

// Receipt checks a saved reply that has a "certificate" and a "log" member, or a
// disclosure, which holds one. It uses no network.
func (v *Verifier) Receipt(data []byte) (*Receipt, error) {
	r, kind, err := readFile(data)
	if err != nil {
		return nil, err
	}
	if kind != traceFile && kind != disclosureFile {
		return nil, ErrNotReceipt
	}
	check := v.checkReceipt
	if kind == disclosureFile {
		check = v.checkDisclosure
	}
	receipt := new(Receipt)
	receipt.Coverage, err = r.conclude(check(r.file, receipt))
	if err != nil {
		return nil, err
	}
	return receipt, nil
}

// checkReceipt fills in r. Trust runs one way: from the policy to the checkpoint,
// from there to the leaf, and from the leaf to the certificate's key and content.
func (v *Verifier) checkReceipt(file object, r *Receipt) error {
	certified := file.child("certificate")
	logged := file.child("log")
	if !logged.exists() {
		return ErrNotReceipt
	}
	if err := v.needWitnessesForAge(); err != nil {
		return err
	}
	in, err := v.included(logged)
	if errors.Is(err, ErrQuorum) {
		return fmt.Errorf("%w; fetch a witnessed copy from %s", err, receiptURL(certified.members))
	}
	if err != nil {
		return err
	}
	trace, isTrace := in.entry.Body.(*entry.Trace)
	if !isTrace {
		return failed("leaf", "entry %d is a %v entry, not a trace", in.index, in.entry.Body.Kind())
	}

	payload := certified.child("payload")
	certificate, err := openCertificate(certified)
	if errors.Is(err, errSpelling) {
		return judgeLostBytes(payload, in.entry.Time, trace, err)
	}
	if err != nil {
		return err
	}
	if err := in.entry.Verify(certificate.Key); err != nil {
		return &Failure{"signing key", err}
	}
	if err := checkPayload(certificate.Payload, in.entry.Time, trace); err != nil {
		return &Failure{"certificate against leaf", err}
	}
	for name := range certificate.Payload {
		if isInLog(name) {
			payload.mark(proved, name)
		}
	}

	*r = Receipt{Checkpoint: in.checkpoint, Index: in.index, Entry: in.entry, Trace: trace, Payload: certificate.Payload}
	if err := r.proveCopies(file, certificate.Key); err != nil {
		return &Failure{"unsigned copies", err}
	}
	return nil
}

// judgeLostBytes returns lost, the error of a payload whose text a tool may have
// changed, unless the leaf shows that this cannot be what is wrong with it.
func judgeLostBytes(payload object, at entry.Time, trace *entry.Trace, lost error) error {
	if err := payload.checkCopies(trace.Payload(at)); err != nil {
		return &Failure{"certificate against leaf", err}
	}
	textIsIntact := checkPayload(payload.members, at, trace) == nil && !isBlurredText(payload.text("agent_name"))
	if textIsIntact {
		return failed("certificate", "its text is as it was logged, but its signature does not hold")
	}
	return lost
}

// isInLog reports whether a trace's leaf commits to a member of its payload.
func isInLog(name string) bool { return name == "trace_hash" || entry.UnderTraceHash(name) }

// checkPayload checks that a payload is the one that a leaf records.
func checkPayload(payload entry.Object, at entry.Time, trace *entry.Trace) error {
	if err := checkHas(payload, trace.Payload(at)); err != nil {
		return err
	}
	hash, err := entry.TraceHash(payload)
	if err != nil {
		return err
	}
	if hash != trace.Hash {
		return fmt.Errorf("the payload hashes to %v, but the leaf has %v", hash, trace.Hash)
	}
	return nil
}

// proveCopies holds what a reader of the file sees first to what was proved.
func (r *Receipt) proveCopies(file object, key *entry.PublicKey) error {
	created := r.Entry.Time.Time().Unix()
	inLog := entry.Object{
		"id":                 r.Payload["trace_id"],
		"created_at":         r.Payload["timestamp"],
		"short_hash":         r.Trace.Hash.Short(),
		"public_key":         key.String(),
		"key_id":             key.ID(),
		"created":            created,
		"original_signed_at": created,
		"models":             []any{}, // unless the payload has some
		"attestations":       []any{},
	}
	signed := entry.Object{}
	for name, value := range r.Payload {
		if isInLog(name) {
			inLog[name] = value
		} else {
			signed[name] = value
		}
	}
	if err := file.proveCopies(signed, signedOnly); err != nil {
		return err
	}
	if err := file.proveCopies(inLog, proved); err != nil {
		return err
	}

	certified := file.child("certificate")
	proof := certified.child("proof")
	for _, inner := range []object{certified, proof} {
		if err := inner.checkCopies(inLog); err != nil {
			return err
		}
	}
	proof.mark(proved, "created")

	// The link stays unproved, since nothing vouches for its host.
	link, present := file.get("receipt_url")
	if present && !strings.HasSuffix(fmt.Sprint(link), "/r/"+r.Trace.Hash.Short()) {
		return fmt.Errorf(`"receipt_url" does not lead to %s`, r.Trace.Hash.Short())
	}
	return nil
}

// receiptURL is only a hint, so it may come from a certificate that is unchecked.
func receiptURL(certified entry.Object) string {
	context, _ := certified["@context"].(string)
	payload, _ := certified["payload"].(entry.Object)
	hash, _ := payload["trace_hash"].(string)
	return fmt.Sprintf("%.300q", strings.TrimSuffix(context, "/schema/v1")+"/api/v1/log/receipts/"+hash)
}
