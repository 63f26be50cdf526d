package apiserver

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/grants"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// tries logs a trace for each s, f or p, of the task that has the letter's position.
// It returns their hashes.
func (a agent) tries(outcomes string, changes ...entry.Object) (hashes []string) {
	statuses := map[rune]string{'s': "success", 'f': "failure", 'p': "partial"}
	for task, letter := range outcomes {
		if status, tried := statuses[letter]; tried {
			trace := merged(entry.Object{"task_description": fmt.Sprint("<b>Task</b> ", task), "status": status}, changes)
			hashes = append(hashes, a.submit(trace)["trace_hash"].(string))
		}
	}
	return hashes
}

func idsOf(agents ...agent) string {
	var ids []string
	for _, a := range agents {
		ids = append(ids, a.id)
	}
	return strings.Join(ids, ",")
}

// headToHead returns the route's reply, which must say what the verifier finds in the file.
func (s *server) headToHead(category *entry.Category, agents ...agent) entry.Object {
	s.t.Helper()
	query := "?agents=" + idsOf(agents...)
	if category != nil {
		query += "&category=" + category.String()
	}
	served := s.get("/api/v1/head-to-head" + query).object()
	file := s.get("/api/v1/log/agents?ids=" + idsOf(agents...)).is(200).body
	proved, err := s.verifier.Compare([]verifier.NamedFile{{Reader: bytes.NewReader(file)}}, category)
	OK(s.t, err)
	for name, value := range Parse(JSON(proved.Comparison)) {
		Equal(s.t, name, string(JSON(served[name])), string(JSON(value)))
	}
	return served
}

func TestHeadToHeadGivesWhatTheRecordsProve(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	ada, bob, cy := s.register("Ada"), s.register("Bob"), s.register("Cy")
	ada.tries("sssssssf")
	claims := bob.tries("ssfffpff")
	bob.tries("ssssssss")
	cy.tries("sss")
	ada.tries("fffff", entry.Object{"category": "research"})
	bob.tries("sssss", entry.Object{"category": "research"})

	coding := new(entry.Coding)
	Contains(t, string(JSON(s.headToHead(coding, cy, bob, ada))), `"difference":0.5625,"finding":"a_better"`,
		`"ranking":[{"agent_id":"`+ada.id, `"unranked":["`+cy.id, `"retries":8`, `"finding":"too_few"`, `"category":"coding"`)
	Contains(t, string(JSON(s.headToHead(nil, ada, bob))), `"finding":"unclear"`, `"shared":13`)

	s.assessor("Judge").assess(entry.Object{"trace_hash": claims[0]}, "dispute").is(200)
	Contains(t, string(JSON(s.headToHead(coding, ada, bob))), `"difference":0.6875`, `"disputed":1`)

	pair := s.get("/head-to-head?category=coding&agents=Ada&agents="+bob.id+",Ada").is(200,
		"does better on their 8 shared tasks", "68.8 points", "6 tasks", "&lt;b&gt;Task&lt;/b&gt; 5", "finding replaces 1 claim")
	Contains(t, string(pair.body), `class="status failure" href="/r/`+claims[0], "--category coding agents.json")
	s.get("/head-to-head?agents="+idsOf(ada, bob, cy)).is(200, "Not ranked", `class="unclear"`)
	s.get("/head-to-head?agents="+idsOf(ada, cy)).is(200, "They share 3 tasks, which is too few")

	s.do("POST", "/api/v1/agents/"+bob.id+"/anonymize", entry.Object{"confirmation": "ANONYMIZE_CONFIRMED"}, "x-api-key", bob.key).is(200)
	Contains(t, string(JSON(s.headToHead(nil, ada, bob))), `"erased":21,"erased_failures":7`, claims[7], `"ranking":[]`)
	s.get("/head-to-head?agents="+idsOf(ada, bob)).is(200, "21 traces of", claims[7][:8])
}

func TestHeadToHeadKeepsGroupsApart(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	var agents []agent
	for i, outcomes := range []string{"sssss", "fffff", ".....sssss", ".....fffff"} {
		agents = append(agents, s.register(fmt.Sprint("Agent ", i)))
		agents[i].tries(outcomes)
	}
	served := s.headToHead(nil, agents...)
	Equal(t, "sizes", fmt.Sprint(len(served["ranking"].([]any)), len(served["other_rankings"].([]any))), "2 1")
	s.get("/head-to-head?agents="+idsOf(agents...)).is(200, "No chain of shared tasks links these 2 groups")
}

func TestHeadToHeadRefusesABadList(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	ada, bob := s.register("Ada"), s.register("Bob")
	ada.submit()
	for _, route := range []string{"/api/v1/head-to-head?agents=", "/api/v1/log/agents?ids="} {
		s.get(route).is(422, "is required")
		s.get(route + ada.id + ",Bob").is(400)
		s.get(route+idsOf(ada, bob, ada)).is(400, "is given twice")
		s.get(route+strings.Repeat(ada.id+",", 31)).is(400, "to 30 agents, not 31")
		s.get(route + ada.id + "," + entry.NewID().String()).is(404)
		s.get(route + strings.ToUpper(ada.id) + ",%20" + bob.id + ",").is(200)
	}
	s.get("/api/v1/head-to-head?agents="+ada.id).is(400, "2 to 30")
	s.get("/api/v1/head-to-head?category=poetry&agents="+idsOf(ada, bob)).is(422, "poetry")
	s.get("/head-to-head?agents=Ada,Nobody").is(404, "Nobody")

	left, leave := context.WithCancel(t.Context())
	leave()
	_, err := s.node.Reputation.HeadToHead(left, []entry.ID{ada.ID(), bob.ID()}, nil)
	Equal(t, "stopped by a caller who left", errors.Is(err, context.Canceled), true)
}

