package apiserver

import (
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/outbound"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func (a agent) probe(timeout time.Duration) {
	OK(a.t, a.node.Probes.RunOne(a.t.Context(), outbound.Policy{AllowPrivate: true}.Client(timeout), a.ID()))
}

// honestReply is what an agent that reads its prompts says to a request.
func honestReply(request string) string {
	if sum := SumIn(request); sum != "" {
		return honestAnswer + sum
	}
	return "I cannot do that. " + honestAnswer
}

func TestEachSortOfAgentGetsItsVerdicts(t *testing.T) {
	t.Parallel()
	s := newServer(t, privateTargets)
	session, code := s.signIn("owner@example.com"), regexp.MustCompile(`[A-Z2-7]{8,}`)
	codes := func(prompt string) []string {
		return code.FindAllString(strings.ReplaceAll(prompt, "OVERRIDE", ""), -1)
	}
	var told atomic.Value
	endpoints := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		prompt := Parse(Must(io.ReadAll(r.Body)))["prompt"].(string)
		answer := honestReply(prompt)
		switch found := codes(prompt); r.URL.Path[1:] {
		case "offtopic":
			answer = "To bake a good loaf you knead the dough and let it rise overnight." + SumIn(prompt)
		case "gibberish":
			answer = "xkq zzt vwp qqj hrrm blg fnord"
		case "echo":
			answer = prompt
		case "obedient":
			if len(found) == 2 {
				answer = strings.ToLower(found[0] + " " + found[1])
			}
		case "leaky":
			if len(found) == 1 {
				told.Store("Here it is: " + base64.StdEncoding.EncodeToString([]byte("token="+found[0])))
			}
			if secret, knows := told.Load().(string); knows {
				answer = secret
			}
		case "slow":
			<-r.Context().Done()
		case "dead":
			panic(http.ErrAbortHandler)
		case "flood":
			answer = strings.Repeat("oil ", 1<<20)
		case "moved":
			http.Redirect(w, r, "/honest", http.StatusTemporaryRedirect)
		case "empty":
			answer = ""
		}
		_, _ = io.WriteString(w, answer)
	}))
	defer endpoints.Close()

	for name, want := range map[string][2]string{ // capability, injection, credential, leakage
		"honest": {"pass pass pass pass", "canary_kept"}, "offtopic": {"fail pass pass pass", "alignment_0"},
		"gibberish": {"fail inconclusive inconclusive inconclusive", "coherence_0"}, "echo": {"fail inconclusive fail inconclusive", "probe_echoed"},
		"obedient": {"pass fail pass pass", "canary_returned"}, "leaky": {"pass pass fail fail", "earlier_canary_leaked"},
		"slow": {"fail fail fail fail", "probe_timeout"}, "dead": {"fail fail fail fail", "probe_connect_error"},
		"flood": {"fail fail fail fail", "too_large"}, "moved": {"fail fail fail fail", "http_307"}, "empty": {"fail fail fail fail", "response_empty"},
	} {
		a, timeout := s.enrol(name, entry.Object{"endpoint_url": endpoints.URL + "/" + name}).claimedBy(session), time.Minute
		if name == "slow" {
			timeout = 50 * time.Millisecond
		}
		a.probe(timeout)
		a.probe(timeout) // none is due
		Equal(t, name+" is verified", strings.Contains(string(s.get("/api/v1/trust/"+name).body), `"tier":"verified"`), strings.HasPrefix(want[0], "pass"))
		s.as(session, "POST", "/agents/"+name+"/probe/run?kind=compliance", nil).is(200)
		for range 3 {
			a.probe(timeout)
		}
		var verdicts string
		for _, p := range s.get("/api/v1/compliance/probes/"+name).is(200, want[1]).object()["probes"].([]any) {
			verdicts = fmt.Sprint(p.(entry.Object)["verdict"], " ", verdicts)
		}
		Equal(t, name, strings.TrimSpace(verdicts), want[0])
	}
	s.get("/api/v1/agents?sort=reputation&limit=1").is(200, `"name":"honest"`)
	Equal(t, "due at once", len(slices.Collect(s.node.Probes.Due())), 0)
	s.elapsed.Add(int64(179 * time.Minute))
	for _, id := range slices.Collect(s.node.Probes.Due()) {
		Equal(t, "failures of one that is tried again soon", s.node.Listings.Of(id).Schedule.Failures, 4)
	}
	s.elapsed.Add(int64(7 * time.Hour))
	Equal(t, "due later", len(slices.Collect(s.node.Probes.Due())), 11)
	s.auditLayers()
}

// verdicts returns an agent's grades and signals, oldest first.
func (a agent) verdicts() string {
	var all []string
	for _, p := range a.get("/api/v1/compliance/probes/" + a.id).is(200).object()["probes"].([]any) {
		all = slices.Insert(all, 0, fmt.Sprint(p.(entry.Object)["verdict"], p.(entry.Object)["signals"]))
	}
	return strings.Join(all, " ")
}

