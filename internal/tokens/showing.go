package tokens

import (
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/refusal"
)

// leeway is how long after its expiry a token may still be taken by someone whose clock is behind.
const leeway = 5 * time.Minute

// HasLapsed reports whether nobody can use a grant's token any more. Revoking does
// not do that, since a token can be checked offline.
func (s *Service) HasLapsed(g *Grant) bool { return s.ledger.Now() > g.Expires.Add(leeway) }

// Show returns the tokens of a chain, or nil unless the caller may see them all. Anyone
// may see one that has lapsed, and only its subject any other.
func (s *Service) Show(caller access.Caller, chain Chain) ([]string, error) {
	self, isAgent := caller.Agent()
	var tokens []string
	for _, g := range chain {
		isSubject := isAgent && g.Agent == self
		if g.Fields == nil || !isSubject && !s.HasLapsed(g) {
			return nil, nil
		}
		token, err := s.remake(g)
		if refusal.Is(err, refusal.Gone) {
			return nil, nil
		}
		if err != nil {
			return nil, err
		}
		tokens = append(tokens, token)
	}
	return tokens, nil
}

// remake makes the token of a grant again, which it can since signing is
// deterministic. The grant's leaf may name a later key than signed the token.
func (s *Service) remake(g *Grant) (string, error) {
	for _, announced := range s.ledger.Keys() {
		key, err := s.ledger.SigningKey(announced.Hash)
		if err != nil {
			continue // a lost key may not be the one
		}
		token, err := signToken(key, g.Fields)
		if err != nil {
			return "", err
		}
		if tokenHash(token) == g.Token {
			return token, nil
		}
	}
	return "", refusal.Gone.Errorf("this request has issued token %v already, and the key that signed it is lost", g.Token)
}
