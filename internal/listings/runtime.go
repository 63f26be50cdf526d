package listings

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/providers"
	"github.com/trustlog/trustlog/internal/refusal"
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
func (s *Service) RuntimeURL(agent entry.ID) string { return s.ledger.URL() + runtimePath(agent) }

func runtimePath(agent entry.ID) string { return "/api/v1/runtime/" + agent.String() }

// Hosted reports whether the agent's endpoint is its hosted runtime. It ignores the
// server's URL, which the operator may change.
func (l *Listing) Hosted(agent entry.ID) bool {
	return l.Runtime != nil && strings.HasSuffix(l.Endpoint, runtimePath(agent))
}

var errNoRuntime = refusal.NotFound.Errorf("the agent has no hosted runtime")

// ReadRuntimeChange reads a whole configuration, or part of one.
func (s *Service) ReadRuntimeChange(in *schema.Reader, agent entry.ID, whole bool) Change {
	if whole {
		in.Require("provider", "model", "api_key")
	}
	given := providers.Config{
		Provider:     in.OneOf("provider", providers.Names()...),
		Model:        in.String("model", 200),
		APIKey:       strings.TrimSpace(in.String("api_key", 1000)),
		SystemPrompt: in.String("system_prompt", 4000),
		BaseURL:      in.String("custom_base_url", 500),
	}
	return func(l *Listing) error {
		var old Runtime
		if !whole && l.Runtime == nil {
			return errNoRuntime
		}
		if !whole {
			old = *l.Runtime
		}
		next := old
		next.Provider = cmp.Or(given.Provider, old.Provider)
		next.Model = cmp.Or(given.Model, old.Model)
		if in.Has("system_prompt") {
			next.SystemPrompt = given.SystemPrompt
		}
		if in.Has("custom_base_url") || next.Provider != old.Provider {
			next.BaseURL = given.BaseURL
		}
		if given.APIKey != "" {
			next.APIKey = given.APIKey
			next.KeySet = s.ledger.Now()
		} else if next.Provider != old.Provider || next.BaseURL != old.BaseURL {
			// Otherwise a thief of the agent's key could have the provider's sent to itself.
			return refusal.Invalid.Errorf("a new provider or custom_base_url needs the api_key")
		}
		if next.Model == "" || next.Provider == "custom" && next.BaseURL == "" {
			return refusal.Invalid.Errorf("a runtime needs a model, and a custom one needs custom_base_url")
		}
		if err := s.targets.CheckURL(next.BaseURL); next.BaseURL != "" && err != nil {
			return refusal.Invalid.Errorf("custom_base_url is unsafe: %v", err)
		}
		l.Runtime = &next
		l.Endpoint = s.RuntimeURL(agent)
		return nil
	}
}

// RuntimeOf returns an agent's runtime to the agent or its owner.
func (s *Service) RuntimeOf(caller access.Caller, agent entry.ID) (*Runtime, error) {
	if err := s.agents.May(caller, access.ReadListing, agent); err != nil {
		return nil, err
	}
	l := s.Of(agent)
	if l.Runtime == nil {
		return nil, errNoRuntime
	}
	return l.Runtime, nil
}

// RuntimeModel returns what anyone may know of an agent's hosted runtime.
func (s *Service) RuntimeModel(agent entry.ID) (provider, model string, err error) {
	runtime := s.Of(agent).Runtime
	if runtime == nil {
		return "", "", errNoRuntime
	}
	return runtime.Provider, runtime.Model, nil
}

// ChangeRuntime applies a change by the agent or its owner. A nil one removes the
// runtime. If that sends the agent's probes elsewhere, it needs one who may edit the endpoint.
func (s *Service) ChangeRuntime(ctx context.Context, caller access.Caller, agent entry.ID, change Change) error {
	if change == nil {
		change = runtimeRemoval(agent)
	}
	return s.updateFor(ctx, caller, access.SetRuntime, agent, func(l *Listing) error {
		before := *l
		if err := change(l); err != nil {
			return err
		}
		if !l.probedElsewhere(&before, agent) {
			return nil
		}
		if err := s.agents.May(caller, access.Manage, agent); err != nil {
			return refusal.Forbidden.Errorf("this would change endpoint_url, or the provider behind it, and %v", err)
		}
		return nil
	})
}

