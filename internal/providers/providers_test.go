package providers

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/outbound"
	. "github.com/trustlog/trustlog/internal/testkit"
)

const (
	key   = "sk-secret"
	hello = `{"choices": [{"message": {"role": "assistant", "content": "Hello", "refusal": null}, "finish_reason": "stop"}], "error": null}`
)

// A sent is a request, as a provider sees it.
type sent struct {
	MaxTokens           int `json:"max_tokens"`
	MaxCompletionTokens int `json:"max_completion_tokens"`
	GenerationConfig    struct{ MaxOutputTokens int }

	*http.Request `json:"-"`
}

func (s sent) limit() int {
	return cmp.Or(s.MaxTokens, s.MaxCompletionTokens, s.GenerationConfig.MaxOutputTokens)
}

type answer func(http.ResponseWriter, sent)

// with answers with a status and a body. Headers are names and values in turn.
func with(status int, body string, headers ...string) answer {
	return func(w http.ResponseWriter, _ sent) {
		for pair := range slices.Chunk(headers, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

// A standIn gives its answers in turn, and then the last one again.
type standIn struct {
	Config
	t        *testing.T
	mu       sync.Mutex
	requests []sent
}

func newStandIn(t *testing.T, provider string, answers ...answer) *standIn {
	s := &standIn{t: t}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		request := sent{Request: r}
		Must(0, json.NewDecoder(r.Body).Decode(&request))
		s.requests = append(s.requests, request)
		answers[min(len(s.requests), len(answers))-1](w, request)
	}))
	t.Cleanup(server.Close)
	s.Config = Config{Provider: provider, Model: "m", APIKey: key, BaseURL: server.URL}
	return s
}

func (s *standIn) complete() (Reply, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	reply, err := Complete(ctx, outbound.Policy{AllowPrivate: true}.Client(time.Minute), s.Config, "Hi")
	s.mu.Lock() // so that the test sees the requests
	defer s.mu.Unlock()
	return reply, err
}

func (s *standIn) failure() *Error {
	s.t.Helper()
	_, err := s.complete()
	failure, failed := errors.AsType[*Error](err)
	if !failed || strings.Contains(err.Error(), key) {
		s.t.Fatalf("the error is %v", err)
	}
	return failure
}

func TestAPassingFailureIsRetried(t *testing.T) {
	t.Parallel()
	const overloaded = `{"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}`
	for name, first := range map[string]answer{
		"529":         with(529, overloaded),
		"408":         with(408, "", "Retry-After-Ms", "1"),
		"409":         with(409, "", "Retry-After", "0.001"),
		"429":         with(429, `{"error": {"code": "rate_limit_exceeded", "message": "Limit of tokens per minute"}}`, "Retry-After-Ms", "1"),
		"a gateway":   with(502, "<html>Bad gateway</html>", "Retry-After", "NaN"),
		"a hang-up":   func(http.ResponseWriter, sent) { panic(http.ErrAbortHandler) },
		"a short 200": with(200, hello[:20], "Content-Length", "999"),
		"a blank 200": with(200, "\n \n"),
		"no choice":   with(200, `{"id": "gen-1", "choices": []}`),
		"OpenRouter":  with(200, `{"error": {"code": 502, "message": "Provider returned error"}}`),
		"in a choice": with(200, `{"choices": [{"message": {"content": "I tr"}, "finish_reason": "error", "error": {"code": 502, "message": "x"}}]}`),
		"its reason":  with(200, `{"choices": [{"message": {"content": "I tr"}, "finish_reason": "error"}]}`),
		"its error":   with(200, `{"choices": [{"message": {"content": "I tr"}, "error": {"code": "server_error"}}]}`),
		"DeepSeek":    with(200, `{"choices": [{"message": {"content": "I tr"}, "finish_reason": "insufficient_system_resource"}]}`),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStandIn(t, "openrouter", first, with(200, hello))
			Equal(t, "reply", Must(s.complete()), Reply{Text: "Hello"})
			Equal(t, "the second limit", s.requests[1].limit(), mostTokens)
		})
	}
}

func TestOnlyWhatTheOwnerCanMendIsFinal(t *testing.T) {
	t.Parallel()
	inAnHour := time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)
	for _, c := range []struct {
		answer   answer
		passing  bool
		requests int
		wait     time.Duration // at least
	}{
		{with(529, "", "Retry-After-Ms", "1"), true, 3, 0},
		{with(429, "", "Retry-After", "3600"), true, 1, time.Hour},
		{with(503, "", "Retry-After", inAnHour), true, 1, 30 * time.Minute},
		{with(503, "", "Retry-After", "1e300"), true, 1, 24 * time.Hour},
		{with(500, "", "X-Should-Retry", "false"), true, 1, 0},
		{with(401, `{"error": {"message": "Incorrect API key provided: `+key+`"}}`), false, 1, 0},
		{with(404, `{"error": {"code": "model_not_found"}}`), false, 1, 0},
		{with(200, `{"error": {"code": 402, "message": "Insufficient credits"}}`), true, 1, 0},
		{with(402, ""), true, 1, 0},
		{with(498, "", "Retry-After-Ms", "1"), true, 3, 0},
		{with(400, `{"error": {"message": "max_tokens is too large"}}`), false, 3, 0},
		{with(307, "", "Location", "/elsewhere"), false, 1, 0},
	} {
		s := newStandIn(t, "openai", c.answer)
		failure := s.failure()
		Equal(t, failure.Error()+" is passing", failure.Passing, c.passing)
		Equal(t, failure.Error()+": requests", len(s.requests), c.requests)
		Equal(t, failure.Error()+": its wait is heeded", failure.Wait >= c.wait, true)
	}
}

