package verifier

import (
	"errors"
	"fmt"
	"maps"

	"github.com/trustlog/trustlog/log/entry"
)

// GARLKeys are the keys of a GARL key registry, by key id.
type GARLKeys struct{ keys map[string]*entry.PublicKey }

// ParseGARLKeys parses a garl-keys.json file. The file is unsigned, so the
// caller must have it from somewhere that they trust.
func ParseGARLKeys(data []byte) (*GARLKeys, error) {
	value, err := entry.ParseStrictJSON(data)
	if err != nil {
		return nil, err
	}
	document, _ := value.(entry.Object)
	listed, _ := document["keys"].([]any)
	if len(listed) == 0 {
		return nil, errors.New(`a key registry needs a list of "keys"`)
	}
	g := &GARLKeys{make(map[string]*entry.PublicKey)}
	for _, item := range listed {
		fields, _ := item.(entry.Object)
		text, _ := fields["public_key_hex"].(string)
		key, err := entry.ParsePublicKey(text)
		if err == nil {
			err = entry.CheckCopies(fields, entry.Object{"key_id": key.ID()})
		}
		if err != nil {
			return nil, fmt.Errorf("the key registry: %w", err)
		}
		g.keys[key.ID()] = key
	}
	return g, nil
}

// A GARLReceipt is what one of GARL's keys signed. It has no proof that it was
// ever logged, nor of when it was signed.
type GARLReceipt struct {
	Key    *entry.PublicKey
	Signed entry.Object
}

// Receipt checks something that GARL issued: an action receipt, a trace
// certificate, or a reply that holds a certificate.
func (g *GARLKeys) Receipt(data []byte) (*GARLReceipt, error) {
	document, err := parseDocument(data)
	if err != nil {
		return nil, err
	}
	if certified, wrapped := document["certificate"].(entry.Object); wrapped {
		return g.certificate(document, certified)
	}
	if _, isAction := document["verification_key_id"]; isAction {
		return g.actionReceipt(document)
	}
	if _, isCertificate := document["proof"]; isCertificate {
		return g.certificate(document, document)
	}
	return nil, errors.New("the file is neither an action receipt nor a certificate")
}

func (g *GARLKeys) actionReceipt(document entry.Object) (*GARLReceipt, error) {
	key := g.keys[entry.EnvelopeKeyID(document)]
	if key == nil {
		return nil, failed("signing key", "key %.40q is not in the registry", entry.EnvelopeKeyID(document))
	}
	signed, _, err := entry.OpenEnvelope(key, document)
	if err != nil {
		return nil, &Failure{"signature", err}
	}
	return &GARLReceipt{key, signed}, nil
}

func (g *GARLKeys) certificate(document, certified entry.Object) (*GARLReceipt, error) {
	c, err := entry.OpenCertificate(certified)
	if err != nil {
		return nil, &Failure{"certificate", err}
	}
	if listed := g.keys[c.Key.ID()]; listed == nil || listed.Hash() != c.Key.Hash() {
		return nil, failed("signing key", "key %s is not in the registry", c.Key.ID())
	}
	// GARL's replies give the agent's current name, which is no copy.
	proven := maps.Clone(c.Payload)
	proven["id"] = c.Payload["trace_id"]
	delete(proven, "agent_name")
	if err := entry.CheckCopies(document, proven); err != nil {
		return nil, &Failure{"unsigned copies", err}
	}
	return &GARLReceipt{c.Key, c.Payload}, nil
}
