package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/smtp"
	"time"
)

// These limit a whole session.
const (
	timeout       = 20 * time.Second
	maxReplyBytes = 1 << 20
)

var (
	errNoTLS            = errors.New("the mail server offers no STARTTLS; to send in the clear, add starttls=optional to --smtp")
	errPasswordExposed  = errors.New("the mail server would get the password in the clear, so it was not sent")
	errRepliesAreTooBig = errors.New("the mail server's replies are too long")
)

// Send sends to an [Address]. Beyond loopback it requires TLS, unless the URL says
// otherwise, and it never sends a password there without it.
func (s *Server) Send(ctx context.Context, to, subject, body string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.hostPort())
	if err != nil {
		return fmt.Errorf("connecting to the mail server: %w", err)
	}
	return s.sendOver(ctx, conn, to, subject, body)
}

// sendOver holds one session on a connection, and closes it.
func (s *Server) sendOver(ctx context.Context, conn net.Conn, to, subject, body string) error {
	defer conn.Close()
	stop := context.AfterFunc(ctx, func() {
		_ = conn.SetDeadline(time.Now()) // it fails only once the session is over
	})
	defer stop()

	client, err := s.greet(&limitedConn{Conn: conn, left: maxReplyBytes})
	if err != nil {
		return err
	}
	onLoopback := addressOf(conn.RemoteAddr()).IsLoopback()
	if err := s.secure(client, onLoopback); err != nil {
		return err
	}
	if err := s.signIn(client, onLoopback); err != nil {
		return err
	}
	if err := s.deliver(client, to, s.compose(to, subject, body)); err != nil {
		return err
	}
	// The server has taken the message, whatever it does now (RFC 5321, 6.1).
	_ = client.Quit()
	return nil
}

// greet waits for the server's greeting, and gives ours.
func (s *Server) greet(conn net.Conn) (*smtp.Client, error) {
	if s.url.Scheme == "smtps" {
		conn = tls.Client(conn, s.tlsConfig())
	}
	client, err := smtp.NewClient(conn, s.url.Hostname())
	if err != nil {
		return nil, fmt.Errorf("waiting for the mail server's greeting: %w", err)
	}
	// Strict servers refuse net/smtp's own choice, which is "localhost".
	name := cmp.Or(s.greeting, addressLiteral(addressOf(conn.LocalAddr())))
	if err := client.Hello(name); err != nil {
		return nil, fmt.Errorf("greeting the mail server as %s: %w", name, err)
	}
	return client, nil
}

func (s *Server) tlsConfig() *tls.Config {
	return &tls.Config{ServerName: s.url.Hostname(), RootCAs: s.roots, MinVersion: tls.VersionTLS12}
}

// secure starts TLS. Anyone on the way can strip the offer (RFC 3207, 6), so its
// absence is an error.
func (s *Server) secure(client *smtp.Client, onLoopback bool) error {
	if isEncrypted(client) || s.startTLS == tlsOff {
		return nil
	}
	if offered, _ := client.Extension("STARTTLS"); !offered {
		if s.startTLS == tlsOptional || s.startTLS == "" && onLoopback {
			return nil
		}
		return errNoTLS
	}
	if err := client.StartTLS(s.tlsConfig()); err != nil {
		return fmt.Errorf("starting TLS with the mail server: %w", err)
	}
	return nil
}

func isEncrypted(client *smtp.Client) bool {
	_, encrypted := client.TLSConnectionState()
	return encrypted
}

func (s *Server) signIn(client *smtp.Client, onLoopback bool) error {
	password, hasPassword := s.url.User.Password()
	if !hasPassword {
		return nil
	}
	if !isEncrypted(client) && !onLoopback {
		return errPasswordExposed
	}
	mechanism, err := chooseMechanism(client, s.url.User.Username(), password)
	if err != nil {
		return err
	}
	if err := client.Auth(mechanism); err != nil {
		return fmt.Errorf("signing in to the mail server: %w", err)
	}
	return nil
}

// deliver sends one message in a session.
func (s *Server) deliver(client *smtp.Client, to string, message []byte) error {
	// Client.Mail would ask for SMTPUTF8, which no message of ours needs, and which
	// a relay then demands of the next server.
	if err := client.Text.PrintfLine("MAIL FROM:<%s>", s.from); err != nil {
		return fmt.Errorf("naming the sender: %w", err)
	}
	if _, _, err := client.Text.ReadResponse(250); err != nil {
		return fmt.Errorf("naming the sender: %w", err)
	}
	if err := client.Rcpt(to); err != nil {
		return fmt.Errorf("naming the recipient: %w", err)
	}
	data, err := client.Data()
	if err != nil {
		return fmt.Errorf("starting the message: %w", err)
	}
	if _, err := data.Write(message); err != nil {
		return fmt.Errorf("writing the message: %w", err)
	}
	if err := data.Close(); err != nil {
		return fmt.Errorf("ending the message: %w", err)
	}
	return nil
}

// addressOf returns the IP address of one end of a connection.
func addressOf(end net.Addr) netip.Addr {
	tcp, _ := end.(*net.TCPAddr)
	return tcp.AddrPort().Addr().Unmap().WithZone("")
}

// addressLiteral is what a client with no name calls itself (RFC 5321, 4.1.3).
func addressLiteral(address netip.Addr) string {
	if address.Is6() {
		return "[IPv6:" + address.String() + "]"
	}
	return "[" + address.String() + "]"
}

// A limitedConn fails once it has read too much. net/smtp would keep it all.
type limitedConn struct {
	net.Conn
	left int
}

func (c *limitedConn) Read(p []byte) (int, error) {
	if c.left <= 0 {
		return 0, errRepliesAreTooBig
	}
	n, err := c.Conn.Read(p)
	c.left -= n
	return n, err
}
