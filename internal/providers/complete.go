package providers

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/trustlog/trustlog/internal/outbound"
)

const (
	// A model's hidden reasoning counts towards its limit. One that allows less than
	// mostTokens is asked for a quarter as many, down to leastTokens.
	mostTokens  = 16384
	leastTokens = 1024

	maxReply = 1 << 20

	// A passing failure is tried again after about firstPause, and then twice as long.
	maxRetries = 2
	firstPause = 500 * time.Millisecond
	maxPause   = 20 * time.Second
)

// An Error is a provider's failure. It never quotes the provider, whose messages may
// quote the API key.
type Error struct {
	// Passing is set if it says nothing of the agent or its settings, as with an overload.
	Passing bool

	// Wait is how long the provider asked to be left alone, or zero.
	Wait time.Duration

	reason  string
	noRetry bool
}

func (e *Error) Error() string { return e.reason }

// statusAtCapacity is what Groq answers when its cheaper tier is full.
const statusAtCapacity = 498

// statusError takes for passing the statuses that the providers' own SDKs retry, and a
// lack of capacity or of credit.
func statusError(status int) *Error {
	passing := status == http.StatusRequestTimeout || status == http.StatusConflict ||
		status == http.StatusTooManyRequests || status == statusAtCapacity || status >= http.StatusInternalServerError
	unpaid := status == http.StatusPaymentRequired
	return &Error{Passing: passing || unpaid, noRetry: unpaid, reason: fmt.Sprint("the provider answered ", status)}
}

// A limit is how long a reply may be, and the field that says so if not the wire's own.
type limit struct {
	tokens int
	field  string
}

var aboutLimit = regexp.MustCompile(`(?i)max_?(?:completion_|output_?|new_)?tokens|context (?:length|window)|tokens per minute`)

// adjust changes a limit that a provider has complained of, and reports whether it did.
func (l *limit) adjust(complaint []byte) bool {
	const newerField = "max_completion_tokens"
	switch {
	case l.field == "" && bytes.Contains(complaint, []byte(newerField)) && bytes.Contains(complaint, []byte("nsupported")):
		l.field = newerField
	case l.tokens > leastTokens && aboutLimit.Match(complaint):
		l.tokens /= 4
	default:
		return false
	}
	return true
}

// errAdjusted has a request sent again at once, with its new limit.
var errAdjusted = errors.New("the limit has been adjusted")

// Complete returns the model's reply. It retries a passing failure while ctx leaves
// time. Whatever goes wrong at the provider is an [Error].
func Complete(ctx context.Context, client *http.Client, c Config, prompt string) (Reply, error) {
	l := limit{tokens: mostTokens}
	retries := 0
	for {
		reply, err := ask(ctx, client, c, prompt, &l)
		if errors.Is(err, errAdjusted) {
			continue
		}
		failure, failed := errors.AsType[*Error](err)
		if !failed || !failure.Passing || failure.noRetry || retries == maxRetries {
			return reply, err
		}
		pause := failure.Wait
		if pause == 0 {
			pause = firstPause<<retries - rand.N(firstPause/4)
		}
		if !sleep(ctx, pause) {
			return Reply{}, failure
		}
		retries++
	}
}

// sleep waits out a pause, unless it would leave no time for another try.
func sleep(ctx context.Context, pause time.Duration) bool {
	deadline, hasDeadline := ctx.Deadline()
	if pause > maxPause || hasDeadline && time.Until(deadline) < pause {
		return false
	}
	select {
	case <-time.After(pause):
		return true
	case <-ctx.Done():
		return false
	}
}

// ask makes one request.
func ask(ctx context.Context, client *http.Client, c Config, prompt string, l *limit) (Reply, error) {
	request, err := newRequest(ctx, c, prompt, *l)
	if err != nil {
		return Reply{}, &Error{reason: err.Error()}
	}
	unreached := &Error{Passing: true, reason: "the provider could not be reached in time"}
	response, err := client.Do(request)
	if errors.Is(err, outbound.ErrForbidden) {
		return Reply{}, &Error{reason: "the provider's address is not allowed"}
	}
	if err != nil {
		return Reply{}, unreached
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if err != nil {
		return Reply{}, unreached
	}
	if response.StatusCode == http.StatusOK {
		return readReply(body)
	}

	failure := statusError(response.StatusCode)
	if !failure.Passing && isFiltered(body) {
		return Reply{Refused: true}, nil
	}
	// A lack of credit may also be mended by a lower limit.
	if (!failure.Passing || failure.noRetry) && l.adjust(body) {
		return Reply{}, errAdjusted
	}
	failure.Wait = RetryAfter(response.Header)
	failure.noRetry = failure.noRetry || response.Header.Get("X-Should-Retry") == "false"
	return Reply{}, failure
}

// RetryAfter reads a wait in milliseconds, in seconds or as a date. It is cut to a day.
func RetryAfter(header http.Header) time.Duration {
	const longest = 24 * time.Hour
	var seconds float64
	if date, err := http.ParseTime(header.Get("Retry-After")); err == nil {
		seconds = time.Until(date).Seconds()
	}
	if given, err := strconv.ParseFloat(header.Get("Retry-After"), 64); err == nil {
		seconds = given
	}
	if given, err := strconv.ParseFloat(header.Get("Retry-After-Ms"), 64); err == nil {
		seconds = given / 1000
	}
	if seconds > 0 { // and so not NaN
		return time.Duration(min(seconds, longest.Seconds()) * float64(time.Second))
	}
	return 0
}
