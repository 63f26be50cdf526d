package grants

import (
	"strings"
	"testing"

	"github.com/trustlog/trustlog/internal/access"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
)

func TestAChangeLeavesWhatItDoesNotName(t *testing.T) {
	t.Parallel()
	yes, no := new(true), new(false)
	for _, c := range []struct {
		from   access.Mode
		change Change
		want   access.Mode
	}{
		{access.Open, Change{}, access.Open},
		{access.Closed, Change{}, access.Closed},
		{access.Private, Change{}, access.Private},
		{access.Open, Change{Private: yes}, access.Private},
		{access.Open, Change{Closed: yes}, access.Closed},
		{access.Closed, Change{Private: no}, access.Closed},
		{access.Closed, Change{Closed: no}, access.Open},
		{access.Private, Change{Closed: yes}, access.Private},
		{access.Private, Change{Private: no}, access.Closed},
		{access.Private, Change{Private: no, Closed: no}, access.Open},
	} {
		Equal(t, "from "+c.from.String(), Must(c.change.From(c.from)), c.want)
	}
	_, err := Change{Closed: no}.From(access.Private)
	Fails(t, err, "always closed")
	_, err = Change{Private: yes, Closed: no}.From(access.Open)
	Fails(t, err, "always closed")
}

func TestAModeThatCannotBeReadIsPrivate(t *testing.T) {
	t.Parallel()
	s := new(Service)
	s.observeMode(log.Record{Key: modeKey, Value: []byte("from a later release")})
	Equal(t, "mode", s.Mode(), access.Private)
}

// A name is printed as it is, so it must be plain. It has one spelling.
func FuzzName(f *testing.F) {
	f.Add(" Laptop-7 ")
	f.Add("Reader@Example.com")
	f.Add("a\x1b[2J")
	f.Fuzz(func(t *testing.T, text string) {
		name, err := readName(text)
		if err != nil {
			return
		}
		Equal(t, "read again", Must(readName(name)), name)
		Equal(t, "invisible characters", strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }), false)
	})
}
