package outbound

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// stub is a network that only notes what it is asked to dial.
type stub struct {
	answers []string // one for each lookup, with spaces between addresses
	dialled []string
}

var errStub = errors.New("the stub connects to nothing")

func (s *stub) policy() Policy {
	return Policy{
		Resolve: func(context.Context, string) (addresses []netip.Addr, _ error) {
			for text := range strings.FieldsSeq(s.answers[0]) {
				addresses = append(addresses, netip.MustParseAddr(text))
			}
			s.answers = s.answers[1:]
			return addresses, nil
		},
		Dial: func(_ context.Context, _, address string) (net.Conn, error) {
			s.dialled = append(s.dialled, address)
			return nil, errStub
		},
	}
}

func get(p Policy, url string) (int, error) {
	response, err := p.Client(time.Minute).Get(url)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

const (
	public  = "1.2.3.4 223.255.255.254 2600::1 ::ffff:1.2.3.4"
	private = `127.0.0.1 127.9.9.9 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 192.168.0.1 169.254.169.254 100.100.100.200 168.63.129.16
		192.0.0.192 198.18.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00:ec2::254 ff02::1 fec0::1
		::ffff:127.0.0.1 ::ffff:169.254.169.254 ::127.0.0.1 64:ff9b::a00:1 2002:7f00:1:: 2001::1`
)

func TestOnlyPublicAddressesAreDialled(t *testing.T) {
	for addresses, want := range map[string]error{public: errStub, private: ErrForbidden} {
		for address := range strings.FieldsSeq(addresses) {
			literal := "https://" + net.JoinHostPort(address, "443") + "/"
			Equal(t, literal+" is accepted", Policy{}.CheckURL(literal) == nil, errors.Is(want, errStub))
			for _, url := range []string{literal, "https://hooks.example/"} {
				network := &stub{answers: []string{address}}
				if _, err := get(network.policy(), url); !errors.Is(err, want) || (len(network.dialled) > 0) != errors.Is(want, errStub) {
					t.Errorf("%s at %s: %v, having dialled %v", url, address, err, network.dialled)
				}
			}
		}
	}
}

func TestANameIsCheckedEachTimeItIsDialled(t *testing.T) {
	network := &stub{answers: []string{"1.2.3.4", "10.0.0.1", "1.2.3.4 10.0.0.1"}}
	for _, want := range []error{errStub, ErrForbidden, ErrForbidden} {
		if _, err := get(network.policy(), "https://hooks.example/"); !errors.Is(err, want) {
			t.Errorf("%v, want %v", err, want)
		}
	}
	_, err := get(network.policy(), "http://1.2.3.4/")
	Fails(t, err, "plain http")
	Equal(t, "dialled", fmt.Sprint(network.dialled), "[1.2.3.4:443]")
}

func TestURLsThatCouldNeverBeCalled(t *testing.T) {
	OK(t, Policy{}.CheckURL("https://user:pass@Hooks.Example.com.:8443/a?b"))
	OK(t, Policy{AllowPrivate: true}.CheckURL("http://localhost/"))
	for url := range strings.FieldsSeq(`http://hooks.example ftp://hooks.example https:// hooks.example https://localhost https://a.LOCALHOST.
		https://metadata.google.internal https://printer.local https://2130706433 https://0x7f.1 https://127.1 https://[fe80::1%25eth0]`) {
		Fails(t, Policy{}.CheckURL(url))
	}
}

func TestNoRedirectAndNoProxy(t *testing.T) {
	calls := 0
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls++
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	}))
	defer server.Close()
	Equal(t, "status", Must(get(Policy{AllowPrivate: true}, server.URL)), http.StatusTemporaryRedirect)
	Equal(t, "calls", calls, 1)

	t.Setenv("HTTPS_PROXY", "http://5.6.7.8:3128")
	network := &stub{answers: []string{"1.2.3.4"}}
	_, _ = get(network.policy(), "https://hooks.example/")
	Equal(t, "dialled", fmt.Sprint(network.dialled), "[1.2.3.4:443]")
}

func FuzzCheckURL(f *testing.F) {
	f.Add("https://hooks.example/")
	f.Add("https://[::ffff:10.0.0.1]/")
	f.Fuzz(func(t *testing.T, url string) {
		if (Policy{}).CheckURL(url) == nil {
			network := &stub{answers: []string{"10.0.0.1"}}
			_, _ = get(network.policy(), url)
			for _, dialled := range network.dialled {
				host, _, _ := net.SplitHostPort(dialled)
				Equal(t, dialled+" is public", isPublic(netip.MustParseAddr(host)), true)
			}
		}
	})
}
