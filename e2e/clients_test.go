package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/a2aproject/a2a-go/v2/a2a"
	"github.com/a2aproject/a2a-go/v2/a2aclient"
	"github.com/a2aproject/a2a-go/v2/a2aclient/agentcard"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// A session is the official MCP client, and the tools that it has yet to call.
type session struct {
	*mcp.ClientSession
	t        *testing.T
	uncalled map[string]bool
}

func connect(t *testing.T, transport mcp.Transport) *session {
	s := &session{Must(mcp.NewClient(&mcp.Implementation{Name: "test"}, nil).Connect(t.Context(), transport, nil)), t, map[string]bool{}}
	t.Cleanup(func() { OK(t, s.Close()) })
	for tool, err := range s.Tools(t.Context(), nil) {
		s.uncalled[Must(tool, err).Name] = true
	}
	return s
}

func (s *session) call(name string, arguments entry.Object, want ...string) entry.Object {
	s.t.Helper()
	delete(s.uncalled, "garl_"+name)
	result := Must(s.CallTool(s.t.Context(), &mcp.CallToolParams{Name: "garl_" + name, Arguments: arguments}))
	text := result.Content[0].(*mcp.TextContent).Text
	if Contains(s.t, text, want...); result.IsError != (len(want) > 0 && want[0] == "Error: ") {
		s.t.Fatalf("%s: %s", name, text)
	}
	value, _ := entry.ParseJSON([]byte(text))
	object, _ := value.(entry.Object)
	return object
}

func (s *session) callPublicTools(a, b agent, certificate any) {
	s.call("trust_check", entry.Object{"agent_id": a.id}, `"name":"Coder"`, `"recommendation":`)
	s.call("search_agents", entry.Object{"query": "cod"}, a.id)
	s.call("compare", entry.Object{"agent_ids": []string{a.id, b.id}}, a.id, b.id)
	s.call("head_to_head", entry.Object{"agent_ids": []string{a.id, b.id}, "category": "coding"}, a.id, b.id, `"too_few"`)
	s.call("route", entry.Object{"category": "other", "min_tier": "bronze"}, a.id)
	s.call("leaderboard", nil, `"rank":1`)
	s.call("agent_profile", entry.Object{"agent_id": b.id}, `"name":"Other"`)
	s.call("feed", entry.Object{"limit": 1}, `"agent_name":"Coder"`)
	s.call("verify_certificate", entry.Object{"certificate": certificate}, `"valid":true`)
	s.call("verify_certificate", entry.Object{"certificate": string(JSON(certificate))}, `"valid":true`)
	s.call("compare", entry.Object{"agent_ids": []string{a.id}}, "Error: ", "2 to 10")
}

func TestTheOfficialMCPClientOverHTTP(t *testing.T) {
	t.Parallel()
	server := newShell(t).serve()
	a, b := server.register("Coder"), server.register("Other")
	s := connect(t, &mcp.StreamableClientTransport{Endpoint: server.url + "/mcp"})
	s.callPublicTools(a, b, Parse(Must(server.submit(a, "x")))["certificate"])
	Equal(t, "tools not called", fmt.Sprint(s.uncalled), "map[]")
}

func TestTheOfficialMCPClientOverStdio(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	server := sh.serve()
	a, b := server.register("Coder"), server.register("Other")
	sh.env = []string{"GARL_API_URL=" + server.url + "/api/v1/", "GARL_API_KEY=" + a.key, "GARL_AGENT_ID=" + a.id}
	s, me := connect(t, &mcp.CommandTransport{Command: sh.command("trustlog mcp")}), entry.Object{"agent_id": a.id}

	trace := entry.Object{"task_description": "x", "status": "success", "duration_ms": 5}
	s.call("verify_batch", entry.Object{"traces": []any{trace, trace, trace, trace}}, `"submitted":4`)
	simulated := s.call("simulate_score", entry.Object{"agent_id": a.id, "status": "success", "duration_ms": 5})
	receipt := s.call("verify", trace, fmt.Sprint(`"trust_score_after":`, simulated["trust_score_after"]))
	sh.write("receipt.json", JSON(receipt))
	sh.run(0, "trustlog-verify receipt --policy data/policy receipt.json")
	s.callPublicTools(a, b, receipt["certificate"])
	s.call("receipt", entry.Object{"trace_hash": receipt["short_hash"]}, `"verified":true`)
	s.call("check_trust", me, `"registered":true`)
	s.call("search", nil, a.id)
	s.call("get_feed", nil, a.id)
	s.call("get_score", nil, `"total_traces":5`)
	s.call("forecast", entry.Object{"category": "other"}, `"outcomes":5`)
	s.call("leaderboard", entry.Object{"sort": "forecast", "category": "other"}, a.id, `"outcomes":5`)
	s.call("trust_history", entry.Object{"limit": 1}, `"trust_delta":2.5`)
	s.call("agent_card", nil, "garl_trust")
	s.call("compliance", me, "sla_compliance")
	s.call("get_trust_vector", nil, "code_task_reliability")
	s.call("should_delegate", me, `"pass":false`, "below 60", "fewer than ten")
	s.call("trust_gate", entry.Object{"agent_id": a.id, "min_score": 50}, `"pass":true`)
	s.call("endorse", entry.Object{"target_agent_id": b.id}, "bonus_applied")
	s.call("register_agent", entry.Object{"name": "Third"}, "garl_")

	token := s.call("issue_capability_token", entry.Object{"scope": "file_op:*", "side_effect_class": "reversible"})
	s.call("verify_capability_token", entry.Object{"token": token["token"]}, `"valid":true`)
	s.call("evaluate_action", entry.Object{"action_type": "payment", "side_effect_class": "irreversible"}, "requires_human")
	action := s.call("record_action_receipt", entry.Object{
		"action_type": "file_op", "side_effect": "reversible", "input_hash": receipt["trace_hash"], "output_hash": token["token_hash"],
		"capability_token_hash": token["token_hash"], "undo_payload": entry.Object{"restore": "a.txt"},
	}, `"runtime":"mcp-client"`)
	s.call("undo_action", entry.Object{"receipt_id": action["receipt_id"]}, "a.txt")
	s.call("record_undo_result", entry.Object{"receipt_id": action["receipt_id"], "status": "succeeded"}, `"status":"succeeded"`)
	sh.write("revoked.json", JSON(s.call("revoke_capability_token", entry.Object{"token_hash": token["token_hash"]}, `"count":1`)))
	sh.write("pack.json", server.get(fmt.Sprint("/api/v1/receipts/", action["receipt_id"], "/evidence-pack")))
	Contains(t, sh.run(0, "trustlog-verify receipt --policy data/policy revoked.json"), "VALID: this revocation")
	Contains(t, sh.run(0, "trustlog-verify receipt --policy data/policy pack.json"), "VALID: this action")
	s.call("register_webhook", entry.Object{"url": "https://hooks.example/", "events": []string{"milestone"}}, `"secret":`)
	s.call("soft_delete", entry.Object{"agent_id": b.id}, "Error: ", "403")
	s.call("soft_delete", me, "soft_deleted")
	s.call("anonymize", me, "anon_")
	Equal(t, "tools not called", fmt.Sprint(s.uncalled), "map[]")

	sh.env = []string{"TRUSTLOG_API_KEY=" + b.key}
	connect(t, &mcp.CommandTransport{Command: sh.command("trustlog mcp --server", server.url)}).call("get_score", nil, b.id)
}