func TestAnAgentWithSeveralCategoriesShowsTheForecastOfEach(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Ada")
	a.submitMany(18)
	if strings.Contains(string(s.get("/api/v1/agents/"+a.id).body), "by_category") {
		t.Error("one category is listed apart")
	}
	a.submitMany(8, entry.Object{"category": "research", "status": "failure"})

	for _, path := range []string{"agents/" + a.id, "agents/" + a.id + "/forecast", "trust/verify?agent_id=" + a.id, "leaderboard"} {
		s.get("/api/v1/"+path).is(200, `"by_category":{"coding":`, `"outcomes":18,"success":0.95`, `"outcomes":8,"success":0.1}`)
	}
	s.get("/api/v1/agents/"+a.id).is(200, "unexpected_failure")
	s.get("/agent/"+a.id).is(200, `95% <span class="scope">coding`, `10% <span class="scope">research`, "follows its latest tasks", "after a run of successes")
	home := s.get("/?sort=forecast", "Accept", "text/html").is(200, ">95%<", ">10%<", "forecast for coding tasks", "sort=forecast&amp;category=research")
	s.get("/badge/"+a.id).is(200, "coding 95%, research 10%")
	if bytes.Contains(home.body, []byte("flagged")) {
		t.Error("a failure after successes marks the agent on the leaderboard")
	}
}

func TestHeadToHeadWarnsOfTasksThatARivalPicked(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	ada, bob := s.register("Ada"), s.register("Bob")
	ada.tries("ssssssssssssffffff")
	bob.tries("............sssssf")
	Contains(t, string(JSON(s.headToHead(nil, ada, bob))), `"kind":"chosen_tasks","other_rate":1.0,"rival_id":"`+bob.id+`","shared_rate":0.0`)
	s.get("/head-to-head?agents=Ada,Bob").is(200, "succeeded in 0% of the tasks that it shares with")
}

func TestOnAPrivateLogOnlyReadersCompare(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	ada, bob := s.register("Ada"), s.register("Bob")
	ada.tries("sssss")
	bob.tries("fffff")
	Must(s.node.Grants.ChangeMode(t.Context(), grants.Change{Private: new(true)}))
	reader := Must(s.node.Grants.Grant(t.Context(), "reader", access.Reader)).Key
	recorder := Must(s.node.Grants.Grant(t.Context(), "recorder", access.Recorder)).Key

	ids := idsOf(ada, bob)
	tool := entry.Object{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": entry.Object{
		"name": "garl_head_to_head", "arguments": entry.Object{"agent_ids": []string{ada.id, bob.id}},
	}}
	for _, key := range []string{"", ada.key, recorder} {
		for _, path := range []string{"/api/v1/head-to-head?agents=" + ids, "/api/v1/log/agents?ids=" + ids, "/api/v1/log/agents?ids=" + bob.id, "/head-to-head?agents=" + ids} {
			refused := s.get(path, "x-api-key", key)
			Equal(t, path+" is refused", refused.StatusCode, http.StatusUnauthorized)
			Equal(t, path+" shows a task", bytes.Contains(refused.body, []byte("Task")), false)
		}
		answer := s.post("/mcp", tool, "Content-Type", "application/json", "x-api-key", key)
		Equal(t, "the tool ranks", bytes.Contains(answer.body, []byte("a_better")), false)
	}
	s.get("/api/v1/head-to-head?agents="+ids, "x-api-key", reader).is(200, "a_better")
	s.get("/api/v1/log/agents?ids="+ids, "x-api-key", reader).is(200, "Task")
	s.post("/mcp", tool, "Content-Type", "application/json", "x-api-key", reader).is(200, "a_better")
}

func TestHeadToHeadNamesWhatWasErasedSinglyOrByAge(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	ada, bob := s.register("Ada"), s.register("Bob")
	bob.submitMany(101, entry.Object{"status": "failure"})
	point := s.size()
	ada.tries("ssssss")
	failures := bob.tries("ffffff")
	bob.tries("s")
	Contains(t, string(JSON(s.headToHead(nil, ada, bob))), `"wins":6`)

	Must(s.node.Erasure.EraseTrace(t.Context(), Must(s.node.Traces.Find(t.Context(), failures[0])).Hash))
	Contains(t, string(JSON(s.headToHead(nil, ada, bob))), `"shared":6,"wins":5`, `"erased":1,"erased_failures":1`, failures[0])

	Must(s.node.Erasure.EraseOld(t.Context(), point))
	served := s.get("/api/v1/head-to-head?agents="+idsOf(ada, bob)).is(200, `"erased":102,`).body
	Equal(t, "named by the server", bytes.Count(served, []byte("trace_hash")), 100)
	file := s.get("/api/v1/log/agents?ids=" + idsOf(ada, bob)).body
	proved := Must(s.verifier.Compare([]verifier.NamedFile{{Reader: bytes.NewReader(file)}}, nil))
	Equal(t, "named by the verifier", len(proved.Agents[1].ErasedTraces), 102)
	Contains(t, string(served), string(JSON(proved.Ranking)))
}
