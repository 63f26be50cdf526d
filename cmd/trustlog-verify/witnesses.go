package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/trustlog/trustlog/log/retry"
	"github.com/trustlog/trustlog/verifier"
	"github.com/trustlog/trustlog/witness"
)

// An informant is a witness that a monitor asks what it has seen of the log. If
// the operator shows the witness one history and the monitor another, the two
// checkpoints prove it.
//
// The witness itself is not trusted. Only a checkpoint that the log's key has
// signed counts, and asking is done in the background, so that a witness which is
// dead, slow or lying costs nothing.
type informant struct {
	verifier.Witness

	// answer is where the request in flight will end, or nil.
	answer chan answer

	// seen is its checkpoint, until that has been held against the log. While the
	// log is shorter, no newer one is asked for, or the log might never catch up.
	seen *verifier.Checkpoint

	// unshown times how long the log has been shorter than seen.
	unshown stopwatch

	// silent is set while it gives no checkpoint, so that this is said only once.
	silent bool

	// restUntil is the time before which it has asked for no request.
	restUntil time.Time
}

type answer struct {
	checkpoint *verifier.Checkpoint
	err        error
}

// informantsOf returns the witnesses whose lines in a policy have a URL.
func informantsOf(policy *verifier.Policy) []*informant {
	var informants []*informant
	for _, w := range policy.Witnesses() {
		if w.URL != "" {
			informants = append(informants, &informant{Witness: w})
		}
	}
	return informants
}

// ask starts a request, unless there is one already, a checkpoint is waiting, or the witness is resting.
func (w *informant) ask(ctx context.Context, policy *verifier.Policy, origin string) {
	if w.answer != nil || w.seen != nil || time.Now().Before(w.restUntil) {
		return
	}
	answers := make(chan answer, 1)
	w.answer = answers
	go func() {
		checkpoint, err := witness.Latest(ctx, http.DefaultClient, w.Witness, policy, origin)
		answers <- answer{checkpoint, err}
	}()
}

// listen takes the answer if it has come, or else waits for it if told to.
func (w *informant) listen(wait bool) {
	if w.answer == nil || !wait && len(w.answer) == 0 {
		return
	}
	got := <-w.answer
	w.answer = nil
	w.seen = got.checkpoint
	w.unshown = stopwatch{}
	if got.err != nil && !w.silent {
		remark("note: the witness %s does not say what it has seen: %v", w.Name, got.err)
	}
	w.silent = got.err != nil
	if later, asked := errors.AsType[retry.Later](got.err); asked {
		w.restUntil = later.Until
	}
}

// hearWitnesses holds what the witnesses have seen against the tree just audited.
// The first look waits for their answers. Later ones take those that have come.
func (f *follower) hearWitnesses(ctx context.Context, audited *verifier.Checkpoint) error {
	for _, w := range f.witnesses {
		w.ask(ctx, f.Policy, audited.Origin)
	}
	for _, w := range f.witnesses {
		w.listen(!f.reported)
	}
	for _, w := range f.witnesses {
		if w.seen == nil {
			continue
		}
		// A witness is often ahead. The log will usually pass it by the next look.
		if w.seen.Size > audited.Size && !f.once && w.unshown.tick(time.Now()) < f.grace {
			continue
		}
		err := f.crossCheck(ctx, audited, w)
		if err == nil {
			continue
		}
		if f.once || errors.Is(err, verifier.ErrFalse) {
			return err
		}
		remark("could not check, and will try again: %v", err)
	}
	return nil
}

// crossCheck checks that the audited tree and a witness's are of one history. If
// so, the witness may be asked again.
func (f *follower) crossCheck(ctx context.Context, audited *verifier.Checkpoint, w *informant) error {
	found := newEvidence(w.seen)
	found.Witness = w.Name
	err := f.CrossCheck(ctx, f.source, audited, w.seen, found.keep)
	if err == nil {
		if w.seen.Size > audited.Size {
			remark("note: the witness %s has seen %d entries of this history, but the log's checkpoint shows %d, so the rest are not audited",
				w.Name, w.seen.Size, audited.Size)
		}
		w.seen = nil
		return nil
	}
	err = fmt.Errorf("the witness %s has seen %v: %w", w.Name, w.seen, err)
	if !errors.Is(err, verifier.ErrFalse) {
		return err
	}
	conflict, ok := errors.AsType[*verifier.Conflict](err)
	if !ok || !conflict.Behind() {
		return found.write(f.dir, err)
	}
	if conflict.New.Size < audited.Size {
		// The log has gone back since the audit. The next look will judge that.
		return errors.New(err.Error())
	}
	if conflict.AtHead {
		return found.write(f.dir, err)
	}
	// A mirror or an export has only what the log has published. A witness could
	// keep a checkpoint from that, by withholding its cosignature, and show it here.
	remark("note: the witness %s has seen %d entries, and this copy of the log has %d", w.Name, w.seen.Size, conflict.New.Size)
	w.unshown = stopwatch{}
	return nil
}

// askWhyUncosigned looks for the reason that a served checkpoint lacks its quorum.
// It returns an error only if a witness has seen a history that conflicts with it.
func (f *follower) askWhyUncosigned(ctx context.Context, served string) error {
	checkpoint, err := f.Policy.Open([]byte(served))
	if err != nil {
		return nil
	}
	if err := f.hearWitnesses(ctx, checkpoint); errors.Is(err, verifier.ErrFalse) {
		return err
	}
	return nil
}
