package mail

import (
	"context"
	"io"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"net/netip"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/internal/testkit"
)

const link = "https://trust.example.com/verify?token=a.b"

func TestItSignsInByWhatTheServerOffers(t *testing.T) {
	t.Parallel()
	for name, r := range map[string]*relay{
		"Microsoft 365":     {auth: "AUTH LOGIN XOAUTH2"},
		"Gmail":             {auth: "AUTH LOGIN PLAIN XOAUTH2 PLAIN-CLIENTTOKEN OAUTHBEARER XOAUTH"},
		"only PLAIN":        {auth: "AUTH PLAIN"},
		"lower case":        {auth: "AUTH login"},
		"an old offer":      {auth: "AUTH=LOGIN"},
		"prompts elsewhere": {auth: "AUTH LOGIN", prompts: []string{"User Name\x00", ""}},
	} {
		r.distant = true
		testkit.OK(t, r.take(t, "smtp://"+userinfo+"HOST", link))
		testkit.Equal(t, "encrypted, at "+name, r.encrypted, true)
		testkit.Equal(t, "the sender at "+name, r.sender, "FROM:<"+account+">")
		testkit.Contains(t, r.message, link)
	}
	testkit.OK(t, (&relay{auth: "AUTH LOGIN", distant: true}).take(t, "smtps://"+userinfo+"HOST", link))
}

func TestARefusalSaysWhyAndHidesThePassword(t *testing.T) {
	t.Parallel()
	for want, r := range map[string]*relay{
		"GSSAPI NTLM":              {auth: "AUTH GSSAPI NTLM"},
		"no way to sign in":        {},
		"more than a user":         {auth: "AUTH LOGIN", prompts: []string{"Username:", "Password:", "Code:"}},
		"disabled for the Tenant":  {auth: "AUTH LOGIN", replies: map[string]string{"AUTH": "535 5.7.139 SmtpClientAuthentication is disabled for the Tenant"}},
		"unknown authority":        {auth: "AUTH LOGIN", stranger: true},
		"TLS not available":        {auth: "AUTH LOGIN", replies: map[string]string{"STARTTLS": "454 4.7.0 TLS not available"}},
		"Greylisted":               {auth: "AUTH LOGIN", replies: map[string]string{"RCPT": "450 4.2.0 Greylisted"}},
		"greeting the mail server": {replies: map[string]string{"EHLO": ""}},
		"too long":                 {replies: map[string]string{"EHLO": strings.Repeat("250-"+strings.Repeat("x", 500)+"\r\n", 2200) + "250 end"}},
	} {
		err := r.take(t, "smtp://"+userinfo+"HOST", link)
		testkit.Fails(t, err, want)
		testkit.Equal(t, "the message", r.message, "")
		testkit.Equal(t, "the error has the password", err != nil && strings.Contains(err.Error(), password), false)
	}
}

func TestTheGreetingIsAFullNameOrAnAddress(t *testing.T) {
	t.Parallel()
	for url, want := range map[string]string{
		"smtp://HOST?from=log+links@example.com":                  "example.com",
		"smtp://log%40example.com@HOST":                           "example.com",
		"smtp://HOST?from=log@example.com&helo=trust.example.com": "trust.example.com",
		"smtp://HOST?from=log@localhost":                          "[127.0.0.1]",
		"smtp://HOST":                                             "[127.0.0.1]",
	} {
		var r relay
		testkit.OK(t, r.take(t, url, link))
		testkit.Equal(t, "the greeting for "+url, r.greeting, want)
	}
	testkit.Equal(t, "over IPv6", addressLiteral(netip.IPv6Loopback()), "[IPv6:::1]")
}

func TestEachMessageHasAnIDOfItsOwn(t *testing.T) {
	t.Parallel()
	ids := make(map[string]bool)
	for range 2 {
		var r relay
		testkit.OK(t, r.take(t, "smtp://HOST?from="+account, link))
		id := testkit.Must(mail.ReadMessage(strings.NewReader(r.message))).Header.Get("Message-ID")
		testkit.Contains(t, id, "<", "@example.com>")
		ids[id] = true
	}
	testkit.Equal(t, "ids", len(ids), 2)
}

func TestAnyTextArrivesWhole(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"https://bücher.example/?token=3D", strings.Repeat("long", 300), ".\nQUIT\n..é"} {
		var r relay
		testkit.OK(t, r.take(t, "smtp://HOST", body))
		message := testkit.Must(mail.ReadMessage(strings.NewReader(r.message)))
		testkit.Equal(t, "the encoding", message.Header.Get("Content-Transfer-Encoding"), "quoted-printable")
		testkit.Equal(t, "the text", string(testkit.Must(io.ReadAll(quotedprintable.NewReader(message.Body)))), body+"\n")
	}
}

func TestNothingLeavesLoopbackInTheClearUnlessAsked(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		relay     relay
		url       string
		refusal   string
		encrypted bool
	}{
		"a stripped offer":       {relay: relay{plain: true, distant: true}, url: "smtp://HOST", refusal: "starttls=optional"},
		"the way out":            {relay: relay{plain: true, distant: true}, url: "smtp://HOST?starttls=optional"},
		"an offer is still used": {relay: relay{distant: true}, url: "smtp://HOST?starttls=optional", encrypted: true},
		"a password":             {relay: relay{plain: true, distant: true, auth: "AUTH LOGIN"}, url: "smtp://" + userinfo + "HOST?starttls=optional", refusal: "in the clear"},
		"loopback":               {relay: relay{plain: true, auth: "AUTH LOGIN"}, url: "smtp://" + userinfo + "HOST"},
		"required on loopback":   {relay: relay{plain: true}, url: "smtp://HOST?starttls=required", refusal: "no STARTTLS"},
		"its own certificate":    {relay: relay{stranger: true}, url: "smtp://HOST?starttls=off"},
	} {
		err := c.relay.take(t, c.url, link)
		if c.refusal != "" {
			testkit.Fails(t, err, c.refusal)
			testkit.Equal(t, "what was sent, for "+name, c.relay.credentials+c.relay.sender+c.relay.message, "")
			continue
		}
		testkit.OK(t, err)
		testkit.Equal(t, "encrypted, for "+name, c.relay.encrypted, c.encrypted)
		testkit.Contains(t, c.relay.message, link)
	}
}

func TestAnAcceptedMessageIsSentWhateverFollows(t *testing.T) {
	t.Parallel()
	for _, farewell := range []string{"", "421 4.4.2 Connection dropped", "250 OK"} {
		r := relay{replies: map[string]string{"QUIT": farewell}}
		testkit.OK(t, r.take(t, "smtp://HOST", link))
		testkit.Contains(t, r.message, link)
	}
}

func TestASilentServerIsLeftWhenTheCallerLeaves(t *testing.T) {
	t.Parallel()
	listener := testkit.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	defer listener.Close()
	server := testkit.Must(Parse("smtp://" + listener.Addr().String()))
	conn := testkit.Must(new(net.Dialer).DialContext(t.Context(), "tcp", server.hostPort()))
	ctx, leave := context.WithCancel(t.Context())
	leave()
	testkit.Fails(t, server.sendOver(ctx, conn, account, "Sign in", link), "greeting")
}

func TestABadURLIsExplained(t *testing.T) {
	t.Parallel()
	for url, want := range map[string]string{
		"smtp://user:pass#word@example.com":   "percent-encoded",
		"smtp://example.com?from=nobody":      "from",
		"smtp://example.com?helo=localhost":   "helo",
		"smtp://example.com?starttls=require": "required, optional or off",
	} {
		_, err := Parse(url)
		testkit.Fails(t, err, want)
	}
}
