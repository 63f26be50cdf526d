package verifier

import (
	"errors"
	"fmt"
	"maps"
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
}

// Receipt checks a saved reply that has a "certificate" and a "log" member. It
// uses no network.
//
// Trust runs one way: from the policy to the checkpoint, from there to the
// leaf, and from the leaf to the certificate's key and content.
func (v *Verifier) Receipt(data []byte) (*Receipt, error) {
	document, err := parseDocument(data)
	if err != nil {
		return nil, err
	}
	certified, hasCertificate := document["certificate"].(entry.Object)
	logged, hasLog := document["log"].(entry.Object)
	if !hasCertificate || !hasLog {
		return nil, ErrNotReceipt
	}

	r := new(Receipt)
	if r.Checkpoint, r.Index, r.Entry, err = v.included(logged); errors.Is(err, ErrQuorum) {
		return nil, fmt.Errorf("%w; fetch a witnessed copy from %s", err, receiptURL(certified))
	} else if err != nil {
		return nil, err
	}
	var isTrace bool
	if r.Trace, isTrace = r.Entry.Body.(*entry.Trace); !isTrace {
		return nil, failed("leaf", "entry %d is a %v entry, not a trace", r.Index, r.Entry.Body.Kind())
	}
	certificate, err := entry.OpenCertificate(certified)
	if err != nil {
		return nil, &Failure{"certificate", err}
	}
	if err := r.Entry.Verify(certificate.Key); err != nil {
		return nil, &Failure{"signing key", err}
	}
	r.Payload = certificate.Payload
	if err := checkPayload(r.Payload, r.Entry.Time, r.Trace); err != nil {
		return nil, &Failure{"certificate against leaf", err}
	}
	if err := r.checkCopies(document, certified, certificate); err != nil {
		return nil, &Failure{"unsigned copies", err}
	}
	return r, nil
}

// included checks a leaf's proof, taking size and root only from a checkpoint
// that has been verified.
func (v *Verifier) included(logged entry.Object) (*Checkpoint, uint64, *entry.Entry, error) {
	inclusion, err := entry.ParseInclusion(logged)
	if err != nil {
		return nil, 0, nil, &Failure{"proof", err}
	}
	proof := inclusion.Proof
	checkpoint, err := v.Checkpoint(proof.Note)
	if err != nil {
		return nil, 0, nil, err
	}
	if err := checkpoint.CheckInclusion(proof.Index, inclusion.Leaf, proof.Hashes); err != nil {
		return nil, 0, nil, &Failure{"inclusion", err}
	}
	e, err := entry.Parse(inclusion.Leaf)
	if err != nil && !errors.Is(err, entry.ErrUnknown) {
		err = &Failure{"leaf", err}
	}
	return checkpoint, proof.Index, e, err
}

// checkPayload checks that a payload is the one that a leaf records.
func checkPayload(payload entry.Object, at entry.Time, trace *entry.Trace) error {
	if err := checkHas(payload, trace.Payload(at)); err != nil {
		return err
	}
	hash, err := entry.TraceHash(payload)
	if err == nil && hash != trace.Hash {
		err = fmt.Errorf("the payload hashes to %v, but the leaf has %v", hash, trace.Hash)
	}
	return err
}

// checkCopies holds what a reader sees first to what was proved.
func (r *Receipt) checkCopies(document, certified entry.Object, certificate *entry.Certificate) error {
	created, hash := r.Entry.Time.Time().Unix(), r.Trace.Hash
	proven := entry.Object{"models": []any{}, "attestations": []any{}}
	maps.Copy(proven, r.Payload)
	maps.Copy(proven, entry.Object{
		"id":                 r.Payload["trace_id"],
		"created_at":         r.Payload["timestamp"],
		"short_hash":         hash.Short(),
		"public_key":         certificate.Key.String(),
		"key_id":             certificate.Key.ID(),
		"created":            created,
		"original_signed_at": created,
	})
	for _, object := range []entry.Object{document, certified, certificate.Proof} {
		if err := entry.CheckCopies(object, proven); err != nil {
			return err
		}
	}
	if link, present := document["receipt_url"]; present && !strings.HasSuffix(fmt.Sprint(link), "/r/"+hash.Short()) {
		return fmt.Errorf(`"receipt_url" does not lead to %s`, hash.Short())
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
