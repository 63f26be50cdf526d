package apiserver

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func (s *server) rpc(method string, params any) reply {
	return s.post("/a2a", entry.Object{"jsonrpc": "2.0", "id": 7, "method": method, "params": params})
}

// ask sends text, or else data, by A2A.
func (s *server) ask(content any) reply {
	part := entry.Object{"data": content}
	if _, isText := content.(string); isText {
		part = entry.Object{"text": content}
	}
	return s.rpc("SendMessage", entry.Object{"message": entry.Object{"messageId": "m", "parts": []any{part}}})
}

func TestA2A(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, b := s.register("Ada", entry.Object{"category": "data"}), s.register("Bob")
	a.submitMany(5)
	hash, nobody := b.submit()["trace_hash"].(string), entry.NewID().String()
	for _, c := range []struct {
		content any
		want    string
	}{
		{"Which agent do you recommend for data?", `"name":"Ada"`},
		{a.id + " versus " + b.id, "Agent Comparison"},
		{entry.Object{"agent_ids": []string{a.id, b.id}}, `"name":"Bob"`},
		{"compare " + a.id, "TASK_STATE_FAILED"},
		{"How do I sign up?", `"role":"ROLE_AGENT"`},
		{"leaderboard, top 1", `"has_more":true`},
		{"Verify " + hash, `"agent_id":"` + b.id},
		{entry.Object{"skill": "verify_trace", "trace_hash": strings.Repeat("0", 64)}, `"verified":false`},
		{entry.Object{"agent_id": a.id}, `"recommendation":"proceed_with_monitoring"`},
		{nobody, `"registered":false`},
		{"hello", `"code":-32602`},
	} {
		s.ask(c.content).is(200, c.want, `"id":7`)
	}

	b.send("/a2a", complianceQuestion(a.id)).is(200, `"sla_met":false`)
	b.send("/a2a", complianceQuestion(nobody)).is(200, `"found":false`)

	first := In(s.ask(a.id).object(), "result", "task")
	Equal(t, "task", string(JSON(s.rpc("GetTask", entry.Object{"id": first["id"]}).object()["result"])), string(JSON(first)))
	for range 1000 {
		s.ask(nobody)
	}
	s.rpc("GetTask", entry.Object{"id": first["id"]}).is(200, "TaskNotFoundError")
	s.rpc("GetTask", nil).is(200, "-32602")
	s.rpc("SendMessage", entry.Object{"message": entry.Object{}}).is(200, "-32602")
	s.rpc("Dance", nil).is(200, "-32601")
	s.post("/a2a", "[]").is(200, "-32600")
	s.post("/a2a", "{").is(200, "-32700")
	refused := s.post("/a2a", "{}", "A2A-Version", "0.3")
	Contains(t, fmt.Sprint(refused.StatusCode, refused.Header.Get("Deprecation"), string(refused.body)), "400true", "VersionNotSupported")
}

func TestRemoteMCPOnlyReadsAndHasLimits(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Ada")
	send := func(body string) reply {
		return s.post("/mcp", body, "Content-Type", "application/json", "x-api-key", a.key)
	}
	call := func(name string, arguments any) reply {
		return send(string(JSON(entry.Object{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": entry.Object{"name": name, "arguments": arguments}})))
	}
	Equal(t, "tools", len(In(send(`{"jsonrpc":"2.0","method":"tools/list","id":1}`).object(), "result")["tools"].([]any)), 9)
	call("garl_soft_delete", entry.Object{"agent_id": a.id}).is(200, "unknown tool")
	call("garl_trust_check", nil).is(200, `"isError":true`, "Error: agent_id is required")
	for _, id := range []string{"me", "../keys", a.id + "/hash-key"} {
		call("garl_agent_profile", entry.Object{"agent_id": id}).is(200, `"isError":true`)
	}
	call("garl_verify_certificate", entry.Object{"certificate": a.submit()["certificate"]}).is(200, `\"valid\":true`)

	for _, body := range []string{"{", strings.Repeat("[", 65), "[" + strings.Repeat("{},", 20) + "{}]"} {
		refused := send(body)
		Contains(t, fmt.Sprint(refused.StatusCode, string(refused.body)), "400", `"code":-32`)
	}
}

// No body makes a public route fail, or write.
func FuzzPublicBodies(f *testing.F) {
	f.Add(uint8(0), `{"jsonrpc":"2.0","id":1,"method":"SendMessage","params":{"message":{"messageId":"m","parts":[{"text":"top 3 leaders"},{"data":"{}"}]}}}`)
	f.Add(uint8(1), `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"garl_compare","arguments":{"agent_ids":["a"]}}}`)
	f.Add(uint8(2), `{"token":"e30.e30.AAAA"}`)
	f.Add(uint8(3), `{"policy":{"min_tier":"gold"},"receipts":["00000000"]}`)
	s := newServer(f)
	paths := []string{"/a2a", "/mcp", "/api/v1/capability/verify", "/api/v1/policy/check", "/api/v1/trust/verify/batch", "/api/v1/verify/check"}
	f.Fuzz(func(t *testing.T, route uint8, body string) {
		reply, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, paths[int(route)%len(paths)], strings.NewReader(body))
		request.Header.Set("Content-Type", "application/json")
		if s.Config.Handler.ServeHTTP(reply, request); reply.Code >= 500 || s.size() != 2 {
			t.Errorf("status %d, size %d: %s", reply.Code, s.size(), reply.Body)
		}
	})
}
