package verifier

import (
	"context"

	"github.com/btcsuite/btcd/btcec/v2"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// skipSignatures is a quick audit's [checkSignatures]. It spares only the curve
// arithmetic: an entry whose signature can be seen to be wrong is checked in full.
func (r *replay) skipSignatures(batch scorer.Batch, signers []*entry.PublicKey) error {
	for i, e := range batch.Entries {
		if e.KeyHash == signers[i].Hash() && isInRange(e.Signature[:32]) && isInRange(e.Signature[32:]) {
			continue
		}
		if err := e.Verify(signers[i]); err != nil {
			return badSignature(batch.Start+uint64(i), err)
		}
	}
	r.audit.Skipped += uint64(len(batch.Entries))
	return nil
}

// isInRange reports whether a number could be the r or the s of a signature.
func isInRange(number []byte) bool {
	var scalar btcec.ModNScalar
	overflowed := scalar.SetByteSlice(number)
	return !overflowed && !scalar.IsZero()
}

// checkSkipped checks the signatures that earlier, quick audits skipped. All else
// about those entries has been checked, so they are not replayed again.
func (r *replay) checkSkipped(ctx context.Context) error {
	var keys keyring
	if key := r.audit.keyBeforeSkipped; key != nil {
		keys.replace(key)
	}
	end := r.audit.State.Size()
	for r.audit.Skipped > 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		batch, err := r.readBatch(ctx, end-r.audit.Skipped)
		if err != nil {
			return err
		}
		count := min(uint64(len(batch.Entries)), r.audit.Skipped)
		batch.Entries = batch.Entries[:count]
		signers, err := keys.signers(batch)
		if err != nil {
			return err
		}
		r.signatures.Go(func() error { return checkSignatures(batch, signers) })
		r.audit.Skipped -= count
		r.tellProgress(batch.Start + count)
	}
	return nil
}
