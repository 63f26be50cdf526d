package apiserver

import (
	"strconv"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/ratelimit"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func TestGoulburnsSDKsAreNeverToldToSleepForAnHour(t *testing.T) {
	t.Parallel()
	s := newServer(t, privateTargets, func(_ *node.Config, c *Config) {
		c.RateLimits = ratelimit.Limits{ratelimit.Lookup: 1, ratelimit.LookupKey: 1}
	})
	session := s.signIn("owner@example.com")
	s.enrol("oil", entry.Object{"endpoint_url": s.URL + "/unused"}).claimedBy(session)
	key := s.as(session, "POST", "/owner/api-keys", `{"name": "ci"}`).created()["plaintext_key"].(string)

	for path, method := range map[string]string{"/api/v1/agents/oil/probe/run?kind=capability": "POST", "/api/v1/trust/profile/oil": "GET"} {
		s.do(method, path, nil, "X-Api-Key", key).is(200)
		for want, sender := range map[string][]string{
			"":   {"Authorization", "Bearer " + key, "User-Agent", "goulburn-sdk-python/0.2.0"},
			"60": {"Authorization", "Bearer " + key},
		} {
			refused := s.do(method, path, nil, sender...).is(429, "try again in 3")
			Equal(t, "Retry-After", refused.Header.Get("Retry-After"), want)
			reset := time.Unix(Must(strconv.ParseInt(refused.Header.Get("X-RateLimit-Reset"), 10, 64)), 0)
			Equal(t, "the reset is the true one", time.Until(reset) > 30*time.Minute, true)
		}
		// Our own SDKs give up at once on a long wait, so they need the truth.
		truth := Must(strconv.Atoi(s.do(method, path, nil, "X-Api-Key", key).is(429).Header.Get("Retry-After")))
		Equal(t, "others get the true wait", truth > 1800, true)
	}
}
