package registry

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

const custodyWindow = 30 * time.Minute

var errExpired = refuse(Gone, "custody was not proved within %v; register again", custodyWindow)

var plainName = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

// A ListingChange edits a listing, or says why it cannot.
type ListingChange func(*Listing) error

// ReadListingChange reads the fields that an agent's owner may set. An empty
// string removes an optional one.
func (r *Registry) ReadListingChange(in *schema.Reader) ListingChange {
	description, tags := in.Stripped("description", 500), in.Strings("capability_tags", 10, 50)
	model, avatar := in.Stripped("declared_model", 100), in.Stripped("avatar", 500)
	endpoint, secret := in.String("endpoint_url", 500), in.String("endpoint_signing_secret", 256)
	if in.Has("description") && entry.CodePoints(description) < 10 {
		in.Fail("description", "string_too_short", "must have at least 10 characters")
	}
	if secret != "" && len(secret) < 16 {
		in.Fail("endpoint_signing_secret", "string_too_short", "must have at least 16 characters")
	}
	return func(l *Listing) error {
		if err := r.targets.CheckURL(endpoint); endpoint != "" && endpoint != l.Endpoint && err != nil {
			return refuse(Invalid, "endpoint_url is unsafe: %v", err)
		}
		set := func(name string, field *string, value string) {
			if in.Has(name) {
				*field = value
			}
		}
		set("description", &l.Description, description)
		set("declared_model", &l.Model, model)
		set("avatar", &l.Avatar, avatar)
		set("endpoint_url", &l.Endpoint, endpoint)
		set("endpoint_signing_secret", &l.Secret, secret)
		if in.Has("capability_tags") {
			l.Tags = nil
			for _, tag := range tags {
				if tag = strings.TrimSpace(tag); tag != "" && !slices.Contains(l.Tags, tag) {
					l.Tags = append(l.Tags, tag)
				}
			}
		}
		return nil
	}
}

// An Enrolment asks for an agent that must then prove custody of its key.
type Enrolment struct {
	id      entry.ID
	name    string
	listing Listing
}

// ReadEnrolment reads and checks a request to register in Goulburn's way.
func (r *Registry) ReadEnrolment(in *schema.Reader) (*Enrolment, error) {
	in.Require("name", "description")
	e := &Enrolment{id: entry.NewID(), name: in.String("name", maxNameLength)}
	if in.Has("name") && !plainName.MatchString(e.name) {
		in.Fail("name", "string_pattern_mismatch", "may hold only letters, digits, '_' and '-'")
	}
	changes := []ListingChange{r.ReadListingChange(in)}
	if in.Has("runtime") {
		changes = append(changes, r.ReadRuntimeChange(in.Nested("runtime"), e.id, true))
	}
	if in.String("owner_email", 254) != "" {
		e.listing.Promised = r.ownerID(schema.Enum(in, "owner_email", mail.Address, ""))
	}
	err := cmp.Or(in.Err(), CheckName(e.name), checkNotBrand(e.name))
	for _, change := range changes {
		if err == nil {
			err = change(&e.listing)
		}
	}
	return e, err
}

// Enrol creates the agent, and returns its API key, which is not shown again.
func (r *Registry) Enrol(ctx context.Context, e *Enrolment) (Agent, string, error) {
	if holder, taken, err := r.nameHolder(ctx, e.name); err != nil {
		return Agent{}, "", err
	} else if taken {
		if err := r.expire(ctx, holder); err != nil {
			return Agent{}, "", err
		}
	}
	l := &e.listing
	l.Nonce, l.Deadline = (rand.Text() + rand.Text())[:32], r.Now().Add(custodyWindow)
	return r.register(ctx, e.id, vault.GoulburnKey, Registration{Profile: Profile{Name: e.name, Description: l.Description}, Category: entry.Other},
		func(d *draft) error { return r.addListing(d, e.id, &Listing{}, l) })
}

func (r *Registry) expired(l *Listing) bool { return l.Nonce != "" && r.Now() > l.Deadline }

