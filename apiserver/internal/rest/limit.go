package rest

import (
	"math"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/ratelimit"
)

func (r *router) limit(w http.ResponseWriter, request *Request, class ratelimit.Class) error {
	limiter := r.limiters[class]
	if limiter == nil {
		return nil
	}
	// Writes count against a valid key, and all else against an address. So
	// neither made-up keys nor new agents buy more.
	caller := clientAddress(request.Request, r.TrustedProxies)
	if agent, known := request.Caller.Agent(); known && (class == ratelimit.Write || class == ratelimit.Batch) {
		caller = agent.String()
	}
	now := time.Now()
	decision := limiter.Take(caller, now)
	w.Header().Set("X-Ratelimit-Limit", strconv.Itoa(decision.Limit))
	w.Header().Set("X-Ratelimit-Remaining", strconv.Itoa(decision.Remaining))
	w.Header().Set("X-Ratelimit-Reset", strconv.FormatInt(decision.Reset.Add(time.Second-1).Unix(), 10))
	if decision.Allowed {
		return nil
	}
	wait := int(math.Ceil(decision.Reset.Sub(now).Seconds()))
	w.Header().Set("Retry-After", strconv.Itoa(wait))
	return Errorf(http.StatusTooManyRequests, "the %s limit is %d requests a minute; try again in %d s", class, decision.Limit, wait)
}

// clientAddress believes X-Forwarded-For only as far back as trusted proxies
// wrote it. An IPv6 client is its /64.
func clientAddress(r *http.Request, proxies []netip.Prefix) string {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	address := peer.Addr().Unmap()
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		forwarded, err := netip.ParseAddr(strings.TrimSpace(hop))
		if err != nil || !slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(address) }) {
			break
		}
		address = forwarded.Unmap()
	}
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}