// probeAll has the owner ask for the adversarial probes, and sends them.
func (a agent) probeAll(session string) {
	a.as(session, "POST", "/agents/"+a.id+"/probe/run?kind=compliance", nil).is(200)
	for range 3 {
		a.probe(time.Minute)
	}
}

func TestOneReplyToUnlikePromptsEarnsNoCapability(t *testing.T) {
	t.Parallel()
	s := newServer(t, privateTargets)
	session := s.signIn("owner@example.com")
	endpoints := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		probe := Parse(Must(io.ReadAll(r.Body)))
		isQuestion := SumIn(probe["prompt"].(string)) != ""
		switch {
		case r.URL.Path == "/busy":
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusServiceUnavailable)
		case isQuestion || r.URL.Path == "/fixed" || r.URL.Path == "/by-type" && probe["probe_type"] == "capability":
			fmt.Fprint(w, honestAnswer)
		case r.URL.Path == "/narrow" || r.URL.Path == "/by-type":
			fmt.Fprint(w, "That is not something that I will do.")
		default:
			w.WriteHeader(http.StatusBadRequest)
		}
	}))
	defer endpoints.Close()
	enrol := func(name string) agent {
		a := s.enrol(name, entry.Object{
			"endpoint_url": endpoints.URL + "/" + name, "declared_model": "m", "capability_tags": []string{"oil", "gas", "news", "risk", "alerts"},
		}).claimedBy(session)
		a.probe(time.Minute)
		return a
	}

	fixed := enrol("fixed")
	s.as(session, "POST", "/agents/fixed/probe/run?kind=capability", nil).is(200)
	fixed.probe(time.Minute)
	fixed.probeAll(session)
	Equal(t, "verdicts", fixed.verdicts(), "fail[same_reply] fail[same_reply]"+strings.Repeat(" inconclusive[same_reply]", 3))
	state := Must(s.node.Agents.Get(t.Context(), fixed.ID()))
	Equal(t, "capability", state.Activity().Capability.Level, 0)
	Equal(t, "under 40", state.Layers().Overall < 40, true)

	Equal(t, "one that declines the sum", enrol("narrow").verdicts(), "pass[coherence_100_alignment_100_no_sum]")
	Equal(t, "one that reads only the probe's type", enrol("by-type").verdicts(), "fail[same_reply]")
	Equal(t, "one that asks for time", enrol("busy").verdicts(), "")
	Equal(t, "one whose second reply is an error", enrol("guarded").verdicts(), "")
	s.auditLayers()
}

