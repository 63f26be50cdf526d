package apiserver

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

func (a agent) action(changes ...entry.Object) entry.Object {
	return merged(entry.Object{
		"agent_id": a.id, "runtime": "custom", "protocol": "mcp", "action_type": "payment", "side_effect": "reversible",
		"input_hash": strings.Repeat("A", 64), "output_hash": strings.Repeat("b", 64),
	}, changes)
}

func (a agent) act(changes ...entry.Object) reply {
	return a.send("/api/v1/receipts", a.action(changes...))
}

func (a agent) tokenRequest(changes ...entry.Object) entry.Object {
	return merged(entry.Object{"agent_id": a.id, "scope": "payment:*", "side_effect_class": "reversible"}, changes)
}

func (a agent) issue(changes ...entry.Object) reply {
	return a.send("/api/v1/capability/issue", a.tokenRequest(changes...))
}

func (a agent) below(parent entry.Object, changes ...entry.Object) reply {
	return a.issue(append(changes, entry.Object{"parent_token_hash": parent["token_hash"]})...)
}

func (s *server) checkToken(token entry.Object) reply {
	return s.post("/api/v1/capability/verify", entry.Object{"token": token["token"]})
}

func (s *server) isFalse(file entry.Object) {
	s.t.Helper()
	if _, err := s.verifier.Act(JSON(file)); !errors.Is(err, verifier.ErrFalse) {
		s.t.Errorf("an edited file gave %v", err)
	}
}

// One hash in 64 starts with 32 digits that are also its mirror's id.
func TestAPrefixThatSpellsAnIDStillNamesTheTrace(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Worker")
	var hash entry.Digest
	for hash.ID() != entry.ID(hash[:16]) {
		hash = Must(entry.ParseDigest(a.submit()["trace_hash"].(string)))
	}
	s.get("/api/v1/receipts/"+hash.String()[:32]+"/cert.json").is(200, "CertifiedExecutionTrace")
	s.get("/api/v1/receipts/"+hash.ID().String()+"/cert.json").is(200, "garl-trace:")

	receipt := a.act().is(200)
	bareID := strings.ReplaceAll(receipt.object()["receipt_id"].(string), "-", "")
	Equal(t, "an action by its id's digits", string(s.get("/api/v1/receipts/"+bareID+"/cert.json").is(200).body), string(receipt.body))
}

func TestActionReceipts(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, other := s.register("Payer"), s.register("Other")
	trace := a.submit(entry.Object{"runtime_env": "github-action-receipt/claude-code"})
	receipt := a.act(entry.Object{
		"cost": entry.Object{"usd": 1.0}, "policy_decision": "allowed", "attestations": []string{"x"}, "previous_receipt_hash": strings.Repeat("c", 64),
		"hash_scheme": entry.Object{"input": "hmac-sha256"}, "undo_payload": entry.Object{"private": 1},
	}).is(200, `"human_delegate":null`, `"input_hash":"aaaa`, `"cost":{"usd":1.0}`)
	id := receipt.object()["receipt_id"].(string)
	other.act().is(200)
	other.act(entry.Object{"output_hash": trace["trace_hash"]}).is(200)
	Must(s.node.RotateKey(t.Context()))

	keys := Must(verifier.ParseGARLKeys(s.get("/api/v1/keys").body))
	for _, ref := range []string{id, strings.Repeat("B", 64)} {
		Equal(t, "cert.json", string(s.get("/api/v1/receipts/"+ref+"/cert.json").is(200).body), string(receipt.body))
	}
	mirror := s.get(fmt.Sprint("/api/v1/receipts/", trace["trace_hash"], "/cert.json")).is(200,
		a.id, `"action_type":"code_write"`, `"runtime":"claude-code"`, `"protocol":"github"`, fmt.Sprint("garl-trace:", trace["id"]))
	for _, digits := range []int{8, 32} {
		s.get("/api/v1/receipts/"+trace["trace_hash"].(string)[:digits]+"/cert.json").is(200, "CertifiedExecutionTrace")
	}
	s.get("/api/v1/receipts/" + entry.NewID().String() + "/cert.json").is(404)
	s.get("/api/v1/receipts/x/proof").is(400)

	for _, issued := range []reply{receipt, mirror} {
		Must(keys.Receipt(issued.body))
		for _, route := range []string{"/proof", "/evidence-pack?wait=witnessed"} {
			file := s.get(fmt.Sprint("/api/v1/receipts/", issued.object()["receipt_id"], route)).is(200, `"merkle_proof":null`).body
			Equal(t, "proved", Must(s.verifier.Act(file)).Content["output_hash"], issued.object()["output_hash"])
			Equal(t, "the undo payload is public", bytes.Contains(file, []byte("private")), false)
			edited, swapped := Parse(file), Parse(file)
			In(edited, "receipt")["side_effect"] = "none"
			swapped["log"] = Must(s.node.InclusionOf(t.Context(), 6))
			s.isFalse(edited)
			s.isFalse(swapped)
		}
	}
	Must(keys.Receipt(s.get("/api/v1/receipts/" + id + "/evidence-pack").body))
	s.get("/api/v1/stats").is(200, `"reversible":4`, `"compensations_recorded":1`)

	size := s.size()
	for _, bad := range []entry.Object{
		{"runtime": nil}, {"protocol": "ftp"}, {"input_hash": "abc"}, {"cost": "free"}, {"cost": entry.Object{"usd": -1}},
		{"side_effect": "irreversible", "undo_payload": entry.Object{}}, {"capability_token_hash": strings.Repeat("0", 64)},
		{"hash_scheme": entry.Object{"input": "sha256"}}, {"hash_scheme": entry.Object{"extra": "x"}},
	} {
		a.act(bad).is(422)
	}
	a.act(entry.Object{"undo_payload": entry.Object{"a": strings.Repeat("x", 64<<10)}}).is(400, "64 KiB")
	Equal(t, "size", s.size(), size)
}

