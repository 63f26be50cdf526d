package agents

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/walk"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// Limits on the permissions that an agent declares, or that a trace uses.
const (
	MaxPermissions      = 1000
	MaxPermissionLength = 200
)

const defaultFramework = "custom"

// A Profile is the text that an agent registered with.
type Profile struct {
	Name        string
	Description string
	Framework   string
	Homepage    string
	DeveloperID string
	Permissions []string
}

// object returns the profile as its registration's annex holds it.
func (p *Profile) object() entry.Object {
	return schema.WithoutEmpty(entry.Object{
		"name":                 p.Name,
		"description":          p.Description,
		"framework":            p.Framework,
		"homepage_url":         p.Homepage,
		"developer_id":         p.DeveloperID,
		"permissions_declared": p.Permissions,
	})
}

// parseProfile is the inverse of [Profile.object].
func parseProfile(fields entry.Object) *Profile {
	const unlimited = math.MaxInt
	in := schema.Read(fields)
	return &Profile{
		Name:        in.String("name", unlimited),
		Description: in.String("description", unlimited),
		Framework:   in.String("framework", unlimited),
		Homepage:    in.String("homepage_url", unlimited),
		DeveloperID: in.String("developer_id", unlimited),
		Permissions: in.Strings("permissions_declared", unlimited, unlimited),
	}
}

// anonymousProfile stands in for one that has been erased.
func anonymousProfile(id entry.ID) *Profile {
	name := fmt.Sprintf("anon_%.6x", sha256.Sum256([]byte(id.String())))
	return &Profile{Name: name, Framework: defaultFramework}
}

// Profile returns the text that an agent registered with. Once that is erased, the
// agent has a name made from its id.
func (s *Service) Profile(ctx context.Context, a *scorer.Agent) (*Profile, error) {
	if !s.hasDataKey(a.ID) {
		return anonymousProfile(a.ID), nil
	}
	if cached := s.profiles.get(a.Position); cached != nil {
		return cached, nil
	}
	registration, err := ledger.Read[*entry.Registration](ctx, s.ledger, a.Registration)
	if err != nil {
		return nil, err
	}
	fields, err := s.ledger.Text(ctx, a.ID, a.Registration, registration.Body.Profile)
	if err != nil {
		return nil, err
	}
	return s.keepProfile(a, parseProfile(fields)), nil
}

// keepProfile caches a profile that has just been read, and returns the one to show.
func (s *Service) keepProfile(a *scorer.Agent, profile *Profile) *Profile {
	s.profiles.set(a.Position, profile)

	// An erasure may have cleared the cache just before the profile went into it.
	if !s.hasDataKey(a.ID) {
		s.profiles.forget(a.Position)
		return anonymousProfile(a.ID)
	}
	return profile
}

// readProfiles returns some agents' profiles, in their order.
func readProfiles(ctx context.Context, l *ledger.Ledger, states []*scorer.Agent) ([]*Profile, error) {
	indexes := make([]uint64, len(states))
	for i, a := range states {
		indexes[i] = a.Registration
	}
	everyText := func(entry.Indexed) bool { return true }
	profiles := make([]*Profile, 0, len(states))
	for e, err := range walk.Each(ctx, l, indexes, everyText) {
		if err != nil {
			return nil, err
		}
		agent, _, _ := entry.TextOf(e.Body)
		if e.Annex == nil {
			profiles = append(profiles, anonymousProfile(agent))
			continue
		}
		fields, err := schema.ParseObject(e.Annex.Committed)
		if err != nil {
			return nil, fmt.Errorf("parsing the profile of agent %v: %w", agent, err)
		}
		profiles = append(profiles, parseProfile(fields))
	}
	return profiles, nil
}

func (s *Service) hasDataKey(id entry.ID) bool {
	_, err := s.vault.DataKey(id)
	return err == nil
}
