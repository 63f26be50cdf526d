package e2e

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	sdk "github.com/trustlog/trustlog/sdk/client"
	"github.com/trustlog/trustlog/verifier"
)

// An sdkStage is a witnessed server, and a proxy that spoils its replies.
type sdkStage struct {
	*shell
	server        *server
	proxy, policy string
}

func newSDKStage(t *testing.T) *sdkStage { return newSDKStageIn(newShell(t)) }

func newSDKStageIn(sh *shell) *sdkStage {
	s := &sdkStage{shell: sh}
	s.write("logs", []byte(s.run(0, "trustlog init --data data")))
	_, line := s.witness("witness.example.org", "logs")
	s.write("witnesses", []byte(line+"quorum witness.example.org\n"))
	s.server = s.serveWitnessed("--allow-private-targets")
	s.policy = string(s.server.get("/log/policy"))
	s.write("policy", []byte(s.policy))

	proxy := httptest.NewServer(&spoiler{server: s.server, tries: map[string]int{}})
	s.t.Cleanup(proxy.Close)
	s.proxy = proxy.URL
	return s
}

func (s *sdkStage) environment() []string {
	return []string{"SERVER=" + s.server.url, "PROXY=" + s.proxy, "POLICY=" + s.policy, "TESTDATA=" + Must(filepath.Abs("../testdata"))}
}

// audit checks, among all else, each signature and counter that an SDK made.
func (s *sdkStage) audit() {
	s.server.witnessedReceipt(s.server.register("last"))
	Contains(s.t, s.run(0, "trustlog-verify audit --policy policy", s.server.url+"/log"), "VALID")
}

// A spoiler passes requests on, and goes wrong in the way that their path starts with.
type spoiler struct {
	server *server
	mu     sync.Mutex
	tries  map[string]int // by idempotency key
}

func (p *spoiler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	way, path, _ := strings.Cut(r.RequestURI[1:], "/")
	key, body := r.Header.Get("Idempotency-Key"), Must(io.ReadAll(r.Body))
	p.mu.Lock()
	p.tries[key]++
	try := p.tries[key]
	p.mu.Unlock()
	switch flaky := way == "flaky" && key != ""; {
	case way == "redirect":
		http.Redirect(w, r, p.server.url+"/"+path, http.StatusTemporaryRedirect)
		return
	case way == "down", flaky && try == 2:
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	case flaky && try == 3:
		w.Header().Set("Retry-After", "1")
		w.WriteHeader(http.StatusTooManyRequests)
		return
	case way == "swapped":
		body = bytes.Replace(body, []byte("success"), []byte("failure"), 1)
	case way == "undisclosed":
		path = strings.Replace(path, "disclose=", "ignored=", 1) // as an older server does
	case way == "narrowed":
		path = strings.Replace(path, "disclose=tool_calls", "disclose=tool_calls.0", 1)
	}
	reply := Must(p.server.try(r.Method, "/"+path, body, "X-Api-Key", r.Header.Get("X-Api-Key"), "Idempotency-Key", key))
	if (way == "flaky" || way == "lossy") && key != "" && try == 1 {
		panic(http.ErrAbortHandler) // the write is logged, and its reply is lost
	} else if way == "edited" {
		reply = bytes.ReplaceAll(reply, []byte("success"), []byte("failure"))
	}
	_, _ = w.Write(reply)
}

func TestJavaScriptSDK(t *testing.T) {
	t.Parallel()
	s, js := newSDKStage(t), javaScriptSDK()
	Contains(t, js.run(t, s.environment(), "--test", "--test-reporter=tap", "client.test.js"), "ok 10 - ", "# fail 0")
	Contains(t, js.run(t, s.environment(), "--test", "--test-reporter=tap", "garl.test.js"), "ok 12 - ", "# fail 0")
	s.audit()

	Files{"typed.ts": []byte(`import { Client, GarlClient } from "trustlog";
		const client = new Client("", "", "");
		export const url: string = (await client.verify({ task: "", status: "success" })).receiptUrl;
		export const why: string = (await new GarlClient("", "", "").isTrusted("", { minScore: 40 })).reason;
		// @ts-expect-error
		client.logAction("", "fine");`)}.Write(js.dir)
	js.run(t, nil, "../js-source/node_modules/typescript/bin/tsc", "--noEmit", "--strict", "--module", "nodenext", "typed.ts")
}

func TestPythonSDK(t *testing.T) {
	t.Parallel()
	s, python := newSDKStage(t), pythonSDK()
	Contains(t, python.run(t, s.environment(), "-m", "unittest", "test_client", "test_garl"), "\nOK")
	s.audit()
	Must(os.Stat(filepath.Join(python.dir, "trustlog", "py.typed")))
}