// probedElsewhere reports whether an agent's probes reach another server than they did.
func (l *Listing) probedElsewhere(before *Listing, agent entry.ID) bool {
	if before.Hosted(agent) && l.Hosted(agent) {
		return l.Runtime.Provider != before.Runtime.Provider || l.Runtime.BaseURL != before.Runtime.BaseURL
	}
	return l.Endpoint != before.Endpoint
}

func runtimeRemoval(agent entry.ID) Change {
	return func(l *Listing) error {
		if l.Runtime == nil {
			return errNoRuntime
		}
		if l.Hosted(agent) {
			l.Endpoint = ""
		}
		l.Runtime = nil
		return nil
	}
}

// MayCallRuntime lets in the agent, its owner, and a fresh probe that is signed
// with the agent's own secret.
func (s *Service) MayCallRuntime(caller access.Caller, agent entry.ID, timestamp, signature string, body []byte) error {
	l := s.Of(agent)
	signs := func(path string) bool {
		expected := ProbeSignature(l.Secret, path, timestamp, body)
		return hmac.Equal([]byte(signature), []byte(expected))
	}
	if l.Secret != "" && s.isRecent(timestamp) && slices.ContainsFunc(s.runtimePaths(agent), signs) {
		caller = access.Caller{Credential: access.Signature, ID: agent}
	}
	// With no signature, this is like a route that the router has not admitted.
	if caller.Credential != access.Signature {
		if err := access.Admit(caller, access.SetRuntime); err != nil {
			return err
		}
	}
	return s.agents.May(caller, access.CallRuntime, agent)
}

// runtimePaths returns the paths that a probe may have been sent to: that of the
// public URL, and that at the listening address.
func (s *Service) runtimePaths(agent entry.ID) []string {
	direct := runtimePath(agent)
	public, err := url.Parse(s.RuntimeURL(agent))
	if err != nil || public.Path == direct {
		return []string{direct}
	}
	return []string{public.Path, direct}
}

func (s *Service) isRecent(timestamp string) bool {
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	return err == nil && s.ledger.Now().Time().Sub(time.Unix(seconds, 0)).Abs() <= 5*time.Minute
}

// Complete returns the text of what [Service.Ask] does.
func (s *Service) Complete(ctx context.Context, id entry.ID, prompt string) (string, error) {
	reply, err := s.Ask(ctx, id, prompt)
	if failure, failed := errors.AsType[*providers.Error](err); failed {
		return "", refusal.Upstream.Errorf("%v", failure)
	}
	if err != nil {
		return "", err
	}
	return reply.Text, nil
}

// Ask spends one of the day's calls on the agent's provider, whose failure is a [providers.Error].
func (s *Service) Ask(ctx context.Context, id entry.ID, prompt string) (providers.Reply, error) {
	agent, err := s.agents.Get(ctx, id)
	if err != nil {
		return providers.Reply{}, err
	}
	var config providers.Config
	err = s.Update(ctx, id, func(l *Listing, d *ledger.Draft) error {
		if l.Runtime == nil {
			return errNoRuntime
		}
		config = l.Runtime.Config
		if l.Calls.Left(d.Time(), runtimeCallsPerDay) == 0 {
			return refusal.Until(d.Time(), l.Calls.Resets(), "the runtime has had its %d calls for today", runtimeCallsPerDay)
		}
		l.Calls.Spend(d.Time())
		return nil
	})
	if err != nil {
		return providers.Reply{}, err
	}
	config.SystemPrompt = cmp.Or(config.SystemPrompt, "You are "+agent.Name+". "+agent.Description)
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	reply, err := providers.Complete(ctx, s.providers, config, prompt)
	if err != nil {
		return providers.Reply{}, err
	}
	if len(config.APIKey) >= 12 { // a shorter one is a placeholder, and may be a word
		reply.Text = strings.ReplaceAll(reply.Text, config.APIKey, "[redacted]")
	}
	return reply, nil
}
