// Package outbound is the one way in which the server calls a URL that a user
// gave it. Without it, a user could reach whatever the server can.
package outbound

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

// ErrForbidden means that a URL or an address is not one that may be called.
var ErrForbidden = errors.New("is not a public address")

// A Policy says what may be called. The zero Policy allows https to public
// addresses.
type Policy struct {
	// AllowPrivate allows http, and any address.
	AllowPrivate bool

	// Resolve and Dial, if set, replace the network. Dial gets only addresses.
	Resolve func(ctx context.Context, host string) ([]netip.Addr, error)
	Dial    func(ctx context.Context, network, address string) (net.Conn, error)
}

// special are the ranges, beyond the private ones that netip knows, that IANA
// marks as not globally reachable, or that wrap an IPv4 address.
var special = func() (prefixes []netip.Prefix) {
	for text := range strings.FieldsSeq(`0.0.0.0/8 100.64.0.0/10 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 198.18.0.0/15
		198.51.100.0/24 203.0.113.0/24 240.0.0.0/4 2001::/23 2001:db8::/32 2002::/16 3fff::/20
		168.63.129.16/32`) { // the last is a cloud's service address, in public space
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}()

// globalIPv6 is the only IPv6 space that is given out for public use.
var globalIPv6 = netip.MustParsePrefix("2000::/3")

func isPublic(address netip.Addr) bool {
	address = address.Unmap()
	return address.IsGlobalUnicast() && !address.IsPrivate() && (address.Is4() || globalIPv6.Contains(address)) &&
		!slices.ContainsFunc(special, func(p netip.Prefix) bool { return p.Contains(address) })
}

// CheckURL refuses early a URL that could never be called. What keeps the server
// safe is the check as it dials, since a name can resolve differently by then.
func (p Policy) CheckURL(text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && (u.Scheme != "http" || !p.AllowPrivate) {
		return errors.New("must be an https:// URL")
	}
	host := strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
	address, err := netip.ParseAddr(host)
	if err != nil {
		// A last label that starts with a digit is another spelling of an address.
		dot := strings.LastIndex(host, ".")
		top := host[dot+1:]
		if dot > 0 && top != "" && top[0] > '9' && !slices.Contains([]string{"localhost", "local", "internal"}, top) {
			return nil
		}
	}
	if p.AllowPrivate || isPublic(address) {
		return nil
	}
	return fmt.Errorf("%.100q %w", host, ErrForbidden)
}

// Client returns a client that keeps to the policy. It follows no redirect and
// uses no proxy, either of which would dial where it has not looked.
func (p Policy) Client(timeout time.Duration) *http.Client {
	if p.Resolve == nil {
		p.Resolve = func(ctx context.Context, host string) ([]netip.Addr, error) {
			return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		}
	}
	if p.Dial == nil {
		p.Dial = (&net.Dialer{Timeout: timeout}).DialContext
	}
	return &http.Client{
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: guard{p, &http.Transport{
			DialContext: p.dial, TLSHandshakeTimeout: timeout, DisableCompression: true,
			MaxIdleConns: 100, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 32 << 10,
		}},
	}
}

// guard checks each URL again, as the policy may be stricter than when it was saved.
type guard struct {
	policy Policy
	*http.Transport
}

func (g guard) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Scheme != "https" && !g.policy.AllowPrivate {
		return nil, fmt.Errorf("plain http %w", ErrForbidden)
	}
	return g.Transport.RoundTrip(r)
}

// dial resolves once, and connects to an address that it has checked.
func (p Policy) dial(ctx context.Context, network, hostPort string) (conn net.Conn, err error) {
	host, port, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	literal, err := netip.ParseAddr(host)
	addresses := []netip.Addr{literal}
	if err != nil {
		if addresses, err = p.Resolve(ctx, host); err != nil {
			return nil, err
		}
	}
	for _, address := range addresses {
		if !p.AllowPrivate && !isPublic(address) {
			return nil, fmt.Errorf("%v %w", address, ErrForbidden)
		}
	}
	err = errors.New("the host has no address")
	for _, address := range addresses {
		if conn, err = p.Dial(ctx, network, net.JoinHostPort(address.Unmap().String(), port)); err == nil {
			break
		}
	}
	return conn, err
}
