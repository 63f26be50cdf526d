package mail

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"net"
	"net/http/httptest"
	"net/textproto"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/internal/testkit"
)

// A relay stands in for a provider's server, with its refusals. Like Google's, it
// hangs up on "localhost" and bounces a message with no id. Like Microsoft's, it
// offers to sign in only over TLS, and answers 504 to a mechanism that it lacks.
type relay struct {
	plain    bool              // it offers no STARTTLS, and signs in without
	distant  bool              // its client sees an address beyond loopback
	stranger bool              // its client does not trust its certificate
	auth     string            // its offer, such as "AUTH LOGIN"; it then requires signing in
	prompts  []string          // for LOGIN, if not the usual ones
	replies  map[string]string // by verb, in place of its own; an empty one hangs up

	// This is what it saw.
	greeting, sender, message, credentials string
	encrypted                              bool

	conn        net.Conn
	text        *textproto.Conn
	certificate *tls.Config
}

const (
	account  = "log@example.com"
	password = "p@ss/word"
	userinfo = "log%40example.com:p%40ss%2Fword@"
)

// A distantConn is on loopback, but says otherwise.
type distantConn struct{ net.Conn }

func (distantConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }

// take has a client send one message to the relay. HOST in the URL stands for its address.
func (r *relay) take(t *testing.T, url, body string) error {
	t.Helper()
	// This lends its certificate, which is good for 127.0.0.1.
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	r.certificate = &tls.Config{Certificates: lender.TLS.Certificates}

	listener := testkit.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	defer listener.Close()
	server := testkit.Must(Parse(strings.Replace(url, "HOST", listener.Addr().String(), 1)))
	server.roots = x509.NewCertPool()
	if !r.stranger {
		server.roots.AddCert(lender.Certificate())
	}

	conn := testkit.Must(new(net.Dialer).DialContext(t.Context(), "tcp", server.hostPort()))
	if r.distant {
		conn = distantConn{conn}
	}
	r.use(testkit.Must(listener.Accept()))
	if server.url.Scheme == "smtps" {
		r.startTLS()
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		r.serve()
	}()
	err := server.sendOver(t.Context(), conn, "owner@example.org", "Sign in", body)
	<-ended
	return err
}

func (r *relay) use(conn net.Conn) {
	r.conn = conn
	r.text = textproto.NewConn(conn)
}

func (r *relay) startTLS() {
	r.use(tls.Server(r.conn, r.certificate))
	r.encrypted = true
}

func (r *relay) say(reply string) {
	_ = r.text.PrintfLine("%s", reply) // if the client has gone, the next read says so
}

func (r *relay) serve() {
	defer r.conn.Close()
	r.say("220-relay.example.net\r\n220 ready")
	for {
		line, err := r.text.ReadLine()
		if err != nil {
			return
		}
		verb, argument, _ := strings.Cut(line, " ")
		reply, isOdd := r.replies[verb]
		if !isOdd {
			reply = r.answer(verb, argument)
		}
		if reply == "" {
			return
		}
		r.say(reply)
		if verb == "STARTTLS" && !isOdd {
			r.startTLS()
		}
	}
}

func (r *relay) answer(verb, argument string) string {
	switch verb {
	case "EHLO":
		return r.hello(argument)
	case "STARTTLS":
		return "220 2.0.0 SMTP server ready"
	case "AUTH":
		return r.signIn(argument)
	case "MAIL":
		if r.auth != "" && r.credentials != account+" "+password {
			return "530 5.7.57 Client not authenticated to send mail"
		}
		r.sender = argument
		return "250 2.1.0 Sender OK"
	case "RCPT":
		return "250 2.1.5 Recipient OK"
	case "DATA":
		return r.receive()
	case "QUIT":
		return "221 2.0.0 Service closing transmission channel"
	default:
		return "500 5.3.3 Unrecognized command"
	}
}

func (r *relay) hello(name string) string {
	r.greeting = name
	if !strings.ContainsAny(name, ".[") {
		return ""
	}
	offers := "250-relay.example.net Hello\r\n"
	switch {
	case !r.plain && !r.encrypted:
		offers += "250-STARTTLS\r\n"
	case r.auth != "":
		offers += "250-" + r.auth + "\r\n"
	}
	return offers + "250-8BITMIME\r\n250 SMTPUTF8"
}

func (r *relay) signIn(argument string) string {
	name, opening, _ := strings.Cut(argument, " ")
	if !strings.Contains(strings.ToUpper(r.auth), name) {
		return "504 5.7.4 Unrecognized authentication type"
	}
	answers := strings.Split(decode(opening), "\x00")[1:]
	if name == "LOGIN" {
		if r.prompts == nil {
			r.prompts = []string{"Username:", "Password:"}
		}
		for _, prompt := range r.prompts {
			r.say("334 " + base64.StdEncoding.EncodeToString([]byte(prompt)))
			line, _ := r.text.ReadLine()
			answers = append(answers, decode(line))
		}
	}
	r.credentials = strings.Join(answers, " ")
	if r.credentials != account+" "+password {
		return "535 5.7.139 Authentication unsuccessful"
	}
	return "235 2.7.0 Authentication successful"
}

func decode(text string) string {
	decoded, _ := base64.StdEncoding.DecodeString(text)
	return string(decoded)
}

func (r *relay) receive() string {
	r.say("354 Start mail input")
	data, _ := r.text.ReadDotBytes()
	message := string(data)
	header, _ := textproto.NewReader(bufio.NewReader(strings.NewReader(message))).ReadMIMEHeader()
	if header.Get("Message-ID") == "" {
		return "550-5.7.1 Messages missing a valid Message-ID header are not\r\n550 5.7.1 accepted."
	}
	for line := range strings.Lines(message) {
		if len(line) > 999 || strings.ContainsFunc(line, func(r rune) bool { return r > '~' }) {
			return "550 5.6.0 The message has a long line, or 8-bit text"
		}
	}
	r.message = message
	return "250 2.0.0 OK"
}
