package apiserver

import (
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

func TestOnlyItsOwnersPageCarriesATracesPrivateText(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	session := s.signIn("owner@example.com")
	path := "/r/" + s.enrol("oil").claimedBy(session).submitSteps()
	as := func(session, path string) reply {
		return s.get(path, "Accept", "text/html", "Cookie", "gb_session="+session).is(200)
	}
	as("", path).lacks("SECRET")
	as(s.signIn("stranger@example.com"), path).lacks("SECRET")

	page := as(session, path)
	Equal(t, "Cache-Control", page.Header.Get("Cache-Control"), "no-store")
	carried := Must(s.verifier.Receipt([]byte(page.find(`data-receipt="(.*?)"`))))
	Equal(t, "it carries all the text", carried.Disclosure.IsComplete(), true)
}
