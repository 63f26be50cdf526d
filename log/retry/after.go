package retry

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

// After returns how long a reply's Retry-After asks to be left alone, up to most.
// It returns zero if the reply does not say.
func After(header http.Header, now time.Time, most time.Duration) time.Duration {
	value := header.Get("Retry-After")
	seconds, err := strconv.ParseUint(value, 10, 32)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, most)
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	// The server's own clock set that time, and ours may differ.
	if sent, err := http.ParseTime(header.Get("Date")); err == nil {
		now = sent
	}
	return min(max(until.Sub(now), 0), most)
}

// longestRest bounds how long one reply can keep a client away.
const longestRest = time.Hour

// Later is a server's wish to be left alone until a time.
type Later struct{ Until time.Time }

func (l Later) Error() string {
	return fmt.Sprintf("it is busy, and asks for no request before %s", l.Until.UTC().Format(time.RFC3339))
}

// Heed is a CheckRetry for a [Client]. It ends the request with [Later] if a failure
// has a Retry-After, so that the caller can do the waiting, for an hour at most.
func Heed(ctx context.Context, response *http.Response, err error) (bool, error) {
	again, err := retryablehttp.DefaultRetryPolicy(ctx, response, err)
	if !again || response == nil {
		return again, err
	}
	now := time.Now()
	wait := After(response.Header, now, longestRest)
	if wait == 0 {
		return true, nil
	}
	_ = response.Body.Close() // a caller that gets an error closes nothing
	return false, Later{Until: now.Add(wait)}
}