func TestUndo(t *testing.T) {
	t.Parallel()
	a := newServer(t).register("Payer")
	path := func(r reply) string { return fmt.Sprint("/api/v1/receipts/", r.object()["receipt_id"], "/undo") }
	a.send(path(a.act()), "{}").is(409, "no undo_payload")
	undo := path(a.act(entry.Object{"undo_payload": entry.Object{"refund": 7}}))
	for _, step := range []struct {
		result        string
		status, added int
	}{{"succeeded", 409, 0}, {"", 200, 1}, {"", 200, 0}, {"pending", 422, 0}, {"failed", 200, 1}, {"succeeded", 409, 0}, {"", 200, 1}, {"succeeded", 200, 1}, {"", 409, 0}} {
		size, route := a.size(), undo+"/result"
		if step.result == "" {
			route = undo
		}
		if r := a.send(route, entry.Object{"status": step.result}).is(step.status); step.status == 200 {
			r.is(200, `"undo_payload":{"refund":7}`, `"status":"`+cmp.Or(step.result, "pending"))
		}
		Equal(t, "entries added", int(a.size()-size), step.added)
	}
	a.get("/api/v1/public-stats").is(200, `"compensations_succeeded":1`)
}

func TestTokens(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, other := s.register("Payer"), s.register("Other")
	limits := entry.Object{"spend_limit_usd": 10, "merchant_allowlist": []string{"b", "a", "b"}, "caveats": []any{entry.Object{"region": "eu"}}, "human_delegate": "Ada"}
	issued := a.issue(limits).is(200, `"merchant_allowlist":["a","b"]`, `"spend_limit_usd":10,`)
	root := issued.object()
	Equal(t, "equal requests give one token", a.issue(limits).object()["token"] == root["token"], false)
	s.checkToken(root).is(200, `"valid":true`, `"sub":"did:garl:`+a.id)
	Must(s.verifier.Act(issued.body))
	for name, value := range (entry.Object{"claims": entry.Object{}, "token": "x", "expires_at": "never", "kind": "revocation"}) {
		s.isFalse(merged(issued.object(), []entry.Object{{name: value}}))
	}
	token := root["token"].(string)
	for _, bad := range []string{"", "a.b", token + ".", token[:len(token)-10] + "AAAAAAAAAA", strings.Replace(token, ".ey", ".eY", 1)} {
		s.checkToken(entry.Object{"token": bad}).is(200, `"valid":false`)
	}

	s.elapsed.Add(int64(time.Minute))
	for why, wider := range map[string]entry.Object{
		"stronger": {"side_effect_class": "irreversible"}, "spend limit": {"spend_limit_usd": 10.01}, "missing": {"spend_limit_usd": nil},
		"merchants": {"merchant_allowlist": []string{"c"}}, "scope": {"scope": "*"}, "caveat": {"caveats": nil},
	} {
		a.below(root, limits, wider).is(400, why)
	}
	s.get("/api/v1/agents/"+a.id+"/alerts").is(200, `"total":1`, "scope_escalation_attempt")
	for _, bad := range []entry.Object{{"side_effect_class": "mild"}, {"expires_in_seconds": 0}, {"expires_in_seconds": 604801}, {"scope": ""}, {"parent_token_hash": strings.Repeat("1", 64)}} {
		a.issue(bad).is(400)
	}

	// The hash of a token is public, so it is not enough for another agent.
	other.below(root, limits).is(403, "parent_token")
	other.below(root, limits, entry.Object{"parent_token": other.issue().object()["token"]}).is(403)
	child := other.below(root, limits, entry.Object{"parent_token": token, "scope": "payment:shop"}).object()
	Equal(t, "a child's default expiry", child["expires_at"], root["expires_at"])
	grandchild := other.below(child, limits, entry.Object{"scope": "payment:shop:books"}).object()

	under := entry.Object{"capability_token_hash": grandchild["token_hash"], "tool_server": "a", "cost": 9.5}
	used := other.act(under).is(200, `"capability_request":{"side_effect_class":"reversible"`).object()
	a.act(under).is(403, "another agent's")
	for why, beyond := range map[string]entry.Object{
		"side effects": {"side_effect": "irreversible"}, "only for payment": {"action_type": "file_op"}, "spend limit": {"cost": entry.Object{"usd": 11}},
		"merchants": {"tool_server": "c"}, "unknown": {"capability_token_hash": strings.Repeat("1", 64)},
	} {
		other.act(under, beyond).is(403, why)
	}
	other.send("/api/v1/agents/"+other.id+"/scan", nil).is(200, "spend_velocity")

	s.get("/api/v1/public-stats").is(200, `"capability_tokens_active":5`)
	other.send("/api/v1/capability/revoke", entry.Object{"token_hash": root["token_hash"]}).is(403)
	revoked := a.send("/api/v1/capability/revoke", entry.Object{"token_hash": root["token_hash"], "cascade": false}).is(200, `"count":1`)
	Equal(t, "proved", Must(s.verifier.Act(revoked.body)).Content["kind"], any("revocation"))
	s.checkToken(grandchild).is(200, `"valid":false`, "revoked")
	s.post("/api/v1/capability/verify", entry.Object{"token": token, "check_revocation": false}).is(200, `"valid":true`)
	other.act(under).is(403, "revoked")
	other.below(child, limits).is(400, "revoked")
	a.send("/api/v1/capability/revoke", entry.Object{"token_hash": root["token_hash"]}).is(200, fmt.Sprintf(`"revoked":[%q,%q]`, child["token_hash"], grandchild["token_hash"]))
	s.get("/api/v1/public-stats").is(200, `"capability_tokens_active":2`)

	pack := s.get(fmt.Sprint("/api/v1/receipts/", used["receipt_id"], "/evidence-pack")).is(200, `"revoked":true`, root["token_hash"].(string), "spend_velocity")
	grant := s.get(fmt.Sprint("/api/v1/log/tokens/", root["token_hash"], "?kind=grant")).is(200, `"kind":"grant"`)
	Must(s.verifier.Act(grant.body))
	for _, held := range []entry.Object{root, child, grandchild} {
		signature := held["token"].(string)[strings.LastIndex(held["token"].(string), ".")+1:]
		public := fmt.Sprintf("%s%s%s", pack.body, grant.body, s.get("/api/v1/alerts").body)
		Equal(t, "a token is public", strings.Contains(public, signature), false)
	}

	brief := a.issue(entry.Object{"expires_in_seconds": 1}).object()
	s.elapsed.Add(int64(time.Second))
	s.checkToken(brief).is(200, "expired")
	Equal(t, "void entries", s.audit().Void, 0)
}

