package registry

import (
	"context"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// FounderClaim holds the verifier key of the log that a store belongs to.
const FounderClaim = "founder"

// Found writes an empty log's first two entries: its rules and its key.
func Found(ctx context.Context, l *log.Log, v *vault.Vault, rules entry.Rules, at entry.Time) error {
	key, err := v.NewTraceKey(ctx)
	if err != nil {
		return err
	}
	d := &draft{at: at}
	d.add(&rules, nil)
	d.add(&entry.Key{Public: key.Public().Bytes()}, nil)
	if err := signAll(key, []*draft{d}); err != nil {
		return err
	}
	d.Claims = []log.Claim{{Key: FounderClaim, Value: []byte(v.VerifierKey())}}
	results, err := l.Append(ctx, d.Request)
	if err == nil && results[0].Err != nil {
		err = errors.New("another node has just started a log in this database")
	}
	return err
}

// Rules returns the rules in force.
func (r *Registry) Rules() entry.Rules { return r.views.Rules() }

// SetRules logs the rules for the traces that follow, if they are new. It is
// for the operator.
func (r *Registry) SetRules(ctx context.Context, rules entry.Rules) error {
	if rules == r.Rules() {
		return nil
	}
	d := r.newDraft()
	d.add(&rules, nil)
	_, err := r.append(ctx, d)
	return err
}

// A Key is one that signs, or once signed, entries and certificates.
type Key struct {
	Public  [64]byte
	Hash    entry.Digest
	Retired *entry.Time
}

// Hex returns the public key as certificates carry it.
func (k Key) Hex() string { return hex.EncodeToString(k.Public[:]) }

// Keys returns the log's keys, newest first. The first is the active one.
func (r *Registry) Keys() []Key {
	var keys []Key
	var replaced *entry.Time
	for _, k := range slices.Backward(r.views.Keys()) {
		keys = append(keys, Key{Public: k.Public, Hash: k.Hash, Retired: replaced})
		replaced = &k.Announced
	}
	return keys
}

// Key returns the key of a hash, or nil if the log never announced it.
func (r *Registry) Key(hash entry.Digest) *Key {
	for _, key := range r.Keys() {
		if key.Hash == hash {
			return &key
		}
	}
	return nil
}

// RotateKey logs a new signing key, and so retires the active one. It needs
// nothing of the old key, which may be lost. It is for the operator.
func (r *Registry) RotateKey(ctx context.Context) (Key, error) {
	old := r.Keys()[0]
	key, err := r.vault.NewTraceKey(ctx)
	if err != nil {
		return Key{}, err
	}
	d := r.newDraft()
	d.add(&entry.Key{Public: key.Public().Bytes()}, nil)
	d.Claims = []log.Claim{{Key: retiredClaim(old.Hash)}}
	if err := signAll(key, []*draft{d}); err != nil {
		return Key{}, err
	}
	results, err := r.commit(ctx, d.Request)
	if err != nil {
		return Key{}, err
	}
	if results[0].Err != nil {
		return Key{}, refuse(Conflict, "key %s has just been retired by someone else", old.Hash.KeyID())
	}
	return Key{Public: key.Public().Bytes(), Hash: key.Public().Hash()}, r.views.Await(ctx, results[0].Index+1)
}
