package verifier

import (
	"bytes"
	"errors"
)

// A File is a JSON file of any kind that has been found valid.
type File struct {
	// Kind names it for a person, such as "trace receipt" or "passport".
	Kind string

	*Coverage
}

// File checks any JSON file that a server issues, as the method for its kind does.
// With SigningKeys it also takes what has a signature and no proof: a bare
// certificate, an envelope such as an action receipt, or {hash, signature, data}.
func (v *Verifier) File(data []byte) (*File, error) {
	r, kind, err := readFile(data)
	if err != nil {
		return nil, err
	}
	if kind == recordFile {
		score, err := v.Record(bytes.NewReader(data), nil)
		if err != nil {
			return nil, err
		}
		return &File{Kind: string(kind), Coverage: score.Coverage}, nil
	}
	if kind == recordsFile {
		records, err := v.readRecords(bytes.NewReader(data))
		if err != nil {
			return nil, err
		}
		return &File{Kind: string(kind), Coverage: records.Coverage}, nil
	}
	coverage, err := r.conclude(v.checkFile(r.file, kind))
	if err != nil {
		return nil, err
	}
	return &File{Kind: string(kind), Coverage: coverage}, nil
}

func (v *Verifier) checkFile(file object, kind fileKind) error {
	switch kind {
	case traceFile:
		return v.checkReceipt(file, new(Receipt))
	case disclosureFile:
		return v.checkDisclosure(file, new(Receipt))
	case actionFile, tokenFile:
		return v.checkAct(file, kind, new(Act))
	case scoreFile:
		return v.checkScore(file, new(Score))
	case passportFile:
		return v.checkPassport(file, new(Passport))
	case certificateFile, envelopeFile, signedDataFile:
		return v.checkUnlogged(file, kind)
	}
	return wrongKind(kind, "it is of no kind that a log issues")
}

// checkUnlogged checks a file that has a signature and no proof.
func (v *Verifier) checkUnlogged(file object, kind fileKind) error {
	if len(v.SigningKeys) == 0 {
		return wrongKind(kind, "")
	}
	if v.MaxAge > 0 {
		return errors.New("the file's age cannot be checked: it has no proof that a witness could date")
	}
	var err error
	switch kind {
	case certificateFile:
		_, err = trustedKeys(v.SigningKeys).certificate(file)
	case envelopeFile:
		_, _, err = trustedKeys(v.SigningKeys).envelope(file)
	default:
		_, err = openDetached(file, "data", v.SigningKeys)
	}
	return err
}
