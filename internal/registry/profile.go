package registry

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const (
	defaultFramework    = "custom"
	maxPermissions      = 1000
	maxPermissionLength = 200
)

// A Profile is the text that an agent registered with.
type Profile struct {
	Name        string
	Description string
	Framework   string
	Homepage    string
	DeveloperID string
	Permissions []string
}

// A Registration asks for a new agent.
type Registration struct {
	Profile
	Category entry.Category
	Sandbox  bool
}

// ReadRegistration reads a request to register.
func ReadRegistration(in *schema.Reader) Registration {
	in.Require("name")
	if in.Has("name") && in.String("name", maxNameLength) == "" && in.Err() == nil {
		in.Fail("name", "string_too_short", "must not be empty")
	}
	reg := Registration{
		Profile: Profile{
			Description: in.Stripped("description", 500),
			Framework:   in.Stripped("framework", 50),
			Permissions: in.Strings("permissions_declared", maxPermissions, maxPermissionLength),
		},
		Category: schema.Enum(in, "category", entry.ParseCategory, entry.Other),
		Sandbox:  in.Bool("is_sandbox"),
	}
	if url := in.String("homepage_url", 500); strings.HasPrefix(url, "http://") || strings.HasPrefix(url, "https://") {
		reg.Homepage = url
	}
	if handle := strings.ToLower(strings.TrimSpace(in.String("developer_handle", 200))); handle != "" {
		reg.DeveloperID = fmt.Sprintf("devh_%.16x", sha256.Sum256([]byte(handle)))
	}
	if in.Err() == nil {
		reg.Name = NormalName(in.Stripped("name", maxNameLength))
	}
	return reg
}

func (p *Profile) object() entry.Object {
	return withoutEmpty(entry.Object{
		"name": p.Name, "description": p.Description, "framework": p.Framework,
		"homepage_url": p.Homepage, "developer_id": p.DeveloperID, "permissions_declared": p.Permissions,
	})
}

// profile returns an agent's text. An agent whose data key is gone keeps its
// record, under a name made from its id.
func (r *Registry) profile(ctx context.Context, a *scorer.Agent) (*Profile, error) {
	if _, err := r.vault.DataKey(a.ID); errors.Is(err, vault.ErrNoDataKey) {
		name := fmt.Sprintf("anon_%.6x", sha256.Sum256([]byte(a.ID.String())))
		return &Profile{Name: name, Framework: defaultFramework}, nil
	}
	if cached := r.profiles.get(a.ID); cached != nil {
		return cached, nil
	}
	_, _, registration, err := readEntry[*entry.Registration](ctx, r, a.Registration)
	if err != nil {
		return nil, err
	}
	fields, err := r.readText(ctx, a.ID, a.Registration, registration.Profile)
	if err != nil {
		return nil, err
	}
	in, unlimited := schema.Read(fields), math.MaxInt
	p := &Profile{
		Name:        in.String("name", unlimited),
		Description: in.String("description", unlimited),
		Framework:   in.String("framework", unlimited),
		Homepage:    in.String("homepage_url", unlimited),
		DeveloperID: in.String("developer_id", unlimited),
		Permissions: in.Strings("permissions_declared", unlimited, unlimited),
	}
	// An erasure may have come and gone since the check above.
	r.profiles.set(a.ID, p)
	if _, err := r.vault.DataKey(a.ID); err != nil {
		r.profiles.delete(a.ID)
		return r.profile(ctx, a)
	}
	return p, nil
}
