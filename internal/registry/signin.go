package registry

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// SignInPath is where a link leads.
const SignInPath = "/api/auth/magic-link/verify"

const linkLifetime = 15 * time.Minute

func readEmail(text string) (string, error) {
	email, err := mail.Address(text)
	if err != nil {
		return "", refuse(Invalid, "%.100q %v", text, err)
	}
	return email, nil
}

func (r *Registry) linkToken(content string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(content)) + "." + base64.RawURLEncoding.EncodeToString(r.vault.Blind("sign-in link", content))
}

// SignInLink returns a link that signs its holder in, once. Nothing is stored
// until then, so strangers cannot fill the disk by asking. It is for the operator.
func (r *Registry) SignInLink(email string) (string, error) {
	email, err := readEmail(email)
	return r.url + SignInPath + "?token=" + r.linkToken(fmt.Sprintf("%d %s %s", r.Now().Add(linkLifetime), rand.Text(), email)), err
}

// MailSignInLink reports whether there is a mail server to send through.
func (r *Registry) MailSignInLink(ctx context.Context, email string) (sent bool, err error) {
	link, err := r.SignInLink(email)
	if err != nil || r.mail == nil {
		return false, err
	}
	body := fmt.Sprintf("Open this link to sign in. It works once, within 15 minutes.\n\n%s\n\nIf you did not ask for it, ignore it.", link)
	if err := r.mail.Send(ctx, email, "Sign in to trustlog", body); err != nil {
		return false, fmt.Errorf("sending mail: %s", strings.ReplaceAll(err.Error(), email, "the recipient"))
	}
	return true, nil
}

// SignIn spends a link's token, and returns its owner with a new session.
func (r *Registry) SignIn(ctx context.Context, token string) (o *Owner, session string, err error) {
	encoded, _, _ := strings.Cut(token, ".")
	content, _ := base64.RawURLEncoding.DecodeString(encoded)
	var expires entry.Time
	var nonce, email string
	if _, err := fmt.Sscan(string(content), &expires, &nonce, &email); err != nil || !hmac.Equal([]byte(token), []byte(r.linkToken(string(content)))) || r.Now() > expires {
		return nil, "", refuse(Unauthenticated, "the link is not valid, or has expired; ask for another")
	}
	o, err = r.editOwner(ctx, email, func(o *Owner, d *draft) (err error) {
		d.Claims = []log.Claim{{Key: "link/" + nonce}}
		session, err = o.issue(d, SessionKey, "")
		return err
	})
	if holderOf("link/"+nonce, err) != nil {
		return nil, "", refuse(Unauthenticated, "the link has been used; ask for another")
	}
	return o, session, err
}
