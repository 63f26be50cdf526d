// Package mail sends plain text through the operator's SMTP server.
package mail

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/url"
	"regexp"
	"strings"
)

const maxAddressLength = 254

// Address returns the one spelling of a bare address, which is safe in a header.
func Address(text string) (string, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if !isBareAddress(text) {
		return "", errors.New("must be an email address")
	}
	return text, nil
}

// isBareAddress reports whether text is an address in visible ASCII, with no name
// or brackets around it.
func isBareAddress(text string) bool {
	invisible := func(r rune) bool { return r <= ' ' || r > '~' }
	if len(text) > maxAddressLength || strings.ContainsFunc(text, invisible) {
		return false
	}
	parsed, err := mail.ParseAddress(text)
	return err == nil && parsed.Address == text
}

// A Server takes mail.
type Server struct {
	url      *url.URL
	from     string
	greeting string // our name in EHLO, or empty if we have none
	startTLS string // one of those below, or empty to go by the server's address

	roots *x509.CertPool // nil for the system's
}

// These are the values of a URL's starttls.
const (
	tlsRequired = "required"
	tlsOptional = "optional"
	tlsOff      = "off"
)

var errNotAURL = errors.New("want a URL like smtp://user:password@host:587?from=trustlog@example.com, with a password's punctuation percent-encoded")

// fullName matches a name that a strict server takes in EHLO.
var fullName = regexp.MustCompile(`^(?i)([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+[a-z]([a-z0-9-]*[a-z0-9])?$`)

// Parse parses smtp://user:password@host:port?from=address, or smtps:// for TLS
// from the start. The query may also have helo and starttls. Its errors do not
// quote the password.
func Parse(text string) (*Server, error) {
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "smtp" && u.Scheme != "smtps") || u.Hostname() == "" {
		return nil, errNotAURL
	}
	// A plus sign is part of an address, and no space.
	u.RawQuery = strings.ReplaceAll(u.RawQuery, "+", "%2B")
	query := u.Query()
	s := &Server{url: u, greeting: query.Get("helo"), startTLS: query.Get("starttls")}

	// Microsoft 365 lets an account send only as itself.
	sender := query.Get("from")
	if account := u.User.Username(); sender == "" && isBareAddress(account) {
		sender = account
	}
	s.from, err = Address(cmp.Or(sender, "trustlog@"+u.Hostname()))
	if err != nil {
		return nil, fmt.Errorf("its from %w", err)
	}

	if s.greeting != "" && !fullName.MatchString(s.greeting) {
		return nil, errors.New("its helo must be a full name, such as trust.example.com")
	}
	// The default sender's domain is the server's own name, which is not ours to give.
	if s.greeting == "" && sender != "" && fullName.MatchString(s.domain()) {
		s.greeting = s.domain()
	}

	switch s.startTLS {
	case "", tlsRequired, tlsOptional, tlsOff:
		return s, nil
	default:
		return nil, errors.New("its starttls must be required, optional or off")
	}
}

// domain returns that of the sender's address.
func (s *Server) domain() string { return s.from[strings.LastIndex(s.from, "@")+1:] }

func (s *Server) hostPort() string {
	usualPort := "587"
	if s.url.Scheme == "smtps" {
		usualPort = "465"
	}
	return net.JoinHostPort(s.url.Hostname(), cmp.Or(s.url.Port(), usualPort))
}
