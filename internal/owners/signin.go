package owners

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

// SignInPath is where a link leads.
const SignInPath = "/api/auth/magic-link/verify"

const linkLifetime = 15 * time.Minute

func readEmail(text string) (string, error) {
	email, err := mail.Address(text)
	if err != nil {
		return "", refusal.Invalid.Errorf("%.100q %v", text, err)
	}
	return email, nil
}

// linkToken returns content with the keyed hash that proves the server made it.
func (s *Service) linkToken(content string) string {
	proof := s.vault.Blind("sign-in link", content)
	return base64.RawURLEncoding.EncodeToString([]byte(content)) + "." + base64.RawURLEncoding.EncodeToString(proof)
}

// SignInLink returns a link that signs its holder in, once. Nothing is stored
// until then, so strangers cannot fill the disk by asking. It is for the operator.
func (s *Service) SignInLink(email string) (string, error) {
	email, err := readEmail(email)
	if err != nil {
		return "", err
	}
	if !s.mayEnter(email) {
		return "", refusal.Forbidden.Errorf("%s holds no role and owns no agent, and so cannot sign in to a private log", email)
	}
	return s.newLink(email), nil
}

func (s *Service) newLink(email string) string {
	expires := s.ledger.Now().Add(linkLifetime)
	token := s.linkToken(fmt.Sprintf("%d %s %s", expires, rand.Text(), email))
	return s.ledger.URL() + SignInPath + "?token=" + token
}

// MailSignInLink reports whether there is a mail server to send through. A private
// log mails only those who may sign in, and answers without waiting for that, so
// that neither the reply nor its delay says who they are.
func (s *Service) MailSignInLink(ctx context.Context, email string) (sent bool, err error) {
	email, err = readEmail(email)
	if err != nil {
		return false, err
	}
	if s.mail == nil {
		return false, nil
	}
	if s.grants.Mode() == access.Private {
		go s.mailIfWelcome(context.WithoutCancel(ctx), email)
		return true, nil
	}
	if err := s.mailLink(ctx, email); err != nil {
		return false, err
	}
	return true, nil
}

func (s *Service) mailIfWelcome(ctx context.Context, email string) {
	if !s.mayEnter(email) {
		return
	}
	if err := s.mailLink(ctx, email); err != nil {
		s.logger.Error("a sign-in link was not sent", "err", err)
	}
}

func (s *Service) mailLink(ctx context.Context, email string) error {
	body := fmt.Sprintf("Open this link to sign in. It works once, within 15 minutes.\n\n%s\n\nIf you did not ask for it, ignore it.", s.newLink(email))
	if err := s.mail.Send(ctx, email, "Sign in to trustlog", body); err != nil {
		return fmt.Errorf("sending mail: %s", strings.ReplaceAll(err.Error(), email, "the recipient"))
	}
	return nil
}

// openLinkToken returns what a link says, if the server made it and it has not expired.
func (s *Service) openLinkToken(token string) (nonce, email string, made entry.Time, valid bool) {
	encoded, _, _ := strings.Cut(token, ".")
	content, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || !hmac.Equal([]byte(token), []byte(s.linkToken(string(content)))) {
		return "", "", 0, false
	}
	var expires entry.Time
	if _, err := fmt.Sscan(string(content), &expires, &nonce, &email); err != nil {
		return "", "", 0, false
	}
	now := s.ledger.Now()
	made = expires.Add(-linkLifetime)
	return nonce, email, made, now <= expires && !ledger.Misdated(made, now)
}

var refuseUsedLink = ledger.RefuseWith(refusal.Unauthenticated.Errorf("the link has been used; ask for another"))

// SignIn spends a link's token, and returns its owner with a new session.
func (s *Service) SignIn(ctx context.Context, token string) (owner *Owner, session string, err error) {
	nonce, email, made, valid := s.openLinkToken(token)
	revoked, err := s.isRevokedLink(ctx, made)
	if err != nil {
		return nil, "", err
	}
	if !valid || revoked || !s.mayEnter(email) {
		return nil, "", refusal.Unauthenticated.Errorf("the link is not valid, or has expired; ask for another")
	}
	owner, err = s.edit(ctx, email, func(o *Owner, d *ledger.Draft) (err error) {
		if err := s.checkNotErasedSince(ctx, o.ID, made); err != nil {
			return err
		}
		d.Claim("link/"+nonce, nil, refuseUsedLink)
		_, session, err = o.issue(d, SessionKey, "")
		return err
	})
	if err != nil {
		return nil, "", err
	}
	return owner, session, nil
}
