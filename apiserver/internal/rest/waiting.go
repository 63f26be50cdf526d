package rest

import (
	"strconv"
	"strings"
	"time"
)

// maxSleep is the longest Retry-After for a client that may sleep through any.
const maxSleep = 60

// announceWait tells the caller when a refused request may be repeated.
func (r *Request) announceWait(wait time.Duration) {
	seconds := int64(wait.Seconds())
	reset := r.router.Registry.Now().Time().Unix() + seconds
	r.Reply().Set("Retry-After", strconv.FormatInt(seconds, 10))
	r.Reply().Set("X-Ratelimit-Reset", strconv.FormatInt(reset, 10))
}

// shortenWait keeps Goulburn's SDKs from hanging. They sleep through the whole of
// Retry-After, three times, and with none they give up in seconds. Other clients of
// its routes may be built on them. The true wait stays in X-RateLimit-Reset and the message.
func (r *Request) shortenWait(route Route) {
	seconds, _ := strconv.Atoi(r.Reply().Get("Retry-After"))
	switch {
	case seconds <= maxSleep:
	case strings.HasPrefix(r.UserAgent(), "goulburn"):
		r.Reply().Del("Retry-After")
	case route.Sessions && r.bearerToken() != "":
		r.Reply().Set("Retry-After", strconv.Itoa(maxSleep))
	}
}
