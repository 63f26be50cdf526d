package listings

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

// A Budget counts what was spent in a day, in UTC.
type Budget struct {
	Day  uint64 `json:"day"`
	Used int    `json:"used"`
}

// Left returns how much of a daily limit is left.
func (b Budget) Left(now entry.Time, limit int) int {
	if b.Day != views.DayOf(now) {
		return limit
	}
	return max(limit-b.Used, 0)
}

// Resets returns when the day ends.
func (b Budget) Resets() entry.Time {
	return entry.Time(0).Add(time.Duration(b.Day+1) * 24 * time.Hour)
}

// Spend counts one use.
func (b *Budget) Spend(now entry.Time) {
	if b.Day != views.DayOf(now) {
		*b = Budget{Day: views.DayOf(now)}
	}
	b.Used++
}

// A Schedule is when an agent is probed.
type Schedule struct {
	Next     entry.Time `json:"next"`
	Leased   entry.Time `json:"leased"`   // until when a probe is taken to be open
	Failures int        `json:"failures"` // in a row, to be reached
	Budget   Budget     `json:"budget"`

	// Postponed is set if the last probe got no verdict. Even the queue then waits for Next.
	Postponed bool `json:"postponed,omitempty"`

	// Queue is what the owner asked for, and Asked when: capability, compliance.
	Queue []QueuedProbe `json:"queue"`
	Asked [2]entry.Time `json:"asked"`

	Planted []string `json:"planted"` // the latest secrets that it was told to keep

	// Introduction is the fingerprint of its latest reply to a capability probe.
	Introduction string `json:"introduction,omitempty"`
}

// Wanted returns when the next probe is wanted, which is zero for at once.
func (s *Schedule) Wanted() entry.Time {
	if len(s.Queue) > 0 && !s.Postponed {
		return 0
	}
	return s.Next
}

// A QueuedProbe has yet to be sent.
type QueuedProbe struct {
	ID    entry.ID    `json:"id"`
	Check entry.Check `json:"check"`
}

// Probed reports whether the agent gets probes at all.
func (l *Listing) Probed() bool { return l.Endpoint != "" && l.Nonce == "" && !l.Suspended }

// ProbeSignature returns the X-Goulburn-Signature of a probe.
func ProbeSignature(secret, path, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "POST\n%s\n%s\n%x", cmp.Or(path, "/"), timestamp, sha256.Sum256(body))
	return fmt.Sprintf("sha256=%x", mac.Sum(nil))
}
