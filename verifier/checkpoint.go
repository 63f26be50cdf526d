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
	"github.com/trustlog/trustlog/log/plaintext"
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
	if err := v.needWitnessesForAge(); err != nil {
		return nil, err
	}
	return v.witnessed(signed)
}

// needWitnessesForAge is for evidence that has no date of its own. A limit on its
// age must not pass for want of anything to check.
func (v *Verifier) needWitnessesForAge() error {
	if v.MaxAge > 0 && v.Policy.QuorumMet() {
		return errors.New("a limit on age needs a policy with witnesses, since only their cosignatures date a checkpoint")
	}
	return nil
}

// witnessed checks a checkpoint's signature, its quorum, and the age of its cosignatures.
func (v *Verifier) witnessed(signed []byte) (*Checkpoint, error) {
	c, err := v.Policy.Open(signed)
	if err != nil {
		return nil, err
	}
	witnesses := c.Witnesses()
	if !v.Policy.QuorumMet(witnesses...) {
		return nil, failed("witnesses", "%w: the checkpoint of size %d is cosigned by %d of the policy's %d witnesses %v",
			ErrQuorum, c.Size, len(witnesses), len(v.Policy.witnesses), witnesses)
	}
	var fresh []string
	var stale error
	for _, cosignature := range c.Cosignatures {
		if err := v.checkAge(cosignature.Time); err != nil {
			stale = fmt.Errorf("the cosignature of %s %w", cosignature.Witness, err)
			continue
		}
		fresh = append(fresh, cosignature.Witness)
	}
	if !v.Policy.QuorumMet(fresh...) {
		return nil, failed("freshness", "stale checkpoint: %w by recent cosignatures: %w", ErrQuorum, stale)
	}
	return c, nil
}

// errNotSignedNote is no evidence against a log, which never signed such bytes.
var errNotSignedNote = errors.New("the checkpoint is not a signed note: it is cut short, was saved in a wrong encoding, or is something else")

// Open checks that a log in the policy signed a checkpoint, and lists its valid
// cosignatures. It does not ask for a quorum, as [Verifier.Checkpoint] does.
func (p *Policy) Open(signed []byte) (*Checkpoint, error) {
	const step = "checkpoint"
	if len(p.logs) == 0 {
		return nil, errors.New("the policy lists no log")
	}
	if !isSignedNote(signed) {
		return nil, errNotSignedNote
	}
	// Only a key that is named for this origin can speak for it.
	origin, _, _ := bytes.Cut(signed, []byte("\n"))
	var logKeys []note.Verifier
	for _, key := range p.logs[string(origin)] {
		logKeys = append(logKeys, key.Verifier)
	}
	if len(logKeys) == 0 {
		return nil, failed(step, "the policy has no key for the log %.100q", origin)
	}
	keys := slices.Clone(logKeys)
	for _, w := range p.witnesses {
		keys = append(keys, w.Verifier)
	}
	notByLog := failed(step, "it is not signed by the policy's key for %q", origin)
	opened, err := note.Open(signed, note.VerifierList(keys...))
	if _, noKnownKey := errors.AsType[*note.UnverifiedNoteError](err); noKnownKey {
		return nil, notByLog
	}
	if err != nil {
		return nil, &Failure{step, err}
	}

	c := &Checkpoint{Note: string(signed), Cosignatures: []Cosignature{}, Signed: &note.Note{Text: opened.Text}}
	for _, signature := range opened.Sigs {
		if err := c.addSignature(signature, logKeys, p.witnesses); err != nil {
			return nil, &Failure{step, err}
		}
	}
	if len(c.Signed.Sigs) == 0 {
		return nil, notByLog
	}
	c.Checkpoint, err = log.ParseCheckpoint(opened.Text)
	if err != nil {
		return nil, &Failure{step, err}
	}
	return c, nil
}

// isSignedNote reports whether bytes have the form of a note, whoever signed it.
func isSignedNote(signed []byte) bool {
	_, err := note.Open(signed, nil)
	_, wellFormed := errors.AsType[*note.UnverifiedNoteError](err)
	return wellFormed
}

// addSignature files a verified signature as the log's own or as a witness's.
func (c *Checkpoint) addSignature(signature note.Signature, logKeys []note.Verifier, witnesses []Witness) error {
	if _, err := base64.StdEncoding.Strict().DecodeString(signature.Base64); err != nil {
		return fmt.Errorf("the signature of %q is not canonical base64", signature.Name)
	}
	made := func(key note.Verifier) bool { return key.Name() == signature.Name && key.KeyHash() == signature.Hash }
	if slices.ContainsFunc(logKeys, made) {
		c.Signed.Sigs = append(c.Signed.Sigs, signature)
	}
	for _, w := range witnesses {
		if !made(w.Verifier) {
			continue
		}
		at, err := formats.CoSigV1Timestamp(signature)
		if err != nil {
			return err
		}
		c.Cosignatures = append(c.Cosignatures, Cosignature{Witness: w.Name, Time: at.UTC(), Signature: signature})
	}
	return nil
}

// Witnesses returns the names of the witnesses that cosigned c.
func (c *Checkpoint) Witnesses() []string {
	var names []string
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
	text, _, err := plaintext.Decode(file)
	if err != nil {
		return nil, err
	}
	text = bytes.TrimSpace(text)
	if !bytes.HasPrefix(text, []byte("{")) {
		if !bytes.Contains(text, []byte("\n\n")) {
			return nil, errors.New("the file is neither a signed checkpoint nor a receipt")
		}
		return slices.Concat(text, []byte("\n")), nil
	}
	r, err := readObject(text)
	if err != nil {
		return nil, err
	}
	receipt := r.file
	if r.file.child("disclosure").exists() {
		receipt = r.file.child("trace")
	}
	claimed, err := parseInclusion(receipt.child("log"))
	if _, err := r.conclude(err); err != nil {
		return nil, err
	}
	return claimed.Proof.Note, nil
}
