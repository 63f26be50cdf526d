package mail

import (
	"strings"
	"testing"
)

func FuzzAddressAndURL(f *testing.F) {
	f.Add("Owner@example.com")
	f.Add("smtps://user:password@example.com?from=log@example.com&helo=trust.example.com")
	f.Fuzz(func(t *testing.T, text string) {
		address, _ := Address(text)
		if server, err := Parse(text); err == nil {
			address += server.from + server.greeting
		}
		if strings.ContainsAny(address, "\r\n <>") {
			t.Errorf("%q is not safe in a header", address)
		}
	})
}
