package registry

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/ratelimit"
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

// A Plan is a set of limits, where 0 is none. Nothing takes payment.
type Plan struct {
	Name          string
	Rate          ratelimit.Class
	Batch, Agents int
}

// Plans returns that of callers with no key, the default, and then the larger ones.
func Plans() []Plan {
	return []Plan{
		{Name: "keyless", Rate: ratelimit.Lookup},
		{"early_access", ratelimit.LookupKey, 50, 25}, {"pro", ratelimit.LookupPro, 200, 250}, {"enterprise", ratelimit.Read, 10_000, 0},
	}
}

// An Owner is a person with a verified email. All of it is one sealed record.
type Owner struct {
	ID          entry.ID     `json:"id"`
	Email       string       `json:"email"`
	PlanName    string       `json:"plan,omitempty"`
	Credentials []Credential `json:"credentials"`
}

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

func (c Credential) record() string { return "credential/" + string(c.Hash) }

// Plan returns the owner's plan.
func (o *Owner) Plan() Plan {
	plans := Plans()[1:]
	return plans[max(slices.IndexFunc(plans, func(p Plan) bool { return p.Name == o.PlanName }), 0)]
}

func (r *Registry) ownerID(email string) entry.ID {
	return entry.Digest(r.vault.Blind("owner", email)).ID()
}

func ownerRecord(id entry.ID) string { return "owner/" + string(id[:]) }

// owner returns nil for one who has never signed in.
func (r *Registry) owner(ctx context.Context, id entry.ID) (*Owner, error) {
	sealed, err := r.private.Record(ctx, ownerRecord(id))
	key, noKey := r.vault.DataKey(id)
	if err != nil || sealed == nil || noKey != nil {
		return nil, err
	}
	o := new(Owner)
	return o, openRecord(key, log.Record{Key: ownerRecord(id), Value: sealed}, o)
}

// editOwner makes the owner if need be, and commits a change with whatever edit drafts.
func (r *Registry) editOwner(ctx context.Context, email string, edit func(*Owner, *draft) error) (*Owner, error) {
	id := r.ownerID(email)
	ctx, unlock := r.lockAgent(ctx, id)
	defer unlock()
	o, err := r.owner(ctx, id)
	if err != nil {
		return nil, err
	}
	o, d := cmp.Or(o, &Owner{ID: id, Email: email}), r.newDraft()
	if err := edit(o, d); err != nil {
		return nil, err
	}
	key, err := r.vault.DataKey(id)
	if err != nil {
		if key, err = r.vault.NewDataKey(ctx, id); err != nil {
			return nil, err
		}
	}
	record, err := sealRecord(key, ownerRecord(id), o)
	if err != nil {
		return nil, err
	}
	d.Records = append(d.Records, record)
	_, err = r.append(ctx, d)
	return o, err
}

// issue makes room, if it must, by dropping the oldest session or revoked key.
func (o *Owner) issue(d *draft, kind, name string) (secret string, err error) {
	if len(slices.DeleteFunc(slices.Clone(o.Credentials), func(c Credential) bool { return c.Kind != kind })) >= maxCredentials {
		i := slices.IndexFunc(o.Credentials, func(c Credential) bool { return c.Kind == kind && (kind == SessionKey || c.Revoked != 0) })
		if i < 0 {
			return "", refuse(Conflict, "an owner has at most %d %s keys; revoke one", maxCredentials, kind)
		}
		d.Records = append(d.Records, log.Record{Key: o.Credentials[i].record()})
		o.Credentials = slices.Delete(o.Credentials, i, i+1)
	}
	secret = kind + (rand.Text() + rand.Text())[:40]
	hash := sha256.Sum256([]byte(secret))
	c := Credential{ID: entry.NewID(), Kind: kind, Hash: hash[:], Name: name, Prefix: secret[:len(kind)+4], Created: d.at}
	o.Credentials, d.Records = append(o.Credentials, c), append(d.Records, log.Record{Key: c.record(), Value: o.ID[:]})
	return secret, nil
}

func isOwnersCredential(secret string) bool {
	return slices.ContainsFunc([]string{OwnerKey, ConsumerKey, SessionKey}, func(kind string) bool { return strings.HasPrefix(secret, kind) })
}

func (r *Registry) identifyOwner(ctx context.Context, secret string) (Caller, error) {
	nobody, hash := Caller{keyed: true}, sha256.Sum256([]byte(secret))
	id, err := r.private.Record(ctx, Credential{Hash: hash[:]}.record())
	if err != nil || len(id) != len(entry.ID{}) {
		return nobody, err
	}
	o, err := r.owner(ctx, entry.ID(id))
	if err != nil || o == nil {
		return nobody, err
	}
	for _, c := range o.Credentials {
		if !slices.Equal(c.Hash, hash[:]) || c.Revoked != 0 || c.Kind == SessionKey && r.Now() > c.Created.Add(SessionLifetime) {
			continue
		}
		if c.Kind != SessionKey && r.Now() > c.Used.Add(time.Hour) {
			// A log that cannot be written to must still answer reads.
			_ = r.editCredential(ctx, o, c.ID, func(c *Credential) { c.Used = r.Now() })
		}
		return Caller{keyed: true, owner: o, credential: c}, nil
	}
	return nobody, nil
}

func (r *Registry) editCredential(ctx context.Context, of *Owner, id entry.ID, edit func(*Credential)) error {
	_, err := r.editOwner(ctx, of.Email, func(o *Owner, _ *draft) error {
		i := slices.IndexFunc(o.Credentials, func(c Credential) bool { return c.ID == id })
		if i < 0 {
			return refuse(NotFound, "you have no key %v", id)
		}
		edit(&o.Credentials[i])
		return nil
	})
	return err
}

// IssueOwnerKey gives the signed-in caller an [OwnerKey] or a [ConsumerKey].
func (r *Registry) IssueOwnerKey(ctx context.Context, caller Caller, kind, name string) (c Credential, secret string, err error) {
	if err := caller.require(asSession); err != nil {
		return c, "", err
	}
	_, err = r.editOwner(ctx, caller.owner.Email, func(o *Owner, d *draft) (err error) {
		if secret, err = o.issue(d, kind, name); err == nil {
			c = o.Credentials[len(o.Credentials)-1]
		}
		return err
	})
	return c, secret, err
}

// RevokeOwnerKey ends one of the signed-in caller's credentials, or with the zero
// id its session.
func (r *Registry) RevokeOwnerKey(ctx context.Context, caller Caller, id entry.ID) error {
	if err := caller.require(asSession); err != nil {
		return err
	}
	return r.editCredential(ctx, caller.owner, cmp.Or(id, caller.credential.ID), func(c *Credential) { c.Revoked = cmp.Or(c.Revoked, r.Now()) })
}

// SetPlan puts an owner on a plan. It is for the operator.
func (r *Registry) SetPlan(ctx context.Context, email, plan string) error {
	email, err := readEmail(email)
	if err != nil {
		return err
	} else if (&Owner{PlanName: plan}).Plan().Name != plan {
		return refuse(Invalid, "the plans are early_access, pro and enterprise")
	}
	_, err = r.editOwner(ctx, email, func(o *Owner, _ *draft) error {
		o.PlanName = plan
		return nil
	})
	return err
}