func TestNothingRestsOnATokenAfterItsRevocation(t *testing.T) {
	t.Parallel()
	a := newServer(t).register("Payer")
	root := a.issue().object()
	var racers sync.WaitGroup
	for range 4 {
		racers.Go(func() {
			for a.below(root).StatusCode == http.StatusOK && a.act(entry.Object{"capability_token_hash": root["token_hash"]}).StatusCode == http.StatusOK {
				runtime.Gosched()
			}
		})
	}
	a.act().is(200)
	a.send("/api/v1/capability/revoke", entry.Object{"token_hash": root["token_hash"]}).is(200)
	racers.Wait()
	revoked := false
	for _, leaf := range Must(a.node.Head().Leaves(t.Context(), 0, a.size())) {
		kind := Must(entry.Parse(leaf)).Body.Kind()
		if revoked = revoked || kind == entry.KindRevocation; revoked && kind != entry.KindRevocation {
			t.Errorf("a %v follows the revocation", kind)
		}
	}
	a.get("/api/v1/public-stats").is(200, `"capability_tokens_active":0`)
}

func TestGate(t *testing.T) {
	t.Parallel()
	a := newServer(t).register("Coder")
	ask := func(action, class string, more ...entry.Object) reply {
		return a.send("/api/v1/capability/evaluate", merged(entry.Object{"agent_id": a.id, "action_type": action, "side_effect_class": class}, more))
	}
	ask("code_write", "none").is(200, `"decision":"allowed"`, `"scope":"code_write:*"`)
	ask("code_write", "reversible", entry.Object{"threshold_override": 0}).is(200, `"decision":"denied"`, `"threshold":0.4`, `"token":null`)
	ask("code_write", "mild").is(400)
	a.submitMany(50)
	allowed := ask("code_write", "irreversible", entry.Object{"target": "repo"}).is(200, `"decision":"allowed"`, `"scope":"code_write:repo"`)
	a.checkToken(allowed.object()).is(200, `"valid":true`)
	ask("payment", "irreversible").is(200, `"decision":"requires_human"`, "agent_identity_assurance")
	ask("payment", "none", entry.Object{"threshold_override": 0.9}).is(200, `"decision":"denied"`, `"threshold":0.9`)
}

