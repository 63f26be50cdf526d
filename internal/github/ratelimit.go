package github

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	// With no word on how long to wait, GitHub asks for a minute, and then ever longer.
	firstWait = time.Minute

	// maxWait is beyond GitHub's longest window, of an hour.
	maxWait = 2 * time.Hour
)

// ErrRateLimited means that GitHub is not to be asked anything for now.
var ErrRateLimited = errors.New("the token's rate limit is spent, so all lookups wait")

// A RateLimit is how long GitHub has told a token to wait. It may ban one that does
// not. The zero value holds nothing back. It is not safe for concurrent use.
type RateLimit struct {
	until    time.Time
	refusals int // in a row
}

// Holds reports whether requests must wait. A time too far off came from a wrong clock.
func (r *RateLimit) Holds(now time.Time) bool {
	return now.Before(r.until) && r.until.Sub(now) <= maxWait
}

// noteSuccess starts the wait with the last request that was allowed.
func (r *RateLimit) noteSuccess(now time.Time, header http.Header) {
	r.refusals = 0
	r.until = now.Add(min(untilReset(now, header), maxWait))
}

func (r *RateLimit) noteRefusal(now time.Time, header http.Header) {
	// This gives 0 for what is no number, and the largest value for one that is too large.
	seconds, _ := strconv.ParseUint(header.Get("Retry-After"), 10, 31)
	wait := max(time.Duration(seconds)*time.Second, untilReset(now, header))
	if wait == 0 {
		wait = firstWait << min(r.refusals, 6)
	}
	r.refusals++
	r.until = now.Add(min(wait, maxWait))
}

func isRateLimit(response *http.Response, message string) bool {
	if response.StatusCode != http.StatusForbidden {
		return response.StatusCode == http.StatusTooManyRequests
	}
	return isSpent(response.Header) || response.Header.Get("Retry-After") != "" || strings.Contains(message, "rate limit")
}

func isSpent(header http.Header) bool { return header.Get("X-Ratelimit-Remaining") == "0" }

// untilReset returns how long the hour's allowance stays spent, by GitHub's own clock.
func untilReset(now time.Time, header http.Header) time.Duration {
	reset, err := strconv.ParseInt(header.Get("X-Ratelimit-Reset"), 10, 64)
	if err != nil || !isSpent(header) {
		return 0
	}
	if theirs, err := http.ParseTime(header.Get("Date")); err == nil {
		now = theirs
	}
	return max(time.Unix(reset, 0).Sub(now), 0)
}