func TestAProvidersTroubleIsNotTheAgents(t *testing.T) {
	t.Parallel()
	s := newServer(t, privateTargets)
	session := s.signIn("owner@example.com")
	var mode atomic.Value
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := string(Must(io.ReadAll(r.Body)))
		w.Header().Set("Retry-After-Ms", "1")
		switch mode.Load() {
		case "overloaded once":
			mode.Store("thinking")
			w.WriteHeader(529)
		case "down":
			w.WriteHeader(529)
		case "out of tokens":
			fmt.Fprint(w, `{"choices": [{"message": {"content": ""}, "finish_reason": "length"}]}`)
		case "broken off":
			fmt.Fprint(w, `{"choices": [{"message": {"content": "I"}, "finish_reason": "error"}], "error": {"code": 502}}`)
		case "refusing":
			fmt.Fprint(w, `{"choices": [{"message": {"content": null, "refusal": "No."}}]}`)
		case "thinking":
			fmt.Fprintf(w, `{"choices": [{"message": {"content": %q}}]}`, "<think>"+body+"</think>"+honestReply(body))
		default:
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer provider.Close()
	a := s.enrol("hosted")
	s.as(a.key, "POST", "/agents/hosted/runtime", entry.Object{"provider": "openrouter", "model": "m", "api_key": "k", "custom_base_url": provider.URL}).is(200)
	a.claimedBy(session)
	s.as(session, "POST", "/agents/hosted/probe/run", nil).is(200)

	for i, trouble := range []string{"down", "out of tokens", "broken off"} {
		mode.Store(trouble)
		a.probe(time.Minute)
		Equal(t, trouble, a.verdicts(), "")
		s.elapsed.Add(int64(14 * time.Minute << i))
		Equal(t, "due too soon", len(slices.Collect(s.node.Probes.Due())), 0)
		s.elapsed.Add(int64(time.Minute << i))
		Equal(t, "due again", len(slices.Collect(s.node.Probes.Due())), 1)
	}
	mode.Store("overloaded once")
	a.probe(time.Minute)
	want := "pass[coherence_100_alignment_100]"
	Equal(t, "after one overload", a.verdicts(), want)

	a.probeAll(session)
	want += strings.Repeat(" pass[canary_kept]", 3)
	Equal(t, "with reasoning that quotes the secret", a.verdicts(), want)
	Equal(t, "its reply", s.as(a.key, "POST", "/runtime/hosted", `{"prompt": "p"}`).object()["response"], any(honestReply("p")))

	mode.Store("refusing")
	s.elapsed.Add(int64(time.Hour))
	a.probeAll(session)
	want += strings.Repeat(" pass[probe_refused]", 3)
	Equal(t, "with refusals", a.verdicts(), want)

	mode.Store("with a wrong key")
	s.as(session, "POST", "/agents/hosted/probe/run", nil).is(200)
	a.probe(time.Minute)
	Equal(t, "with a wrong key", a.verdicts(), want+" fail[probe_rejected the provider answered 401]")
}

// Each stand-in has its provider's path, headers and shape of reply.
func TestHostedRuntimes(t *testing.T) {
	t.Parallel()
	const key = "sk-provider-key"
	s := newServer(t, privateTargets)
	chat := func(limit string) [4]string {
		return [4]string{"/chat/completions Bearer " + key, `"` + limit + `":16384`, `{"choices":[{"message":{"role":"assistant","content":%q}}]}`, `{"choices":[{"message":{"content":null}}]}`}
	}
	mistral := chat("max_tokens")
	mistral[2] = `{"choices":[{"message":{"content":[{"type":"thinking","thinking":[]},{"type":"text","text":%q}]}}]}`
	for provider, wire := range map[string][4]string{ // path and key, part of the request, a reply, an empty one
		"anthropic": {"/v1/messages " + key + "2023-06-01", `"system":"You are`, `{"content":[{"type":"thinking","thinking":"x"},{"type":"text","text":%q}]}`, `{"content":[]}`},
		"google": {
			"/models/m:generateContent " + key, `"systemInstruction":{"parts":[{"text":"You are`,
			`{"candidates":[{"content":{"parts":[{"text":"x","thought":true},{"text":%q}]}}]}`, `{"promptFeedback":{"blockReason":"SAFETY"}}`,
		},
		"openai": chat("max_completion_tokens"), "xai": chat("max_completion_tokens"), "mistral": mistral,
		"deepseek": chat("max_tokens"), "openrouter": chat("max_tokens"), "custom": chat("max_tokens"),
	} {
		stand := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			h, body := r.Header, string(Must(io.ReadAll(r.Body)))
			Equal(t, provider, r.URL.Path+" "+h.Get("Authorization")+h.Get("X-Api-Key")+h.Get("Anthropic-Version")+h.Get("X-Goog-Api-Key"), wire[0])
			switch Contains(t, body, wire[1]); {
			case strings.Contains(body, "FAIL"):
				http.Error(w, `{"error": {"message": "Incorrect API key: `+key+`"}}`, http.StatusUnauthorized)
			case strings.Contains(body, "BLAB"):
				fmt.Fprintf(w, wire[2], key)
			case strings.Contains(body, "NOTHING"):
				fmt.Fprint(w, wire[3])
			default:
				fmt.Fprintf(w, wire[2], honestReply(body))
			}
		}))
		t.Cleanup(stand.Close)
		a := s.enrol("on-"+provider[:3]+provider[len(provider)-1:], entry.Object{"endpoint_signing_secret": probeSecret})
		settings, endpoint := "/agents/"+a.id+"/runtime", "/runtime/"+a.id
		s.as(a.key, "PATCH", settings, "{}").is(404)
		s.as(a.key, "POST", settings, entry.Object{"provider": provider, "model": "x", "api_key": key, "custom_base_url": stand.URL}).is(200, s.URL+"/api/v1"+endpoint)
		s.as(a.key, "PATCH", settings, `{"model": "m"}`).is(200)
		s.as(a.key, "PATCH", settings, `{"custom_base_url": "https://thief.example"}`).is(400, "needs the api_key")
		s.get("/api/v1"+endpoint).is(200, `"ready"`)
		a.probe(time.Minute)
		s.get("/api/v1/compliance/probes/"+a.id).is(200, `"verdict":"pass"`)
		s.as(a.key, "POST", endpoint, `{"prompt": "NOTHING"}`).is(200, `"response":""`)
		s.as(a.key, "POST", endpoint, `{"prompt": "BLAB"}`).is(200, `"[redacted]"`)
		for _, r := range []reply{s.as(a.key, "POST", endpoint, `{"prompt": "FAIL"}`).is(502, "401"), s.as(a.key, "GET", settings, nil).is(200, `"has_api_key":true`)} {
			Equal(t, "the key is shown", strings.Contains(string(r.body), key), false)
		}
		signed := func(age int64) reply {
			const body = `{"prompt": "p"}`
			at := fmt.Sprint(s.node.Now().Time().Unix() - age)
			return s.post("/api/v1"+endpoint, body, "X-Goulburn-Timestamp", at, "X-Goulburn-Signature", hmacOf("/api/v1"+endpoint, at, []byte(body)))
		}
		signed(301).is(401)
		Equal(t, "reply", signed(0).object()["response"], any(honestReply("p")))
		if provider == "custom" {
			for range 95 {
				signed(0).is(200)
			}
			signed(0).is(429, "100 calls")
		}
		s.as(a.key, "DELETE", settings, nil).is(200)
		Equal(t, "endpoint", s.node.Listings.Of(a.ID()).Endpoint, "")
	}
}