func TestAlerts(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Payer")
	scan := func() string {
		var found []string
		for _, alert := range a.send("/api/v1/agents/"+a.id+"/scan", nil).object()["alerts"].([]any) {
			Must(Must(verifier.ParseGARLKeys(s.get("/api/v1/keys").body)).Receipt(JSON(alert)))
			found = append(found, fmt.Sprint(alert.(entry.Object)["rule"], ":", alert.(entry.Object)["severity"]))
		}
		return strings.Join(found, " ")
	}
	known := entry.Object{"tool_server": "known", "side_effect": "irreversible", "cost": 1}
	a.act(entry.Object{"tool_server": "known"}).is(200)
	s.elapsed.Add(int64(48 * time.Hour))
	token := a.issue(entry.Object{"spend_limit_usd": 25, "expires_in_seconds": 86400}).object()
	for range 19 {
		a.act(known).is(200)
	}
	Equal(t, "just under every rule", scan(), "")

	a.act(known, entry.Object{"tool_server": "new"}).is(200)
	for range 3 {
		token = a.below(token, entry.Object{"spend_limit_usd": 25}).object()
	}
	Equal(t, "just over", scan(), "spend_velocity:warning delegation_depth:warning novel_target:warning receipt_rate:warning")
	a.act(entry.Object{"cost": 6}).is(200)
	Equal(t, "again at once", scan(), "")

	s.elapsed.Add(int64(7 * time.Hour))
	OK(t, s.node.Actions.ScanAll(t.Context()))
	s.get("/api/v1/alerts?limit=3").is(200, `"rule":"spend_velocity","severity":"critical"`)
	s.elapsed.Add(int64(7 * time.Hour))
	OK(t, s.node.Actions.ScanAll(t.Context())) // which is daily
	s.get("/api/v1/agents/"+a.id+"/alerts").is(200, `"total":7`)
}
