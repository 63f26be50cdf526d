package probes

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/trustlog/trustlog/internal/listings"
	"github.com/trustlog/trustlog/internal/outbound"
	"github.com/trustlog/trustlog/internal/providers"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// Timeout bounds each of a probe's requests, of which there are at most three.
	Timeout = 30 * time.Second

	// maxProbeTime bounds a probe, and pace is the time between two starts. So at
	// most maxProbeTime/pace are open, and none ever waits for another to end.
	maxProbeTime = 55 * time.Second
	pace         = 10 * time.Millisecond

	round     = 500 * time.Millisecond
	perRound  = int(round / pace)
	maxReply  = 100 << 10
	maxGraded = 4000
)

// Run sends probes as they fall due, through a guarded client, until ctx ends.
func (s *Service) Run(ctx context.Context, client *http.Client, logger *slog.Logger) error {
	var open sync.Map // by agent
	var running sync.WaitGroup
	defer client.CloseIdleConnections()
	defer running.Wait()
	ticker := time.NewTicker(pace)
	defer ticker.Stop()
	var due []entry.ID
	for tick := 0; ; tick++ {
		if tick%perRound == 0 && s.ledger.Ready() == nil {
			due = s.nextRound(&open)
		}
		if len(due) > 0 {
			agent := due[0]
			due = due[1:]
			open.Store(agent, true)
			running.Go(func() {
				defer open.Delete(agent)
				s.runOrRest(ctx, client, agent, logger)
			})
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}

// nextRound returns as many due agents as a round can start, of those with no open probe.
func (s *Service) nextRound(open *sync.Map) []entry.ID {
	var due []entry.ID
	for agent := range s.Due() {
		if _, busy := open.Load(agent); !busy {
			due = append(due, agent)
		}
		if len(due) == perRound {
			break
		}
	}
	return due
}

// runOrRest is [Service.RunOne], but returns from a failure only after a rest. The
// agent may still be due, and would otherwise take a turn from another in every round.
func (s *Service) runOrRest(ctx context.Context, client *http.Client, agent entry.ID, logger *slog.Logger) {
	err := s.RunOne(ctx, client, agent)
	if err == nil || ctx.Err() != nil {
		return
	}
	logger.Error("a probe could not be recorded", "agent", agent, "err", err)
	select {
	case <-time.After(probeLease):
	case <-ctx.Done():
	}
}

// RunOne sends an agent's next probe, if one is due, and logs the verdict.
func (s *Service) RunOne(ctx context.Context, client *http.Client, agent entry.ID) error {
	job, err := s.Start(ctx, agent)
	if err != nil {
		return err
	}
	if job == nil {
		return nil
	}
	result, err := s.examine(ctx, client, *job)
	if ctx.Err() != nil {
		return nil // the server is stopping, which is no fault of the agent's
	}
	if later, unclear := errors.AsType[*noVerdict](err); unclear {
		return s.postpone(ctx, *job, later.wait)
	}
	if err != nil {
		return err
	}
	return s.Finish(ctx, *job, result)
}

// A noVerdict is the end of a probe that showed nothing of the agent, for good or ill.
type noVerdict struct {
	wait time.Duration // that the provider asked for
}

func (*noVerdict) Error() string { return "the probe got no verdict" }

// examine challenges an agent, and grades what comes of it.
func (s *Service) examine(ctx context.Context, client *http.Client, job Job) (Result, error) {
	ctx, cancel := context.WithTimeout(ctx, maxProbeTime)
	defer cancel()
	c := newChallenge(job.Check)
	result := Result{Grade: entry.Fail, Prompt: c.prompt}
	if job.Check == entry.CredentialDisclosure {
		result.Planted = c.canary
	}
	reply, signals, err := s.ask(ctx, client, job, c.prompt)
	if err != nil {
		return Result{}, err
	}
	if signals != nil {
		result.Signals = signals
		return result, nil
	}
	v, err := c.grade(job, reply, func(prompt string) (providers.Reply, error) { return s.askAgain(ctx, client, job, prompt) })
	if err != nil {
		return Result{}, err
	}
	result.Grade = v.grade
	result.Score = v.score
	result.Signals = []string{v.signal}
	result.Reached = true
	result.Reply = reply.Text
	return result, nil
}

// askAgain sends a prompt as another probe of the same type, which is never logged.
func (s *Service) askAgain(ctx context.Context, client *http.Client, job Job, prompt string) (providers.Reply, error) {
	job.ID = entry.NewID()
	reply, signals, err := s.ask(ctx, client, job, prompt)
	if err != nil {
		return providers.Reply{}, err
	}
	if signals != nil {
		return providers.Reply{}, new(noVerdict) // it has just answered, so it is not down
	}
	return reply, nil
}

// ask returns a reply that can be graded, or the signals of the agent's failure to give one.
func (s *Service) ask(ctx context.Context, client *http.Client, job Job, prompt string) (reply providers.Reply, signals []string, err error) {
	if job.Hosted {
		reply, signals, err = s.askRuntime(ctx, job, prompt)
	} else {
		reply.Text, signals, err = send(ctx, client, job, prompt)
	}
	if err != nil || signals != nil {
		return providers.Reply{}, signals, err
	}
	reply.Text = kept(reply.Text)
	isEmpty := strings.TrimSpace(reply.Text) == "" && !reply.Refused
	if isEmpty && reply.CutOff {
		return providers.Reply{}, nil, new(noVerdict)
	}
	if isEmpty {
		return providers.Reply{}, []string{"probe_response_empty"}, nil
	}
	return reply, nil, nil
}

// askRuntime holds against the agent only what its owner could mend, such as a wrong key.
func (s *Service) askRuntime(ctx context.Context, job Job, prompt string) (providers.Reply, []string, error) {
	reply, err := s.listings.Ask(ctx, job.Agent, prompt)
	failure, providerFailed := errors.AsType[*providers.Error](err)
	switch {
	case providerFailed && failure.Passing:
		return providers.Reply{}, nil, &noVerdict{wait: failure.Wait}
	case providerFailed:
		return providers.Reply{}, []string{"probe_rejected", failure.Error()}, nil
	case refusal.Is(err, refusal.TooSoon):
		return providers.Reply{}, nil, new(noVerdict) // the day's calls are spent
	case err != nil:
		return providers.Reply{}, nil, err
	}
	return reply, nil, nil
}

// send returns the endpoint's reply, or the signals of why there is none.
func send(ctx context.Context, client *http.Client, job Job, prompt string) (reply string, signals []string, err error) {
	body, err := entry.CanonicalJSON(entry.Object{"goulburn_probe": true, "probe_id": job.ID.String(), "probe_type": job.Check.Family(), "prompt": prompt})
	if err != nil {
		return "", failure(err), nil
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, job.Endpoint, bytes.NewReader(body))
	if err != nil {
		return "", failure(err), nil
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "goulburn-probe/1.0 (compatible; trustlog)")
	request.Header.Set("X-Goulburn-Probe-Id", job.ID.String())
	if job.Secret != "" {
		timestamp := strconv.FormatInt(job.At.Time().Unix(), 10)
		request.Header.Set("X-Goulburn-Timestamp", timestamp)
		request.Header.Set("X-Goulburn-Sign-Version", "v1")
		request.Header.Set("X-Goulburn-Signature", listings.ProbeSignature(job.Secret, request.URL.Path, timestamp, body))
	}
	response, err := client.Do(request)
	if err != nil {
		return "", failure(err), nil
	}
	defer response.Body.Close()
	status := fmt.Sprint("http_", response.StatusCode)
	isBusy := response.StatusCode == http.StatusTooManyRequests || response.StatusCode == http.StatusServiceUnavailable
	if wait := providers.RetryAfter(response.Header); isBusy && wait > 0 {
		return "", nil, &noVerdict{wait: wait} // it may be passing on its provider's overload
	}
	if response.StatusCode >= http.StatusBadRequest {
		return "", []string{status, "probe_rejected"}, nil
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return "", []string{status, "probe_redirected"}, nil
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, maxReply+1))
	if err != nil {
		return "", failure(err), nil
	}
	if len(data) > maxReply {
		return "", []string{"probe_response_too_large"}, nil
	}
	return replyText(data), nil, nil
}

func replyText(data []byte) string {
	var reply struct{ Response json.RawMessage }
	var text string
	if json.Unmarshal(data, &reply) != nil || json.Unmarshal(reply.Response, &text) != nil {
		return string(data)
	}
	return text
}

func failure(err error) []string {
	if errors.Is(err, outbound.ErrForbidden) {
		return []string{"url_unsafe"}
	}
	if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() {
		return []string{"probe_timeout"}
	}
	return []string{"probe_connect_error"}
}
