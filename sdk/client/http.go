package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	maxReplySize = 16 << 20
	timeout      = 30 * time.Second
)

// An Error is a server's refusal.
type Error struct {
	Status int
	Detail string

	retryAfter time.Duration
}

func (e *Error) Error() string { return fmt.Sprintf("the server answered %d: %s", e.Status, e.Detail) }

// api sends requests to one server, with one API key.
type api struct {
	base        string // ends in /api/v1
	apiKey      string
	http        *http.Client
	onRateLimit func(time.Duration)
}

func newAPI(config Config) (*api, error) {
	if !isServerURL(config.Server) {
		return nil, errors.New("the server must be a URL like https://trust.example.com")
	}
	if strings.ContainsFunc(config.APIKey, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errors.New("the API key has a space or a strange character")
	}
	transport := config.Transport
	if transport == nil {
		transport = &http.Transport{Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute}
	}
	server := strings.TrimRight(config.Server, "/")
	return &api{
		base:        strings.TrimSuffix(server, "/api/v1") + "/api/v1",
		apiKey:      config.APIKey,
		onRateLimit: config.OnRateLimit,
		http: &http.Client{
			Transport: transport,
			Timeout:   timeout,
			// A redirect would carry the API key to another host.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}, nil
}

// isServerURL reports whether text is a web URL to which a path can be added.
func isServerURL(text string) bool {
	u, err := url.Parse(text)
	if err != nil {
		return false
	}
	isWeb := u.Scheme == "http" || u.Scheme == "https"
	return isWeb && u.Host != "" && u.User == nil && !strings.ContainsAny(text, "?#")
}

// A request is a POST if it has a body.
type request struct {
	path           string
	body           any
	idempotencyKey string // of a POST; random if empty
}

func (a *api) get(ctx context.Context, path string, reply any) error {
	return a.call(ctx, request{path: path}, reply)
}

// call decodes the answer to a request into reply.
func (a *api) call(ctx context.Context, r request, reply any) error {
	data, err := a.send(ctx, r)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, reply); err != nil {
		return fmt.Errorf("the reply is not trustlog's: %w", err)
	}
	return nil
}

// send returns the answer to a request. It waits out rate limits, and retries
// faults if the request is safe to repeat.
func (a *api) send(ctx context.Context, r request) ([]byte, error) {
	method := http.MethodGet
	var body []byte
	if r.body != nil {
		method = http.MethodPost
		r.idempotencyKey = cmp.Or(r.idempotencyKey, rand.Text())
		var err error
		body, err = json.Marshal(r.body)
		if err != nil {
			return nil, err
		}
	}
	budget := retryBudget{repeatable: func() bool { return a.isRepeatable(ctx, r) }, onRateLimit: a.onRateLimit}
	for {
		data, err := a.sendOnce(ctx, method, r, body)
		if err == nil {
			return data, nil
		}
		pause, again := budget.spend(err)
		if !again {
			return nil, err
		}
		if err := sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

// isRepeatable reports whether a request does no harm if the server gets it twice. An
// older server honours an idempotency key only for traces.
func (a *api) isRepeatable(ctx context.Context, r request) bool {
	if r.body == nil || strings.HasPrefix(r.path, "/verify") {
		return true
	}
	honours, err := a.honoursEveryKey(ctx)
	return err == nil && honours
}

// honoursEveryKey asks whether the server honours the idempotency key of any write.
func (a *api) honoursEveryKey(ctx context.Context) (bool, error) {
	var health struct {
		IdempotentWrites bool `json:"idempotent_writes"`
	}
	if err := a.get(ctx, "/health", &health); err != nil {
		return false, err
	}
	return health.IdempotentWrites, nil
}

func (a *api) sendOnce(ctx context.Context, method string, r request, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, a.base+r.path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if a.apiKey != "" {
		request.Header.Set("X-Api-Key", a.apiKey)
	}
	if r.idempotencyKey != "" {
		request.Header.Set("Idempotency-Key", r.idempotencyKey)
		// Or else net/http would take the key as leave to repeat the request by itself.
		request.GetBody = nil
	}
	response, err := a.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, maxReplySize))
	if err != nil {
		return nil, fmt.Errorf("reading a reply of at most %d MiB: %w", maxReplySize>>20, err)
	}
	if response.StatusCode != http.StatusOK {
		return nil, &Error{Status: response.StatusCode, Detail: detail(data), retryAfter: retryAfter(response)}
	}
	return data, nil
}

// retryAfter returns the wait that a reply asks for, but at least a second.
func retryAfter(response *http.Response) time.Duration {
	// This gives 0 for what is no number, and the largest value for one that is too large.
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 31)
	return time.Duration(max(seconds, 1)) * time.Second
}

// detail returns what an error's body says, cut to a length that suits a message.
func detail(body []byte) string {
	reason := readReason(body)
	if reason == "" {
		return "it gave no reason"
	}
	return fmt.Sprintf("%.500s", reason)
}

// readReason reads an error's body, whose detail is either text or a list of
// problems. Of a list it takes the first, without the input that that quotes.
func readReason(body []byte) string {
	var plain struct{ Detail string }
	if err := json.Unmarshal(body, &plain); err == nil {
		return plain.Detail
	}
	var listed struct {
		Detail []struct {
			Loc []any
			Msg string
		}
	}
	if err := json.Unmarshal(body, &listed); err != nil || len(listed.Detail) == 0 {
		return ""
	}
	first := listed.Detail[0]
	return fmt.Sprint(first.Loc, " ", first.Msg)
}
