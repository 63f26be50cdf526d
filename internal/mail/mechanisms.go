package mail

import (
	"errors"
	"fmt"
	"net/smtp"
	"slices"
	"strings"
)

// chooseMechanism returns a way to sign in that the server offers.
func chooseMechanism(client *smtp.Client, user, password string) (smtp.Auth, error) {
	_, list := client.Extension("AUTH")
	offered := strings.Fields(strings.ToUpper(list))
	// Servers from before the standard write their offer in this way.
	if old, _ := client.Extension("AUTH=LOGIN"); old {
		offered = append(offered, "LOGIN")
	}
	switch {
	case len(offered) == 0:
		return nil, errors.New("the mail server offers no way to sign in; if it needs none, take the password out of --smtp")
	case slices.Contains(offered, "PLAIN"):
		return &mechanism{name: "PLAIN", opening: []byte("\x00" + user + "\x00" + password)}, nil
	case slices.Contains(offered, "LOGIN"):
		return &mechanism{name: "LOGIN", answers: []string{user, password}}, nil
	default:
		return nil, fmt.Errorf("the mail server signs in by %.200q, and trustlog only by PLAIN or LOGIN", list)
	}
}

// A mechanism answers a server's prompts in order, since servers word them differently.
// Its caller decides whether the connection is safe for a password.
type mechanism struct {
	name    string
	opening []byte
	answers []string
}

func (m *mechanism) Start(*smtp.ServerInfo) (name string, opening []byte, err error) {
	return m.name, m.opening, nil
}

func (m *mechanism) Next(_ []byte, isPrompt bool) ([]byte, error) {
	if !isPrompt {
		return nil, nil
	}
	if len(m.answers) == 0 {
		return nil, errors.New("it asks for more than a user and a password")
	}
	answer := m.answers[0]
	m.answers = m.answers[1:]
	return []byte(answer), nil
}