func TestGoSDK(t *testing.T) {
	t.Parallel()
	s, ctx := newSDKStage(t), t.Context()
	trace := sdk.Trace{Task: " Fixed <b>the</b> café \xff\n", Status: "success", Duration: 1250 * time.Millisecond, CostUSD: 2}
	config := Must(sdk.Register(ctx, sdk.Config{Server: s.server.url, Policy: Must(verifier.ParsePolicy([]byte(s.policy)))}, "go"))
	through := func(way string) *sdk.Client {
		config := config
		config.Server = s.proxy + "/" + way
		return Must(sdk.New(ctx, config))
	}
	var waits []time.Duration
	config.OnRateLimit = func(wait time.Duration) { waits = append(waits, wait) }
	receipt := Must(through("flaky").Record(ctx, trace))
	Equal(t, "witnesses", len(receipt.Proof.Checkpoint.Cosignatures), 1)
	Equal(t, "task", receipt.Proof.Payload["task_description"], " Fixed <b>the</b> café \uFFFD\n")
	Equal(t, "waited once", slices.Equal(waits, []time.Duration{time.Second}), true)
	c := Must(sdk.New(ctx, config))
	Equal(t, "traces after four tries", Must(c.Trust(ctx, config.AgentID)).Traces, 1)
	Equal(t, "fetched", Must(c.Receipt(ctx, receipt.TraceHash)).Proof.Index, receipt.Proof.Index)

	for way, want := range map[string]string{"edited": "certificate", "swapped": "other work", "redirect": "307"} {
		_, err := through(way).Record(ctx, trace)
		Fails(t, err, want)
		Equal(t, way+" is false", errors.Is(err, verifier.ErrFalse), way != "redirect")
	}
	_, err := c.Record(ctx, sdk.Trace{Task: strings.Repeat("x", 1001), Status: "success"})
	Fails(t, err, "422", "task_description", "at most 1000")
	_, err = c.Record(ctx, sdk.Trace{Status: "fine"})
	Fails(t, err, "success, failure, partial")

	// Two clients share a key, and find their agent by its API key.
	declared := Parse(Must(s.server.try("POST", "/api/v1/agents", JSON(entry.Object{"name": "signer", "permissions_declared": []string{"read"}}))))
	config.AgentID, config.APIKey = "", declared["api_key"].(string)
	unsigned := Must(sdk.New(ctx, config))
	config.SigningKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	first, second := Must(sdk.New(ctx, config)), Must(sdk.New(ctx, config))
	OK(t, through("lossy").EnrolKey(ctx, true))
	_, err = unsigned.Record(ctx, trace)
	Fails(t, err, "400")
	trace.Permissions, trace.ToolCalls, trace.Security.Sandboxed = []string{"read", "write"}, []sdk.ToolCall{{Name: "EVAL"}}, true
	for _, c := range []*sdk.Client{second, first, second} {
		receipt := Must(c.Record(ctx, trace))
		Equal(t, "text hash", receipt.Proof.Trace.Signed.Text, sha256.Sum256(append(receipt.TextSalt, trace.Task...)))
	}
	config.Policy = Must(verifier.ParsePolicy(NewForge("example.com/other").Policy()))
	Fails(t, Must(sdk.New(ctx, config)).EnrolKey(ctx, false), "not in the policy")
	s.audit()
}

func TestTheGoSDKSaysThatItCannotUseAnEnrolledSecp256k1Key(t *testing.T) {
	t.Parallel()
	s := newShell(t).serve()
	a := s.register("signer")
	path := "/api/v1/agents/" + a.id + "/signing-key"
	key := TraceKey("the agent's own")
	enrolment := entry.Object{"algorithm": "secp256k1", "public_key": key.Public().String(), "required": false, "counter": 1}
	statement := entry.Object{"type": "trustlog key", "agent_id": a.id, "origin": Parse(s.get(path))["origin"]}
	maps.Copy(statement, enrolment)
	enrolment["signature"] = key.Sign(sha256.Sum256(JSON(statement))).String()
	Must(s.try("POST", path, JSON(enrolment), "X-Api-Key", a.key))

	config := sdk.Config{Server: s.url, APIKey: a.key, SigningKey: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}
	_, err := Must(sdk.New(t.Context(), config)).Record(t.Context(), sdk.Trace{Task: "Signed", Status: "success"})
	Fails(t, err, "secp256k1", "only with Ed25519")
}

// The guide's Go program is a module of its own, outside the checkout.
func TestTheSDKGuideRunsAsWritten(t *testing.T) {
	t.Parallel()
	s := newSDKStage(t)
	for language, run := range map[string]func(t *testing.T, env []string, program []byte) string{
		"python": func(t *testing.T, env []string, program []byte) string {
			return pythonSDK().run(t, env, "-c", string(program))
		},
		"js": func(t *testing.T, env []string, program []byte) string {
			return javaScriptSDK().run(t, env, "--input-type=module", "-e", string(program))
		},
		"go": func(t *testing.T, env []string, program []byte) string {
			return goProgram(s.path("go"), "..", program).run(t, env, "run", ".")
		},
	} {
		t.Run(language, func(t *testing.T) {
			a, program := s.server.register("guide-"+language), []byte(nil)
			for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(Must(os.ReadFile("../docs/sdks.md")), -1) {
				program = append(program, block[1]...)
			}
			program = []byte(strings.NewReplacer(
				"http://127.0.0.1:8080", s.server.url, `"data/policy"`, strconv.Quote(s.path("policy")), `"receipt.json"`, strconv.Quote(s.path(language+".json")),
			).Replace(string(program)))
			Contains(t, run(t, []string{"TRUSTLOG_API_KEY=" + a.key, "TRUSTLOG_AGENT_ID=" + a.id}, program), "https://example.com/r/")
			Contains(t, s.run(0, "trustlog-verify receipt --policy policy", language+".json"), "VALID")
		})
	}
}