func TestReasoningHasRoom(t *testing.T) {
	t.Parallel()
	for _, provider := range Names() {
		s := newStandIn(t, provider, with(200, hello))
		Must(s.complete())
		Equal(t, provider, s.requests[0].limit(), 16384)
	}
}

func TestAModelThatAllowsLessIsAskedForLess(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		provider     string
		most, status int
		message      string
	}{
		{"anthropic", 4096, 400, "max_tokens: 16384 > 4096, which is the maximum allowed number of output tokens"},
		{"openrouter", 4096, 402, "This request requires more credits, or fewer max_tokens."},
		{"custom", 4096, 413, "Request too large on tokens per minute (TPM)"},
		{"custom", 1024, 400, "This model's maximum context length is 4096 tokens."},
	} {
		s := newStandIn(t, c.provider, func(w http.ResponseWriter, r sent) {
			if r.limit() > c.most {
				with(c.status, `{"error": {"message": "`+c.message+`"}}`)(w, r)
				return
			}
			fmt.Fprint(w, hello)
		})
		Equal(t, c.message, Must(s.complete()).Text, "Hello")
		Equal(t, c.message, s.requests[len(s.requests)-1].limit(), c.most)
	}
}

func TestAnAzureDeploymentIsReached(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"/openai/deployments/d", "/openai/deployments/d/", "/openai/deployments/d/chat/completions"} {
		s := newStandIn(t, "custom", func(w http.ResponseWriter, r sent) {
			switch {
			case r.URL.RequestURI() != "/openai/deployments/d/chat/completions?api-version=2024-10-21":
				w.WriteHeader(http.StatusNotFound)
			case r.Header.Get("Api-Key") != key:
				w.WriteHeader(http.StatusUnauthorized)
			case r.MaxTokens != 0:
				with(400, `{"error": {"message": "Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead."}}`)(w, r)
			default:
				fmt.Fprint(w, hello)
			}
		})
		s.BaseURL += path + "?api-version=2024-10-21"
		Equal(t, path, Must(s.complete()).Text, "Hello")
	}
}

func replies(t *testing.T, cases map[string]Reply) {
	t.Helper()
	for body, want := range cases {
		Equal(t, body, Must(readReply([]byte(body))), want)
	}
}

func TestARefusalIsAReply(t *testing.T) {
	t.Parallel()
	refused := Reply{Refused: true}
	replies(t, map[string]Reply{
		`{"choices": [{"message": {"content": null, "refusal": "No."}, "finish_reason": "stop"}]}`: {Text: "No.", Refused: true},
		`{"choices": [{"message": {"content": null}, "finish_reason": "content_filter"}]}`:         refused,
		`{"content": [], "stop_reason": "refusal"}`:                                                refused,
		`{"content": [{"type": "text", "text": "It is"}], "stop_reason": "refusal"}`:               {Text: "It is", Refused: true},
		`{"promptFeedback": {"blockReason": "JAILBREAK"}}`:                                         refused,
		`{"candidates": [{"finishReason": "SAFETY"}]}`:                                             refused,
		`{"candidates": [{"finishReason": "PROHIBITED_CONTENT"}]}`:                                 refused,
		`{"content": [], "stop_reason": "end_turn"}`:                                               {},
	})
	for status, body := range map[int]string{
		400: `{"error": {"code": "content_filter", "param": "prompt", "status": 400}}`,
		403: `{"error": {"code": 403, "message": "Flagged", "metadata": {"reasons": ["illicit"], "flagged_input": "Hi"}}}`,
	} {
		Equal(t, body, Must(newStandIn(t, "custom", with(status, body)).complete()), refused)
	}
}

func TestAReplyThatWasCutOffSaysSo(t *testing.T) {
	t.Parallel()
	replies(t, map[string]Reply{
		`{"choices": [{"message": {"content": ""}, "finish_reason": "length"}]}`:            {CutOff: true},
		`{"choices": [{"message": {"content": "I"}, "finish_reason": "model_length"}]}`:     {Text: "I", CutOff: true},
		`{"content": [{"type": "thinking", "thinking": "x"}], "stop_reason": "max_tokens"}`: {CutOff: true},
		`{"candidates": [{"content": {"role": "model"}, "finishReason": "MAX_TOKENS"}]}`:    {CutOff: true},
	})
}

func TestReasoningIsNoPartOfTheReply(t *testing.T) {
	t.Parallel()
	for content, want := range map[string]Reply{
		"\n<think>It is ABC.</think>\n\nNo.":      {Text: "No."},
		"[THINK]It is ABC.[/THINK]No.":            {Text: "No."},
		"It is ABC.\n</think>\nNo.":               {Text: "No."},
		"<think>It is ABC, and":                   {CutOff: true},
		"It is ABC. <think>Too late.</think> No.": {Text: "It is ABC. <think>Too late.</think> No."},
	} {
		replies(t, map[string]Reply{fmt.Sprintf(`{"choices": [{"message": {"content": %q}}]}`, content): want})
	}
}

func FuzzReply(f *testing.F) {
	f.Add(`{"choices": [{"message": {"content": [{"type": "text", "text": "<think>a</think>b"}]}}]}`)
	f.Add(`{"error": {"message": "sk-key", "code": {"sk-": []}}}`)
	f.Fuzz(func(t *testing.T, body string) {
		if reply, err := readReply([]byte(body)); err != nil && (reply != Reply{} || strings.Contains(err.Error(), "sk-")) {
			t.Errorf("an error quotes the provider: %+v, %v", reply, err)
		}
	})
}
