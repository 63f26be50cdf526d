package registry

import (
	"context"
	"errors"
	"maps"
	"regexp"
	"strings"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// Recorded is a trace in the log, with its text and what it did to the score.
type Recorded struct {
	*entry.Trace
	ID      entry.ID
	Index   uint64
	Leaf    []byte
	Entry   *entry.Entry
	Outcome *scorer.Outcome

	// Text is public: task_description, token_count, models and attestations.
	// Once it is Erased there is none, and ID only stands in for the trace's.
	Text   entry.Object
	Erased bool

	details []byte // canonical JSON
}

// Details returns what is private, such as the summaries.
func (t *Recorded) Details() entry.Object {
	details, _ := parseObject(t.details) // it was sealed as an object, or is erased
	return details
}

// payload returns all of a certificate's payload that is known before scoring.
func (t *Recorded) payload(at entry.Time) entry.Object {
	payload := t.Payload(at)
	maps.Copy(payload, t.Text)
	payload["trace_id"] = t.ID.String()
	return payload
}

var errErased = refuse(Gone, "the agent's text has been erased; its leaves, and receipts that were saved, still stand")

var hashPrefix = regexp.MustCompile(`^[0-9a-f]{8,64}$`)

// FindTrace returns the one trace whose hash starts with prefix.
func (r *Registry) FindTrace(ctx context.Context, prefix string) (*Recorded, error) {
	prefix = strings.ToLower(prefix)
	if !hashPrefix.MatchString(prefix) {
		return nil, refuse(Invalid, "a trace hash is 8 to 64 hex digits")
	}
	matches, err := r.findTraces(ctx, prefix, func(hash entry.Digest) bool { return strings.HasPrefix(hash.String(), prefix) })
	if err != nil {
		return nil, err
	}
	switch len(matches) {
	case 0:
		return nil, refuse(NotFound, "no trace hash starts with %s", prefix)
	case 1:
		return r.readTrace(ctx, matches[0])
	}
	return nil, refuse(Conflict, "several trace hashes start with %s; give more digits", prefix)
}

// findTraces returns the indexes of the traces under a prefix that match.
func (r *Registry) findTraces(ctx context.Context, prefix string, match func(entry.Digest) bool) (matches []uint64, err error) {
	// Where the index cannot tell, a candidate shares 48 bits or more with what
	// is sought. Nobody can pile those up, since the server salts each hash.
	candidates, err := r.views.TraceCandidates(prefix, 8)
	for _, index := range candidates {
		_, _, trace, err := readEntry[*entry.Trace](ctx, r, index)
		if err != nil {
			return nil, err
		}
		if match(trace.Hash) {
			matches = append(matches, index)
		}
	}
	return matches, err
}

func (r *Registry) readTrace(ctx context.Context, index uint64) (_ *Recorded, err error) {
	t := &Recorded{Index: index}
	if t.Leaf, t.Entry, t.Trace, err = readEntry[*entry.Trace](ctx, r, index); err != nil {
		return nil, err
	}
	if t.Outcome, err = r.views.Outcome(t.Agent, index); err != nil {
		return nil, err
	}
	text, err := r.readAnnex(ctx, t.Agent, index, t.Trace.Details)
	if errors.Is(err, vault.ErrNoDataKey) {
		t.ID, t.Text, t.Erased = t.Hash.ID(), entry.Object{"task_description": "", "token_count": 0}, true
		return t, nil
	} else if err != nil {
		return nil, err
	}
	t.ID, t.details = text.traceID, text.committed
	t.Text, err = parseObject(text.hashed)
	return t, err
}

// Certificate signs a trace's certificate with the key that its leaf names.
// Signing is deterministic, so it is the same each time and is never stored.
func (r *Registry) Certificate(ctx context.Context, t *Recorded) (entry.Object, error) {
	if t.Erased {
		return nil, errErased
	}
	key, err := r.vault.TraceKey(t.Entry.KeyHash)
	if err != nil {
		return nil, err
	}
	profile, err := r.profile(ctx, r.views.Agent(t.Agent))
	if err != nil {
		return nil, err
	}
	payload := t.payload(t.Entry.Time)
	maps.Copy(payload, t.Outcome.Payload())
	payload["agent_name"] = profile.Name
	return entry.SignCertificate(key, r.url, t.Entry.Time, payload)
}

// Receipt returns all that proves a trace offline: its "certificate", and under
// "log" its leaf and its proof up to head.
func (r *Registry) Receipt(ctx context.Context, t *Recorded, head Head) (entry.Object, error) {
	certificate, err := r.Certificate(ctx, t)
	if err != nil {
		return nil, err
	}
	logged, err := r.inclusion(ctx, t.Index, t.Leaf, head)
	return entry.Object{"certificate": certificate, "log": logged}, err
}

// CheckCertificate returns nil if a document was signed by one of this log's
// keys. It takes a certificate, a passport, or the older {hash, signature, data}.
func (r *Registry) CheckCertificate(document entry.Object) error {
	data := document["data"]
	if data == nil {
		data = document["passport"]
	}
	if data != nil && document["payload"] == nil {
		var err error
		for _, key := range r.Keys() {
			certificate := maps.Clone(document)
			certificate["payload"] = data
			certificate["proof"] = entry.Object{"publicKey": key.Hex(), "signature": document["signature"]}
			if _, err = entry.OpenCertificate(certificate); err == nil {
				break
			}
		}
		return err
	}
	certificate, err := entry.OpenCertificate(document)
	if err == nil && r.Key(certificate.Key.Hash()) == nil {
		return refuse(Invalid, "key %s is not one of this log's", certificate.Key.ID())
	}
	return err
}
