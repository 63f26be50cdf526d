// Package ratelimit counts each caller's requests over a sliding window.
package ratelimit

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// maxCallers bounds a limiter's memory. Past it some callers are forgotten
	// early, which is kinder than turning new ones away.
	maxCallers = 20_000
)

// A Class is a group of routes that share a limit.
type Class string

// The classes.
const (
	Register Class = "register"
	Write    Class = "write"
	Batch    Class = "batch"
	Read     Class = "read"
	Tile     Class = "tile"
	Heavy    Class = "heavy"
	Export   Class = "export"

	Lookup    Class = "lookup"
	LookupKey Class = "lookup-key"
	LookupPro Class = "lookup-pro"
	Enrol     Class = "enrol"
	SignIn    Class = "sign-in"
	Post      Class = "post"
	Share     Class = "share"
)

// Window returns the time over which a class is counted.
func (c Class) Window() time.Duration {
	longer := map[Class]time.Duration{
		Lookup: time.Hour, LookupKey: time.Hour, LookupPro: time.Hour, SignIn: time.Hour, Share: time.Hour, Enrol: 24 * time.Hour, Post: 30 * time.Minute,
	}
	return max(longer[c], time.Minute)
}

// Limits are requests in a window, by class. A class that is absent has no limit.
// They are a [flag.Value]: "off", or a list such as "write=600,read=off".
type Limits map[Class]int

// Defaults returns the limits that hold unless the operator sets others.
func Defaults() Limits {
	return Limits{
		Register: 120, Write: 120, Batch: 120, Read: 6000, Tile: 60_000, Heavy: 600, Export: 30,
		Lookup: 100, LookupKey: 500, LookupPro: 5000, Enrol: 10, SignIn: 10, Post: 1, Share: 1,
	}
}

// Set changes the limits that text names.
func (l Limits) Set(text string) error {
	if text == "off" {
		clear(l)
		return nil
	}
	for setting := range strings.SplitSeq(text, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(setting), "=")
		limit, err := strconv.Atoi(value)
		switch _, known := Defaults()[Class(name)]; {
		case known && value == "off":
			delete(l, Class(name))
		case known && err == nil && limit > 0:
			l[Class(name)] = limit
		default:
			return fmt.Errorf("want off, or a list like %v", Defaults())
		}
	}
	return nil
}

func (l Limits) String() string {
	var settings []string
	for _, class := range slices.Sorted(maps.Keys(l)) {
		settings = append(settings, fmt.Sprintf("%s=%d", class, l[class]))
	}
	return strings.Join(settings, ",")
}

// A Limiter is a sliding window for each caller, exact to the second. It is safe
// for concurrent use.
type Limiter struct {
	limit   int
	seconds int32     // of the window
	started time.Time // seconds count from here, on the monotonic clock

	mu         sync.Mutex
	young, old map[string]*window
}

type window struct {
	total   int
	seconds []tally // oldest first
}

type tally struct{ second, count int32 }

// New returns a limiter that allows each caller limit requests a minute.
func New(limit int) *Limiter { return NewOver(limit, time.Minute) }

// NewOver is [New] with any window.
func NewOver(limit int, window time.Duration) *Limiter {
	return &Limiter{limit: limit, seconds: int32(window / time.Second), started: time.Now()}
}

// A Decision is the answer to one request.
type Decision struct {
	Allowed          bool
	Limit, Remaining int

	// Reset is when the oldest request that counts will cease to.
	Reset time.Time
}

// Take counts a request, unless it is over the limit.
func (l *Limiter) Take(caller string, now time.Time) Decision {
	second := int32(now.Sub(l.started) / time.Second)
	l.mu.Lock()
	defer l.mu.Unlock()
	w := l.windowOf(caller)
	for len(w.seconds) > 0 && w.seconds[0].second <= second-l.seconds {
		w.total -= int(w.seconds[0].count)
		w.seconds = w.seconds[1:]
	}
	allowed := w.total < l.limit
	if allowed {
		if len(w.seconds) == 0 || w.seconds[len(w.seconds)-1].second < second {
			w.seconds = append(w.seconds, tally{second: second})
		}
		w.seconds[len(w.seconds)-1].count++
		w.total++
	}
	reset := l.started.Add(time.Duration(w.seconds[0].second+l.seconds) * time.Second)
	return Decision{Allowed: allowed, Limit: l.limit, Remaining: l.limit - w.total, Reset: reset}
}

func (l *Limiter) windowOf(caller string) *window {
	if w := l.young[caller]; w != nil {
		return w
	}
	w := l.old[caller]
	if w == nil {
		w = new(window)
	}
	if l.young == nil || len(l.young) >= maxCallers/2 {
		l.old, l.young = l.young, make(map[string]*window)
	}
	l.young[caller] = w
	return w
}