// expire deletes an agent if it did not prove custody in time.
func (r *Registry) expire(ctx context.Context, id entry.ID) error {
	ctx, unlock := r.lockAgent(ctx, id)
	defer unlock()
	if !r.expired(r.ListingOf(id)) {
		return nil
	}
	agent, err := r.Agent(ctx, id)
	if err == nil {
		_, err = r.remove(ctx, agent, false)
	}
	return err
}

// ExpireEnrolments frees the names of all who did not prove custody in time.
func (r *Registry) ExpireEnrolments(ctx context.Context) (err error) {
	for _, id := range r.listed(r.expired) {
		err = errors.Join(err, r.expire(ctx, id))
	}
	return err
}

// ProveCustody activates the caller's agent. Repeating it succeeds.
func (r *Registry) ProveCustody(ctx context.Context, caller Caller, id entry.ID, nonce string) error {
	return r.editListing(ctx, id, func(l *Listing, _ *draft) error {
		switch err := allow(caller, id, l, asAgent); {
		case err != nil:
			return err
		case l.Nonce == "":
			return errUnchanged
		case r.expired(l):
			return errExpired
		case subtle.ConstantTimeCompare([]byte(nonce), []byte(l.Nonce)) == 0:
			return refuse(Invalid, "the nonce is not the custody_nonce that registration gave")
		}
		l.Nonce, l.Deadline = "", 0
		return nil
	})
}

// Claim makes the caller the owner, for good, of an agent whose key it holds.
// That proves custody too.
func (r *Registry) Claim(ctx context.Context, caller Caller, id entry.ID, agentKey string) (already bool, err error) {
	holder, err := r.Identify(ctx, agentKey)
	if err := cmp.Or(caller.require(asSession), err); err != nil {
		return false, err
	}
	owner := caller.owner
	ctx, unlock := r.lock(ctx, &r.claiming, "claims/"+string(owner.ID[:]))
	defer unlock()
	err = r.editListing(ctx, id, func(l *Listing, _ *draft) error {
		switch already = l.Owner == owner.ID; {
		case !holder.Is(id):
			return refuse(Forbidden, "agent_api_key is not this agent's key")
		case already:
			return errUnchanged
		case l.Claimed():
			return refuse(Conflict, "the agent has another owner")
		case l.Promised != entry.ID{} && l.Promised != owner.ID:
			return refuse(Conflict, "owner_email_mismatch")
		case r.expired(l):
			return errExpired
		case owner.Plan().Agents > 0 && len(r.listed(func(l *Listing) bool { return l.Owner == owner.ID })) >= owner.Plan().Agents:
			return refuse(OverPlan, "agent_cap_reached")
		}
		l.Owner, l.Nonce, l.Deadline = owner.ID, "", 0
		return nil
	})
	return already, err
}

// EditListing applies a change by the agent's owner, or by the agent while it has none.
func (r *Registry) EditListing(ctx context.Context, caller Caller, id entry.ID, change ListingChange) error {
	return r.editListing(ctx, id, func(l *Listing, _ *draft) error {
		if err := allow(caller, id, l, asKeeper); err != nil {
			return err
		}
		return change(l)
	})
}

// ReissueAPIKey gives the signed-in owner a new key for an agent, in place of any other.
func (r *Registry) ReissueAPIKey(ctx context.Context, caller Caller, id entry.ID) (string, error) {
	if err := allow(caller, id, r.ListingOf(id), asSession); err != nil {
		return "", err
	}
	apiKey, records := vault.NewAPIKey(vault.GoulburnKey, id)
	return apiKey, r.store(ctx, records...)
}

// Retire is [Registry.Delete] for an owner. It also ends the agent's API key.
func (r *Registry) Retire(ctx context.Context, caller Caller, id entry.ID, erase bool) error {
	ctx, unlock := r.lockAgent(ctx, id)
	defer unlock()
	agent, err := r.Agent(ctx, id)
	if err := cmp.Or(err, allow(caller, id, r.ListingOf(id), asKeeper)); err != nil {
		return err
	}
	if _, err := r.remove(ctx, agent, erase); err != nil {
		return err
	}
	_, records := vault.NewAPIKey(vault.GoulburnKey, id) // which nobody is shown
	return r.store(ctx, records...)
}
