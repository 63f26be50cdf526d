package apiserver

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/grants"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

const eraseConfirmed = `{"confirmation": "ERASE_CONFIRMED"}`

func (s *server) turnPrivate() {
	Must(s.node.Grants.ChangeMode(s.t.Context(), grants.Change{Private: new(true)}))
}

// erasure comes last in the tour, since it makes the log private.
func (t *tour) erasure(ada agent, trace string) {
	t.begin("erasure")
	t.call(t.signIn("leaver@example.com"), "DELETE", "/owner/me", eraseConfirmed).is(200)
	t.note(t.post("/account/erase", "email=quitter@example.com", cookie(t.signIn("quitter@example.com"))...)).is(200)

	Must(t.node.Listings.Transfer(t.t.Context(), ada.ID(), "keeper@example.com"))
	session := t.signIn("keeper@example.com")
	t.call(session, "POST", "/traces/"+trace+"/erase", eraseConfirmed).is(403)
	t.turnPrivate()
	t.call(session, "POST", "/traces/"+trace+"/erase", eraseConfirmed).is(200)
	t.call(session, "GET", "/verify/"+trace, nil).is(410)
}

// showing reads every route with each way of filling its path in, and returns those
// whose replies have a word. No reply may be a failure of the server's, and only one
// about a single trace or action may be that it is gone.
func (s *server) showing(word string, asker agent, fills ...*strings.Replacer) (routes []string) {
	for _, route := range s.routes {
		for _, fill := range fills {
			path := fill.Replace(route.Path)
			if route.Method != http.MethodGet || strings.Contains(path, "{") || strings.Contains(path, "/docs") {
				continue
			}
			query := "?agent_id=" + asker.id
			if strings.HasPrefix(path, "/api/v1/log/receipts/") {
				query = "?disclose=all"
			}
			answer := s.get(path+query, "x-api-key", asker.key)
			isSingle := strings.Contains(route.Path, "{hash}") || strings.Contains(route.Path, "{ref}")
			if answer.StatusCode >= http.StatusInternalServerError || answer.StatusCode == http.StatusGone && !isSingle {
				s.t.Errorf("%s gave %d: %.200s", route.Path, answer.StatusCode, answer.body)
			}
			if bytes.Contains(answer.body, []byte(word)) {
				routes = append(routes, route.Path)
			}
		}
	}
	return slices.Compact(routes)
}

func TestAfterRetentionEveryRouteAnswersWithoutTheText(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	ctx := t.Context()
	a, other := s.register("Ada"), s.register("Other")
	secret := a.trace(entry.Object{"task_description": "Secret task", "output_summary": "Secret"})
	receipt := a.send("/api/v1/verify", secret, "Idempotency-Key", "trace").is(200).object()
	hash := receipt["trace_hash"].(string)
	a.send("/api/v1/endorse", entry.Object{"target_agent_id": other.id, "context": "Secret"}).is(200)
	token := a.tokenRequest(entry.Object{"scope": "Secret"})
	parent := a.send("/api/v1/capability/issue", token, "Idempotency-Key", "token").is(200).object()
	a.issue(entry.Object{"scope": "Secret wider", "parent_token_hash": parent["token_hash"]}).is(400)
	action := a.act(entry.Object{"tool_server": "Secret", "undo_payload": entry.Object{"Secret": 1}}).object()["receipt_id"].(string)
	post := s.as(a.key, "POST", "/posts", `{"title": "Secret", "body": "Secret"}`).created()["id"].(string)
	s.as(other.key, "POST", "/posts/"+post+"/comments", `{"body": "Secret"}`).created()
	Must(s.node.Assess.SetAssessor(ctx, other.ID(), true))
	other.send("/api/v1/assessments", entry.Object{"trace_hash": hash, "verdict": "dispute", "status": "failure", "note": "Secret"}).is(200)

	fills := []*strings.Replacer{
		strings.NewReplacer("{id}", a.id, "{hash}", hash, "{ref}", action, "{post}", post, "{token}", parent["token_hash"].(string)),
		strings.NewReplacer("{id}", other.id, "{ref}", hash),
	}
	if before := s.showing("Secret", a, fills...); len(before) < 20 {
		t.Fatalf("before, only these show the text: %v", before)
	}
	s.elapsed.Add(int64(49 * time.Hour))
	OK(t, s.node.Erasure.Retain(ctx, 48*time.Hour, 0))
	Equal(t, "routes that show the text", fmt.Sprint(s.showing("Secret", a, fills...)), "[]")

	size := s.size()
	a.send("/api/v1/verify", secret, "Idempotency-Key", "trace").is(410, "erased")
	a.send("/api/v1/capability/issue", token, "Idempotency-Key", "token").is(410, "erased")
	a.send("/api/v1/receipts/"+action+"/undo", "{}").is(410)
	Equal(t, "size after the retries", s.size(), size)
	for _, list := range []string{"traces", "detail", "audit?format=jsonld"} {
		s.get("/api/v1/agents/"+a.id+"/"+list).is(200, `"erased":true`, hash).lacks(`"certificate"`)
	}
	s.get("/api/v1/agents/"+a.id+"/audit").is(200, hash).lacks("nil")
	s.page("/agent/"+a.id).is(200, "Erased")
	s.page("/r/"+hash).is(410, "erased")
	s.page("/posts/"+post).is(200, "erased")
	Must(s.verifier.Receipt(JSON(receipt)))
	score := Must(s.verifier.Record(bytes.NewReader(s.get("/api/v1/log/agents/"+a.id).is(200, `"retention"`).body), nil))
	Equal(t, "erased, withheld and unproved", fmt.Sprint(score.ErasedTraces, score.WithheldTraces, score.Unproved), "1 0 [/log/witnessed /retention/witnessed]")

	// The agent lives on, and its erased actions do not stop a scan.
	a.issue(entry.Object{"spend_limit_usd": 10}).is(200)
	a.act(entry.Object{"cost": 9.5}).is(200)
	a.send("/api/v1/agents/"+a.id+"/scan", nil).is(200, "spend_velocity")
}

