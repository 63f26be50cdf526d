package webhooks

import (
	"math"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/trustlog/trustlog/log/retry"
)

// The example schedule of Standard Webhooks waits 5 s, then 5 min, and at last 24 h,
// and spans 75 h 35 min. This one lasts as long and never waits longer. Each wait is
// about half of the outage so far, so a short outage makes for a short delay.
const (
	firstWait = time.Second
	growth    = 1.5
	maxWait   = time.Hour
	schedule  = 76 * time.Hour

	// jitter is the share of a wait that may be left out, to spread retries apart.
	jitter = 0.2

	maxRetryAfter = 24 * time.Hour
)

// backoff returns the wait after a number of failures in a row.
func backoff(failures int) time.Duration {
	full := min(float64(firstWait)*math.Pow(growth, float64(failures-1)), float64(maxWait))
	return time.Duration(full * (1 - jitter*rand.Float64()))
}

// retryAfter returns how long a reply asks to be left alone, or zero.
func retryAfter(header http.Header, now time.Time) time.Duration {
	return retry.After(header, now, maxRetryAfter)
}
