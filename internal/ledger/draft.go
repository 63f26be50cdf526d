package ledger

import (
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/internal/parallel"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// A Draft is entries that are not logged yet, with all that is to be stored
// beside them. It is committed whole or not at all.
type Draft struct {
	ledger *Ledger
	at     entry.Time

	bodies []entry.Body
	leaves []log.Leaf        // one for each body
	signer *entry.PrivateKey // of the leaves, once they are signed

	// The agent of the last text that was sealed, which is often that of the next.
	sealsFor entry.ID
	cipher   *vault.Cipher

	conditions []condition
	releases   []string
	values     []log.Record
	purpose    string // set by [Draft.Unrepeatable]
}

// A condition is a claim that must be free when its draft is committed.
type condition struct {
	log.Claim
	take  bool
	taken Refuse
}

// Refuse builds the error for a claim that is taken.
type Refuse func(holder *log.Holder) error

// RefuseWith returns a [Refuse] that gives one error, whoever holds the claim.
func RefuseWith(err error) Refuse {
	return func(*log.Holder) error { return err }
}

// Draft returns an empty draft, dated now.
func (l *Ledger) Draft() *Draft {
	const usualConditions = 4
	return &Draft{ledger: l, at: l.Now(), conditions: make([]condition, 0, usualConditions)}
}

// Time returns the time that the draft's entries carry.
func (d *Draft) Time() entry.Time { return d.at }

// Bodies returns the entries added so far. The caller must not change the slice.
func (d *Draft) Bodies() []entry.Body { return d.bodies }

// Leaf returns the signed bytes of the draft's ith entry, once it is committed.
func (d *Draft) Leaf(i int) []byte { return d.leaves[i].Data }

// Add adds an entry that has no text. If it is about an agent, also call
// [Draft.UnlessDeleted].
func (d *Draft) Add(body entry.Body) { d.add(body, nil) }

func (d *Draft) add(body entry.Body, sealedAnnex []byte) {
	d.bodies = append(d.bodies, body)
	d.leaves = append(d.leaves, log.Leaf{Annex: sealedAnnex})
}

// Seal adds an entry whose text is sealed under an agent's data key. Body builds
// the entry around the commitment to that text. The draft fails if the agent has
// been deleted.
func (d *Draft) Seal(agent entry.ID, text *Annex, body func(commitment entry.Digest) entry.Body) error {
	if d.cipher == nil || d.sealsFor != agent {
		dataKey, err := d.ledger.DataKey(agent)
		if err != nil {
			return err
		}
		d.cipher = new(dataKey.Cipher())
		d.sealsFor = agent
		d.UnlessDeleted(agent)
	}
	d.add(body(text.commitment), text.seal(*d.cipher))
	return nil
}

// SealText is [Draft.Seal] for an annex that holds one object.
func (d *Draft) SealText(agent entry.ID, text entry.Object, body func(commitment entry.Digest) entry.Body) error {
	annex, err := NewAnnex(text)
	if err != nil {
		return err
	}
	return d.Seal(agent, annex, body)
}

// Claim has the draft take a claim. If that is taken already, the draft fails
// with the error that taken builds.
func (d *Draft) Claim(key string, value []byte, taken Refuse) {
	d.conditions = append(d.conditions, condition{Claim: log.Claim{Key: key, Value: value}, take: true, taken: taken})
}

// Unless is like [Draft.Claim], but leaves the claim free. These are checked in
// order, and before the claims that the draft takes.
func (d *Draft) Unless(key string, taken Refuse) {
	d.conditions = append(d.conditions, condition{Claim: log.Claim{Key: key}, taken: taken})
}

// Release has the draft free a claim.
func (d *Draft) Release(key string) { d.releases = append(d.releases, key) }

// Put has the draft store private values. A nil value deletes its key.
func (d *Draft) Put(values ...log.Record) { d.values = append(d.values, values...) }

// ErrJustDeleted refuses a write for an agent that was deleted while it was under way.
var ErrJustDeleted = refusal.Forbidden.Errorf("the agent has just been deleted")

var refuseDeleted = RefuseWith(ErrJustDeleted)

// deletedClaim is taken by an agent's first deletion, and bars its later entries.
func deletedClaim(agent entry.ID) string { return "deleted/" + string(agent[:]) }

// UnlessDeleted makes the draft fail if an agent has been deleted.
func (d *Draft) UnlessDeleted(agent entry.ID) { d.Unless(deletedClaim(agent), refuseDeleted) }

// MarkDeleted has the draft bar every later one that seals text for an agent, or
// calls [Draft.UnlessDeleted] on it.
func (d *Draft) MarkDeleted(agent entry.ID) { d.Claim(deletedClaim(agent), nil, refuseDeleted) }

// request returns the signed draft as the log takes it. The claims in unless are
// checked before the draft's own.
func (d *Draft) request(unless ...string) log.Request {
	request := log.Request{Leaves: d.leaves, Records: d.values, Releases: d.releases}
	request.Unless = make([]string, 0, len(unless)+len(d.conditions))
	request.Unless = append(request.Unless, unless...)
	for _, c := range d.conditions {
		if c.take {
			request.Claims = append(request.Claims, c.Claim)
		} else {
			request.Unless = append(request.Unless, c.Key)
		}
	}
	return request
}

// explain turns the log's report of a taken claim into the draft's own error for it.
func (d *Draft) explain(err error) error {
	taken, ok := errors.AsType[*log.ClaimError](err)
	if !ok {
		return err
	}
	for _, c := range d.conditions {
		if c.Key == taken.Key {
			return c.taken(taken.Holder)
		}
	}
	return err
}

// Sign signs a finished draft ahead of its commit, with [Ledger.ActiveKey]. The
// commit signs it again if that key has been retired meanwhile.
func (d *Draft) Sign(key *entry.PrivateKey) error { return sign(key, d) }

// sign signs on every core, which keeps the cost out of the sequencer. It skips
// the drafts that key has signed already.
func sign(key *entry.PrivateKey, drafts ...*Draft) error {
	type unsigned struct {
		at   entry.Time
		body entry.Body
		leaf *log.Leaf
	}
	var work []unsigned
	for _, d := range drafts {
		if d.signer == key {
			continue
		}
		d.signer = key
		for i, body := range d.bodies {
			work = append(work, unsigned{at: d.at, body: body, leaf: &d.leaves[i]})
		}
	}
	return parallel.Each(len(work), func(i int) error {
		signed, err := entry.Sign(key, work[i].at, work[i].body)
		if err != nil {
			return fmt.Errorf("signing an entry: %w", err)
		}
		work[i].leaf.Data = signed
		return nil
	})
}
