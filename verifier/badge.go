package verifier

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/log/entry"
)

// A Badge is an image that one of a log's keys has signed.
type Badge struct {
	Checkpoint *Checkpoint
	Content    entry.Object // the agent, its tier and score, and when
}

// Badge checks, offline, an image against the X-Goulburn-Sig that came with it.
// That header carries the proof that its key was announced in the log.
func (v *Verifier) Badge(image []byte, header string) (*Badge, error) {
	data, err := base64.RawURLEncoding.DecodeString(header)
	if err != nil {
		return nil, errors.New("the signature is not the value of an X-Goulburn-Sig header")
	}
	document, err := parseDocument(data)
	if err != nil {
		return nil, err
	}
	logged, _ := document["log"].(entry.Object)
	envelope, _ := document["badge"].(entry.Object)
	checkpoint, index, e, err := v.included(logged)
	if err != nil {
		return nil, err
	}
	announced, isKey := e.Body.(*entry.Key)
	if !isKey {
		return nil, failed("leaf", "entry %d is a %v entry, not a key", index, e.Body.Kind())
	}
	key, err := entry.NewPublicKey(announced.Public)
	if err != nil {
		return nil, &Failure{"signing key", err}
	}
	content, _, err := entry.OpenEnvelope(key, envelope)
	if err != nil {
		return nil, &Failure{"signature", err}
	}
	if content["type"] != "trustlog badge" || content["image_sha256"] != fmt.Sprintf("%x", sha256.Sum256(image)) {
		return nil, failed("image", "this is not the image that was signed")
	}
	return &Badge{checkpoint, content}, nil
}
