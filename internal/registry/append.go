package registry

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/trustlog/trustlog/internal/parallel"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// A draft is entries that are not logged yet, with all that is to be stored
// beside them. It is committed whole or not at all.
type draft struct {
	log.Request
	at     entry.Time
	bodies []entry.Body // of Leaves
	signer *entry.PrivateKey
}

func (r *Registry) newDraft() *draft { return &draft{at: r.Now()} }

func (d *draft) add(body entry.Body, annex []byte) {
	d.bodies = append(d.bodies, body)
	d.Leaves = append(d.Leaves, log.Leaf{Annex: annex})
}

// addSealed adds an entry of an agent's, with text that its leaf commits to. The
// draft will fail if the agent has been deleted.
func (r *Registry) addSealed(d *draft, agent entry.ID, text entry.Object, body func(commitment entry.Digest) entry.Body) error {
	a, err := newAnnex(text)
	if err != nil {
		return err
	}
	return r.addAnnexed(d, agent, a, body)
}

func (r *Registry) addAnnexed(d *draft, agent entry.ID, a *annex, body func(commitment entry.Digest) entry.Body) error {
	key, err := r.dataKey(agent)
	if err != nil {
		return err
	}
	sealed, commitment := a.seal(key)
	d.add(body(commitment), sealed)
	d.Unless = append(d.Unless, deletedClaim(agent))
	return nil
}

// appendSealed is addSealed and append, for one entry.
func (r *Registry) appendSealed(ctx context.Context, agent entry.ID, text entry.Object, body func(commitment entry.Digest) entry.Body) (uint64, error) {
	d := r.newDraft()
	if err := r.addSealed(d, agent, text, body); err != nil {
		return 0, err
	}
	result, err := r.append(ctx, d)
	return result.Index, err
}

// store commits private records alone.
func (r *Registry) store(ctx context.Context, records ...log.Record) error {
	_, err := r.commit(ctx, log.Request{Records: records})
	return err
}

// retiredClaim is taken by the entry that replaces a signing key.
func retiredClaim(key entry.Digest) string { return "retired/" + string(key[:]) }

// appendAll signs drafts and commits them in order. It returns once they are
// durable and scored, as are the holders of any claims that they met, so that
// a caller always reads its own write.
func (r *Registry) appendAll(ctx context.Context, drafts ...*draft) ([]log.Result, error) {
	if len(drafts) == 0 {
		return nil, nil
	}
	for {
		key, err := r.activeKey()
		if err != nil {
			return nil, err
		}
		if err := signAll(key, drafts); err != nil {
			return nil, err
		}
		retired := retiredClaim(key.Public().Hash())
		requests := make([]log.Request, len(drafts))
		for i, d := range drafts {
			requests[i] = d.Request
			requests[i].Unless = append([]string{retired}, d.Unless...)
		}
		results, err := r.commit(ctx, requests...)
		if err != nil {
			return nil, err
		}
		if err := r.views.Await(ctx, results[0].Head.Tree().Size); err != nil {
			return nil, err
		}
		// One call is staged in one piece, so a retired key fails all of it.
		if holderOf(retired, results[0].Err) == nil {
			return results, nil
		}
	}
}

func (r *Registry) commit(ctx context.Context, requests ...log.Request) ([]log.Result, error) {
	r.appending.RLock()
	defer r.appending.RUnlock()
	if err := r.Ready(); err != nil {
		return nil, err
	}
	for i := range requests {
		requests[i].Holding = fencesOf(ctx)
	}
	return r.sequence(ctx, requests...)
}

// sequence fails as a whole if another node has overtaken the requests.
func (r *Registry) sequence(ctx context.Context, requests ...log.Request) ([]log.Result, error) {
	results, err := r.log.Append(ctx, requests...)
	if err == nil && errors.Is(results[0].Err, log.ErrOvertaken) {
		return nil, refuse(Unavailable, "this node lost a lock to another, and stored nothing; try again")
	}
	return results, err
}

// append is appendAll for one draft. A taken claim is an error.
func (r *Registry) append(ctx context.Context, d *draft) (log.Result, error) {
	results, err := r.appendAll(ctx, d)
	if err != nil {
		return log.Result{}, err
	}
	return results[0], cmp.Or(overtaken(results[0].Err), results[0].Err)
}

// overtaken returns a refusal if a draft failed because its agent changed meanwhile.
func overtaken(err error) error {
	switch taken, ok := errors.AsType[*log.ClaimError](err); {
	case ok && strings.HasPrefix(taken.Key, deletedPrefix):
		return refuse(Forbidden, "the agent has just been deleted")
	case ok && strings.HasPrefix(taken.Key, keyChangePrefix):
		return refuse(Conflict, "the agent's signing key has just changed; try again")
	}
	return nil
}

// holderOf returns who holds key, if that is why a request failed.
func holderOf(key string, err error) *log.Holder {
	if taken, ok := errors.AsType[*log.ClaimError](err); ok && taken.Key == key {
		return taken.Holder
	}
	return nil
}

func (r *Registry) activeKey() (*entry.PrivateKey, error) {
	keys := r.views.Keys()
	return r.vault.TraceKey(keys[len(keys)-1].Hash)
}

// signAll signs on every core, which keeps the cost out of the sequencer.
func signAll(key *entry.PrivateKey, drafts []*draft) error {
	var leaves []*log.Leaf
	var unsigned []entry.Entry
	for _, d := range drafts {
		if d.signer == key {
			continue
		}
		d.signer = key
		for i, body := range d.bodies {
			leaves, unsigned = append(leaves, &d.Leaves[i]), append(unsigned, entry.Entry{Time: d.at, Body: body})
		}
	}
	return parallel.Each(len(leaves), func(i int) (err error) {
		leaves[i].Data, err = entry.Sign(key, unsigned[i].Time, unsigned[i].Body)
		return err
	})
}