func TestOnlyItsOwnerErasesATraceAndOnlyOnAPrivateLog(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, other := s.register("Ada"), s.register("Other")
	hash := a.submit()["trace_hash"].(string)
	kept := a.submit()["trace_hash"].(string)
	a.key = Must(s.node.Listings.Transfer(t.Context(), a.ID(), "owner@example.com"))
	Must(s.node.Listings.Transfer(t.Context(), other.ID(), "stranger@example.com"))
	owner, stranger := s.signIn("owner@example.com"), s.signIn("stranger@example.com")
	erase := func(key, hash, body string) reply { return s.as(key, "POST", "/traces/"+hash+"/erase", body) }

	erase(owner, hash, eraseConfirmed).is(403, "private log")
	s.turnPrivate()
	size := s.size()
	erase(a.key, hash, eraseConfirmed).is(401)
	unknown := erase(stranger, strings.Repeat("0", 64), eraseConfirmed).is(403)
	Equal(t, "what a stranger is told", string(erase(stranger, hash, eraseConfirmed).is(403).body), string(unknown.body))
	erase(owner, hash, `{"confirmation": "yes"}`).is(400, "ERASE_CONFIRMED")
	erase(owner, hash[:16], eraseConfirmed).is(400, "64")
	Equal(t, "size after refusals", s.size(), size)

	erase(owner, hash, eraseConfirmed).is(200)
	erase(owner, hash, eraseConfirmed).is(200)
	Equal(t, "size after a repeat", s.size(), size+1)
	s.as(owner, "GET", "/log/receipts/"+hash+"?disclose=all", nil).is(410)
	s.as(owner, "GET", "/verify/"+kept, nil).is(200)
	s.as(owner, "DELETE", "/agents/"+a.id, `{"confirmation": "DELETE_CONFIRMED"}`).is(200)
	erase(owner, kept, eraseConfirmed).is(200)
}

func TestTheFormThatErasesAnAccount(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	session := s.signIn("owner@example.com")
	a := s.enrol("oil").claimedBy(session)
	s.page("/account", cookie(session)...).is(200, "/account/erase")
	s.post("/account/erase", "email=other@example.com", cookie(session)...).is(400, "nothing was erased")
	s.post("/account/erase", "email=Owner@example.com", append(cookie(session), "Sec-Fetch-Site", "cross-site")...).is(403)
	s.as(session, "GET", "/owner/me", nil).is(200)

	done := s.post("/account/erase", "email=Owner@example.com", cookie(session)...).is(200, "are erased")
	done.lacks("owner@example.com")
	Contains(t, done.Header.Get("Set-Cookie"), "Max-Age=0")
	s.as(session, "GET", "/owner/me", nil).is(401)
	a.submit()
}
