package registry

import (
	"cmp"
	"context"
	"crypto/hmac"
	"strconv"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/providers"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	runtimeCallsPerDay = 100
	providerTimeout    = 30 * time.Second
)

// A Runtime answers an agent's probes with its owner's model and key.
type Runtime struct {
	providers.Config
	KeySet entry.Time `json:"key_set"`
}

// RuntimeURL returns the endpoint of an agent's hosted runtime.
func (r *Registry) RuntimeURL(agent entry.ID) string { return r.url + runtimePath(agent) }

func runtimePath(agent entry.ID) string { return "/api/v1/runtime/" + agent.String() }

// hosted ignores the server's URL, which the operator may change.
func (l *Listing) hosted(agent entry.ID) bool {
	return l.Runtime != nil && strings.HasSuffix(l.Endpoint, runtimePath(agent))
}

var errNoRuntime = refuse(NotFound, "the agent has no hosted runtime")

// ReadRuntimeChange reads a whole configuration, or part of one.
func (r *Registry) ReadRuntimeChange(in *schema.Reader, agent entry.ID, whole bool) ListingChange {
	if whole {
		in.Require("provider", "model", "api_key")
	}
	given := providers.Config{
		Provider: in.OneOf("provider", providers.Names()...), Model: in.String("model", 200), APIKey: strings.TrimSpace(in.String("api_key", 1000)),
		SystemPrompt: in.String("system_prompt", 4000), BaseURL: in.String("custom_base_url", 500),
	}
	return func(l *Listing) error {
		var old Runtime
		if !whole && l.Runtime == nil {
			return errNoRuntime
		} else if !whole {
			old = *l.Runtime
		}
		next := old
		next.Provider, next.Model = cmp.Or(given.Provider, old.Provider), cmp.Or(given.Model, old.Model)
		if in.Has("system_prompt") {
			next.SystemPrompt = given.SystemPrompt
		}
		if in.Has("custom_base_url") || next.Provider != old.Provider {
			next.BaseURL = given.BaseURL
		}
		if given.APIKey != "" {
			next.APIKey, next.KeySet = given.APIKey, r.Now()
		} else if next.Provider != old.Provider || next.BaseURL != old.BaseURL {
			// Otherwise a thief of the agent's key could have the provider's sent to itself.
			return refuse(Invalid, "a new provider or custom_base_url needs the api_key")
		}
		if next.Model == "" || next.Provider == "custom" && next.BaseURL == "" {
			return refuse(Invalid, "a runtime needs a model, and a custom one needs custom_base_url")
		} else if err := r.targets.CheckURL(next.BaseURL); next.BaseURL != "" && err != nil {
			return refuse(Invalid, "custom_base_url is unsafe: %v", err)
		}
		l.Runtime, l.Endpoint = &next, r.RuntimeURL(agent)
		return nil
	}
}

// RuntimeOf returns an agent's runtime to the agent or its owner.
func (r *Registry) RuntimeOf(caller Caller, agent entry.ID) (*Runtime, error) {
	l := r.ListingOf(agent)
	if err := allow(caller, agent, l, asEither); err != nil {
		return nil, err
	} else if l.Runtime == nil {
		return nil, errNoRuntime
	}
	return l.Runtime, nil
}

// ChangeRuntime applies a change by the agent or its owner. A nil one removes it.
func (r *Registry) ChangeRuntime(ctx context.Context, caller Caller, agent entry.ID, change ListingChange) error {
	return r.editListing(ctx, agent, func(l *Listing, _ *draft) error {
		switch err := allow(caller, agent, l, asEither); {
		case err != nil:
			return err
		case change != nil:
			return change(l)
		case l.Runtime == nil:
			return errNoRuntime
		case l.hosted(agent):
			l.Endpoint = ""
		}
		l.Runtime = nil
		return nil
	})
}

// MayCallRuntime lets in the agent, its owner, and a fresh probe that is signed
// with the agent's own secret.
func (r *Registry) MayCallRuntime(caller Caller, agent entry.ID, timestamp, signature string, body []byte) error {
	l := r.ListingOf(agent)
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	if err == nil && l.Secret != "" && r.clock().Sub(time.Unix(seconds, 0)).Abs() <= 5*time.Minute &&
		hmac.Equal([]byte(signature), []byte(ProbeSignature(l.Secret, runtimePath(agent), timestamp, body))) {
		return nil
	}
	return allow(caller, agent, l, asEither)
}

// Complete spends one of the day's calls on the agent's provider.
func (r *Registry) Complete(ctx context.Context, id entry.ID, prompt string) (string, error) {
	agent, err := r.Agent(ctx, id)
	if err != nil {
		return "", err
	}
	var config providers.Config
	err = r.editListing(ctx, id, func(l *Listing, d *draft) error {
		if l.Runtime == nil {
			return errNoRuntime
		} else if config = l.Runtime.Config; l.Calls.Left(d.at, runtimeCallsPerDay) == 0 {
			return refuseUntil(d.at, l.Calls.Resets(), "the runtime has had its %d calls for today", runtimeCallsPerDay)
		}
		l.Calls.spend(d.at)
		return nil
	})
	if err != nil {
		return "", err
	}
	config.SystemPrompt = cmp.Or(config.SystemPrompt, "You are "+agent.Name+". "+agent.Description)
	reply, err := providers.Complete(ctx, r.providers, config, prompt)
	if err != nil {
		return "", refuse(Upstream, "%v", err)
	}
	if len(config.APIKey) >= 12 { // a shorter one is a placeholder, and may be a word
		reply = strings.ReplaceAll(reply, config.APIKey, "[redacted]")
	}
	return reply, nil
}
