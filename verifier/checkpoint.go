package verifier

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"time"

	formats "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// ErrQuorum means that a checkpoint is the log's, but lacks cosignatures.
var ErrQuorum = errors.New("the witness quorum is not met")

// A Checkpoint is one whose signatures have been checked.
type Checkpoint struct {
	log.Checkpoint
	Note         string        `json:"note"`
	Cosignatures []Cosignature `json:"cosignatures"`

	// Signed is the text with only the log's own signatures.
	Signed *note.Note `json:"-"`
}

// A Cosignature says that, at a time, a witness knew of no larger tree and no
// conflicting one.
type Cosignature struct {
	Witness   string         `json:"witness"` // its name within the policy
	Time      time.Time      `json:"time"`
	Signature note.Signature `json:"-"`
}

// Checkpoint checks that a log in the policy signed a checkpoint, and that a
// quorum of witnesses cosigned it.
func (v *Verifier) Checkpoint(signed []byte) (*Checkpoint, error) {
	c, err := v.Policy.Open(signed)
	if err != nil {
		return nil, err
	}
	var fresh []string
	var stale error
	for _, cosignature := range c.Cosignatures {
		if err := v.checkAge(cosignature.Time); err != nil {
			stale = fmt.Errorf("the cosignature of %s %w", cosignature.Witness, err)
		} else {
			fresh = append(fresh, cosignature.Witness)
		}
	}
	if witnesses := c.Witnesses(); !v.Policy.QuorumMet(witnesses...) {
		return nil, failed("witnesses", "%w: the checkpoint of size %d is cosigned by %d of the policy's %d witnesses %v",
			ErrQuorum, c.Size, len(witnesses), len(v.Policy.witnesses), witnesses)
	}
	if !v.Policy.QuorumMet(fresh...) {
		return nil, failed("freshness", "stale checkpoint: %w by recent cosignatures: %w", ErrQuorum, stale)
	}
	return c, nil
}

// Open checks that a log in the policy signed a checkpoint, and lists its valid
// cosignatures. It does not ask for a quorum, as [Verifier.Checkpoint] does.
func (p *Policy) Open(signed []byte) (*Checkpoint, error) {
	const step = "checkpoint"
	if len(p.logs) == 0 {
		return nil, errors.New("the policy lists no log")
	}
	// Only a key that is named for this origin can speak for it.
	origin, _, _ := bytes.Cut(signed, []byte("\n"))
	var logs []note.Verifier
	for _, key := range p.logs[string(origin)] {
		logs = append(logs, key.Verifier)
	}
	if len(logs) == 0 {
		return nil, failed(step, "the policy has no key for the log %.100q", origin)
	}
	keys := slices.Clone(logs)
	for _, w := range p.witnesses {
		keys = append(keys, w.Verifier)
	}
	opened, err := note.Open(signed, note.VerifierList(keys...))
	if _, unknown := errors.AsType[*note.UnverifiedNoteError](err); unknown {
		opened = new(note.Note)
	} else if err != nil {
		return nil, &Failure{step, err}
	}

	c := &Checkpoint{Note: string(signed), Cosignatures: []Cosignature{}, Signed: &note.Note{Text: opened.Text}}
	for _, signature := range opened.Sigs {
		if _, err := base64.StdEncoding.Strict().DecodeString(signature.Base64); err != nil {
			return nil, failed(step, "the signature of %q is not canonical base64", signature.Name)
		}
		made := func(key note.Verifier) bool { return key.Name() == signature.Name && key.KeyHash() == signature.Hash }
		if slices.ContainsFunc(logs, made) {
			c.Signed.Sigs = append(c.Signed.Sigs, signature)
		}
		for _, w := range p.witnesses {
			if made(w.Verifier) {
				at, err := formats.CoSigV1Timestamp(signature)
				if err != nil {
					return nil, &Failure{step, err}
				}
				c.Cosignatures = append(c.Cosignatures, Cosignature{w.Name, at.UTC(), signature})
			}
		}
	}
	if len(c.Signed.Sigs) == 0 {
		return nil, failed(step, "it is not signed by the policy's key for %q", origin)
	}
	if c.Checkpoint, err = log.ParseCheckpoint(opened.Text); err != nil {
		return nil, &Failure{step, err}
	}
	return c, nil
}

// Witnesses returns the names of the witnesses that cosigned c.
func (c *Checkpoint) Witnesses() (names []string) {
	for _, cosignature := range c.Cosignatures {
		names = append(names, cosignature.Witness)
	}
	return names
}

func (c *Checkpoint) String() string {
	return fmt.Sprintf("%s at size %d, root %v", c.Origin, c.Size, c.Root)
}

// CheckpointIn returns the signed checkpoint in a file that is one, or that is
// JSON with a proof under "log", as a receipt is. It verifies nothing.
func CheckpointIn(file []byte) ([]byte, error) {
	if !bytes.HasPrefix(file, []byte("{")) {
		if !bytes.Contains(file, []byte("\n\n")) {
			return nil, errors.New("the file is neither a signed checkpoint nor a receipt")
		}
		return file, nil
	}
	document, err := parseDocument(file)
	if err != nil {
		return nil, err
	}
	logged, _ := document["log"].(entry.Object)
	inclusion, err := entry.ParseInclusion(logged)
	return inclusion.Proof.Note, err
}
