package web

import (
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/log/entry"
)

// signInValues say which step of signing in to show. The first is the form.
type signInValues struct {
	Email  string
	Sent   bool   // A link has been mailed.
	NoMail bool   // A link was asked for, but the server sends no mail.
	Token  string // A link has been opened.
	Erased bool   // The visitor has just erased its account.
}

func signInPage(values signInValues) page {
	return page{template: "sign-in", Title: "Sign in", Values: values}
}

func (f face) signInForm(r *rest.Request) (page, error) {
	if signedInOwner(r) != nil {
		return redirectTo("/account"), nil
	}
	return signInPage(signInValues{}), nil
}

func (f face) sendLink(r *rest.Request, filled form) (page, error) {
	email := filled.text("email")
	sent, err := r.MailSignInLink(filled.reader())
	if err != nil {
		return signInPage(signInValues{Email: email}).refused(err)
	}
	return signInPage(signInValues{Email: email, Sent: sent, NoMail: !sent}), nil
}

// confirmSignIn leaves the link unspent until a button is pressed, since mail
// scanners open links, and so can other sites.
func (f face) confirmSignIn(r *rest.Request) (page, error) {
	return signInPage(signInValues{Token: r.URL.Query().Get("token")}), nil
}

func (f face) signIn(r *rest.Request, filled form) (page, error) {
	_, session, err := f.registry.Owners.SignIn(r.Context(), filled.text("token"))
	if err != nil {
		return signInPage(signInValues{}).refused(err)
	}
	r.SetSession(session)
	return redirectTo("/account"), nil
}

func (f face) signOut(r *rest.Request, _ form) (page, error) {
	r.ClearSession()
	// The zero id stands for the caller's session.
	if err := f.registry.Owners.RevokeKey(r.Context(), r.Identity, entry.ID{}); err != nil {
		return page{}, err
	}
	return afterSignOut(r), nil
}

// afterSignOut avoids the home page of a private log, which a stranger may not see.
func afterSignOut(r *rest.Request) page {
	if r.Caller.Mode == access.Private {
		return redirectTo("/sign-in")
	}
	return redirectTo("/")
}

func signedOutAlready(w http.ResponseWriter, r *rest.Request, _ error) error {
	r.ClearSession()
	return afterSignOut(r).write(w, r)
}

var errSignedOut = rest.Errorf(http.StatusUnauthorized, "you are not signed in, so nothing was changed")

// askToSignIn answers a visitor who must sign in for a page or a form.
func askToSignIn(w http.ResponseWriter, r *rest.Request, _ error) error {
	if r.Method != http.MethodPost {
		return redirectTo("/sign-in").write(w, r)
	}
	p, err := signInPage(signInValues{}).refused(errSignedOut)
	if err != nil {
		return err
	}
	return p.write(w, r)
}