func TestTheOfficialA2AClient(t *testing.T) {
	t.Parallel()
	server, ctx := newShell(t).start("trustlog serve --data data --listen 127.0.0.1:0"), t.Context()
	a := server.register("Coder")
	client := Must(a2aclient.NewFromCard(ctx, Must(agentcard.DefaultResolver.Resolve(ctx, server.url))))
	send := func(part *a2a.Part) a2a.SendMessageResult {
		return Must(client.SendMessage(ctx, &a2a.SendMessageRequest{Message: a2a.NewMessage(a2a.MessageRoleUser, part)}))
	}
	for _, part := range []*a2a.Part{a2a.NewTextPart("Check trust of did:garl:" + a.id), a2a.NewDataPart(map[string]any{"agent_id": a.id})} {
		task := Must(client.GetTask(ctx, &a2a.GetTaskRequest{ID: send(part).(*a2a.Task).ID}))
		Equal(t, "state", task.Status.State, a2a.TaskStateCompleted)
		Contains(t, fmt.Sprint(task.Artifacts[0].Parts[0].Data()), "name:Coder")
	}
	Equal(t, "role", send(a2a.NewTextPart("register")).(*a2a.Message).Role, a2a.MessageRoleAgent)
	_, err := client.GetTask(ctx, &a2a.GetTaskRequest{ID: "unknown"})
	Equal(t, "not found", errors.Is(err, a2a.ErrTaskNotFound), true)
}

func TestAWebhookOutlivesAKillAndPassesTheStandardLibrary(t *testing.T) {
	t.Parallel()
	type delivery struct {
		header http.Header
		body   []byte
	}
	deliveries := make(chan delivery)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		deliveries <- delivery{r.Header, Must(io.ReadAll(r.Body))}
		<-r.Context().Done() // it never answers
	}))
	t.Cleanup(receiver.Close)

	sh := newShell(t)
	server := sh.serve()
	a := server.register("Coder")
	add := func() ([]byte, error) {
		return server.try("POST", "/api/v1/webhooks", JSON(entry.Object{"agent_id": a.id, "url": receiver.URL}), "x-api-key", a.key)
	}
	_, err := add()
	Fails(t, err, "422")
	server.stop()
	server = sh.serve("--allow-private-targets")
	checker := Must(standardwebhooks.NewWebhook(Parse(Must(add()))["secret"].(string)))
	Must(server.submit(a, "x"))
	first := <-deliveries
	server.kill()

	server = sh.serve("--allow-private-targets")
	again := <-deliveries
	server.kill()
	OK(t, checker.Verify(again.body, again.header))
	Fails(t, checker.Verify(append(again.body, ' '), again.header))
	Equal(t, "delivery", again.header.Get("Webhook-Id")+string(again.body), first.header.Get("Webhook-Id")+string(first.body))
}

func TestAnAuditExportImportsToTheSameScoreAndAReviewIsLogged(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	server := sh.serve()
	sh.write("rows.csv", []byte("task_description,status,duration_ms,cost_usd\n"+strings.Repeat("=a;-b,pass,900,0.01\nc,fail,20000,\n", 6)+"d,pass,5,9\n"))
	sh.run(0, "trustlog import --data data --agent Coder rows.csv")
	original := server.leaderboard()[0]
	sh.write("audit.csv", server.get("/api/v1/agents/"+original.ID+"/audit"))
	Contains(t, sh.run(0, "trustlog import --data data --agent Copy audit.csv"), fmt.Sprintf("%.2f", original.Score))
	Contains(t, string(server.get("/api/v1/feed?limit=3")), `"agent_name":"Copy"`, `"task_description":"=a;-b"`)

	Contains(t, sh.run(0, "trustlog review --data data Coder --note", "A batch job"), "cleared 1 critical flag")
	Contains(t, sh.run(1, "trustlog review --data data Coder"), "no critical flag")
	Contains(t, sh.run(0, "trustlog-verify monitor --policy data/policy --state state --once --watch", original.ID, server.url+"/log"), ": review, score")
}
