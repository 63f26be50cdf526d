// Package mail sends plain text through the operator's SMTP server.
package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/smtp"
	"net/url"
	"strings"
	"time"
)

const timeout = 20 * time.Second

// Address returns the one spelling of a bare address, which is safe in a header.
func Address(text string) (string, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	parsed, err := mail.ParseAddress(text)
	if err != nil || parsed.Address != text || len(text) > 254 || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("must be an email address")
	}
	return text, nil
}

// A Server takes mail.
type Server struct {
	url  *url.URL
	from string
}

// Parse parses smtp://user:password@host:port?from=address, or smtps:// for TLS
// from the start. Its errors do not quote the password.
func Parse(text string) (*Server, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "smtp" && u.Scheme != "smtps" || u.Hostname() == "" {
		return nil, errors.New("want a URL like smtp://user:password@host:587?from=trustlog@example.com")
	}
	from, err := Address(cmp.Or(u.Query().Get("from"), "trustlog@"+u.Hostname()))
	if err != nil {
		return nil, fmt.Errorf("its from %w", err)
	}
	return &Server{u, from}, nil
}

// Send sends to an [Address]. It uses STARTTLS if that is offered, and net/smtp
// sends no password without TLS, unless to localhost.
func (s *Server) Send(ctx context.Context, to, subject, body string) error {
	host, port := s.url.Hostname(), map[string]string{"smtp": "587", "smtps": "465"}[s.url.Scheme]
	conn, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", net.JoinHostPort(host, cmp.Or(s.url.Port(), port)))
	if err != nil {
		return err
	}
	defer conn.Close()
	secure := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	if err := conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return err
	} else if s.url.Scheme == "smtps" {
		conn = tls.Client(conn, secure)
	}
	client, err := smtp.NewClient(conn, host)
	if err != nil {
		return err
	}
	if offered, _ := client.Extension("STARTTLS"); offered {
		err = client.StartTLS(secure)
	}
	if password, has := s.url.User.Password(); has && err == nil {
		err = client.Auth(smtp.PlainAuth("", s.url.User.Username(), password, host))
	}
	if err != nil {
		return err
	}
	if err := cmp.Or(client.Mail(s.from), client.Rcpt(to)); err != nil {
		return err
	}
	message, err := client.Data()
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(message, "From: %s\nTo: %s\nSubject: %s\nDate: %s\nMIME-Version: 1.0\nContent-Type: text/plain; charset=utf-8\n\n%s\n",
		s.from, to, subject, time.Now().Format(time.RFC1123Z), body)
	return cmp.Or(err, message.Close(), client.Quit())
}
