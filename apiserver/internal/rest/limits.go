package rest

import (
	"net/http"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/log/entry"
)

// Address returns who sent the request, as rate limits see it.
func (r *Request) Address() string {
	return ratelimit.ClientAddress(r.Request, r.router.TrustedProxies)
}

// Limit counts the request against a caller's limit, or refuses it.
func (r *Request) Limit(class ratelimit.Class, caller string) error {
	limiter := r.router.limiters[class]
	if limiter == nil {
		return nil
	}
	return r.overLimit(class, limiter.Admit(r.Reply(), caller))
}

// overLimit returns the refusal of a caller who must wait, or else nil.
func (r *Request) overLimit(class ratelimit.Class, waitSeconds int) error {
	if waitSeconds == 0 {
		return nil
	}
	return Errorf(http.StatusTooManyRequests, "the %s limit is %d requests in %.0f s; try again in %d s",
		class, r.router.RateLimits[class], class.Window().Seconds(), waitSeconds)
}

// limitEarly applies a route's limits from what is in memory, so that a request
// that is over one costs the database nothing. It returns the agent or role key that
// it took the caller for, or zero.
func (r *Request) limitEarly(route Route) (presumed entry.ID, err error) {
	if len(r.router.limiters) == 0 {
		return entry.ID{}, nil
	}
	presumed = r.router.Registry.Agents.PresumedHolder(r.credential.secret)
	if grant := r.router.Registry.Grants.OfKey(r.credential.secret); grant != nil {
		presumed = grant.ID
	}
	if err := r.Limit(route.Rate, r.limitedCaller(route.Rate, presumed)); err != nil {
		return entry.ID{}, err
	}

	// Only the database knows an owner, whose plan may have a limit of its own.
	quota := r.router.limiters[route.Quota]
	mayBeOwner := r.credential != credential{} && presumed == entry.ID{}
	if quota == nil || mayBeOwner {
		return presumed, nil
	}
	if err := r.overLimit(route.Quota, quota.Check(r.Reply(), r.Address())); err != nil {
		return entry.ID{}, err
	}
	return presumed, nil
}

// correctLimit counts the request anew if the caller is not the presumed agent. That
// happens when another node has only just issued or revoked the API key.
func (r *Request) correctLimit(class ratelimit.Class, presumed entry.ID) error {
	limiter := r.router.limiters[class]
	actual, _ := r.Caller.Agent()
	if r.Caller.Credential == access.RoleKey {
		actual = r.Caller.ID
	}
	if limiter == nil || actual == presumed {
		return nil
	}
	limiter.GiveBack(r.limitedCaller(class, presumed))
	return r.Limit(class, r.limitedCaller(class, actual))
}

// limitedCaller returns whom a request counts against: the agent or role key, if there
// is one, for a write, and otherwise the address. So neither made-up API keys nor new
// agents buy more reads.
func (r *Request) limitedCaller(class ratelimit.Class, agent entry.ID) string {
	isWrite := class == ratelimit.Write || class == ratelimit.Batch
	if isWrite && agent != (entry.ID{}) {
		return agent.String()
	}
	return r.Address()
}
