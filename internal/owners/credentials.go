package owners

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// The kinds of an owner's credential, each its prefix.
const (
	OwnerKey    = "gbok_"
	ConsumerKey = "gbt_" // only reads
	SessionKey  = "gbs_"
)

const (
	// SessionLifetime is how long a sign-in lasts.
	SessionLifetime = 30 * 24 * time.Hour

	maxCredentials = 50 // of each kind
)

// A Credential is kept only as its hash.
type Credential struct {
	ID      entry.ID   `json:"id"`
	Kind    string     `json:"kind"`
	Hash    []byte     `json:"hash"`
	Name    string     `json:"name"`
	Prefix  string     `json:"prefix"`
	Created entry.Time `json:"created"`
	Used    entry.Time `json:"used"` // to within an hour
	Revoked entry.Time `json:"revoked"`
}

// credentialKey names the private value that leads from a credential to its owner.
func credentialKey(hash []byte) string { return "credential/" + string(hash) }

// Keys returns the owner's credentials other than its sessions, oldest first.
func (o *Owner) Keys() []Credential {
	return slices.DeleteFunc(slices.Clone(o.Credentials), func(c Credential) bool { return c.Kind == SessionKey })
}

// ReadKey reads a request for an [OwnerKey] or a [ConsumerKey].
func ReadKey(in *schema.Reader) (kind, name string) {
	in.Require("name")
	name = in.Prose("name", 100)
	if in.OneOf("kind", "owner", "trust") == "trust" {
		return ConsumerKey, name
	}
	return OwnerKey, name
}

// issue gives the owner a new credential, and returns it with its secret.
func (o *Owner) issue(d *ledger.Draft, kind, name string) (Credential, string, error) {
	if err := o.makeRoom(d, kind); err != nil {
		return Credential{}, "", err
	}
	secret := kind + (rand.Text() + rand.Text())[:40]
	hash := sha256.Sum256([]byte(secret))
	c := Credential{ID: entry.NewID(), Kind: kind, Hash: hash[:], Name: name, Prefix: secret[:len(kind)+4], Created: d.Time()}
	o.Credentials = append(o.Credentials, c)
	d.Put(log.Record{Key: credentialKey(c.Hash), Value: o.ID[:]})
	return c, secret, nil
}

// makeRoom drops the oldest session or revoked key, if the owner has as many of
// that kind as it may.
func (o *Owner) makeRoom(d *ledger.Draft, kind string) error {
	var count int
	for _, c := range o.Credentials {
		if c.Kind == kind {
			count++
		}
	}
	if count < maxCredentials {
		return nil
	}
	i := slices.IndexFunc(o.Credentials, func(c Credential) bool { return c.Kind == kind && (kind == SessionKey || c.Revoked != 0) })
	if i < 0 {
		return refusal.Conflict.Errorf("an owner has at most %d %s keys; revoke one", maxCredentials, kind)
	}
	d.Put(log.Record{Key: credentialKey(o.Credentials[i].Hash)})
	o.Credentials = slices.Delete(o.Credentials, i, i+1)
	return nil
}

func (s *Service) editCredential(ctx context.Context, of *Owner, id entry.ID, edit func(*Credential)) error {
	_, err := s.edit(ctx, of.Email, func(o *Owner, _ *ledger.Draft) error {
		i := slices.IndexFunc(o.Credentials, func(c Credential) bool { return c.ID == id })
		if i < 0 {
			return refusal.NotFound.Errorf("you have no key %v", id)
		}
		edit(&o.Credentials[i])
		return nil
	})
	return err
}

// IssueKey gives the signed-in caller an [OwnerKey] or a [ConsumerKey].
func (s *Service) IssueKey(ctx context.Context, who Identity, kind, name string) (c Credential, secret string, err error) {
	owner, err := who.SignedIn()
	if err != nil {
		return Credential{}, "", err
	}
	_, err = s.edit(ctx, owner.Email, func(o *Owner, d *ledger.Draft) (err error) {
		d.Unrepeatable(ledger.Change("owner's key"))
		c, secret, err = o.issue(d, kind, name)
		return err
	})
	if err != nil {
		return Credential{}, "", err
	}
	return c, secret, nil
}

// RevokeKey ends one of the signed-in caller's credentials, or with the zero id
// its session.
func (s *Service) RevokeKey(ctx context.Context, who Identity, id entry.ID) error {
	owner, err := who.SignedIn()
	if err != nil {
		return err
	}
	id = cmp.Or(id, who.credential)
	if id == (entry.ID{}) {
		return nil // A proxy signed the caller in, and only that can sign it out.
	}
	return s.editCredential(ctx, owner, id, func(c *Credential) {
		if c.Revoked == 0 {
			c.Revoked = s.ledger.Now()
		}
	})
}
