package apiserver

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// garlsDoubt returns why garl-verify would fail a pack's chain, or "". It wants each
// link's token, with the hash and the parent that are stated, and only warns of no links.
func (s *server) garlsDoubt(pack entry.Object) string {
	var parent any
	for i, each := range pack["capability_chain"].([]any) {
		link := each.(entry.Object)
		token, _ := link["jwt_form"].(string)
		hash := fmt.Sprintf("%x", sha256.Sum256([]byte(token)))
		if hash != link["token_hash"] || i > 0 && hash != parent {
			return fmt.Sprint("the token of link ", i)
		}
		parent = In(link, "claims")["parent"]
	}
	return ""
}

func TestGARLsVerifierPassesAPackAndNoUsableTokenIsPublic(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, delegate := s.register("Payer"), s.register("Delegate")
	root := a.issue().object()
	child := a.below(root).object()
	delegated := delegate.below(root, entry.Object{"parent_token": root["token"]}).object()
	packOf := func(actor agent, token entry.Object) string {
		action := actor.act(entry.Object{"capability_token_hash": token["token_hash"]}).object()
		return fmt.Sprint("/api/v1/receipts/", action["receipt_id"], "/evidence-pack")
	}
	own, below := packOf(a, child), packOf(delegate, delegated)
	passes := func(pack reply, parts ...string) reply {
		t.Helper()
		Equal(t, "GARL's doubt", s.garlsDoubt(pack.is(200, parts...).object()), "")
		Must(s.verifier.Act(pack.body))
		return pack
	}
	hasNoToken := func(pack reply) {
		t.Helper()
		Contains(t, string(pack.body), root["token_hash"].(string))
		Equal(t, "the pack has a token", strings.Contains(string(pack.body), `"jwt_form"`), false)
	}

	passes(s.get(own, "X-Api-Key", a.key), child["token"].(string), "may still be used")
	hasNoToken(passes(s.get(own, "User-Agent", "garl-verify/1.0"), "capability_grants"))
	hasNoToken(passes(s.get(own+"?chain=apart", "X-Api-Key", a.key), "capability_grants"))
	hasNoToken(s.get(own))
	hasNoToken(s.get(own, "X-Api-Key", delegate.key))
	hasNoToken(s.get(below, "X-Api-Key", delegate.key))
	hasNoToken(s.get(below, "X-Api-Key", a.key))

	// A revoked token still passes offline, and an expired one on a slow clock.
	a.send("/api/v1/capability/revoke", entry.Object{"token_hash": root["token_hash"]}).is(200)
	s.elapsed.Add(int64(time.Hour + time.Minute))
	hasNoToken(s.get(below))
	s.elapsed.Add(int64(time.Hour))
	lapsed := passes(s.get(below), delegated["token"].(string), root["token"].(string))
	Equal(t, "the warning", lapsed.object()["warning"], nil)

	fresh := a.issue().object()
	private := packOf(a, fresh)
	s.turnPrivate()
	Equal(t, "a private log's pack has a token", strings.Contains(string(s.get(private, "X-Api-Key", a.key).is(200).body), `"jwt_form"`), false)
}
