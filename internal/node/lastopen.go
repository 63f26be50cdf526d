package node

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// An entry's time is part of its agent's score for good, so a node does not write by a
// clock that is far from the last time that the log knows. That is the time of its last
// entry or, since a log may be idle, the day on which its folder was last open.

const (
	day = 24 * time.Hour

	// maxAbsence is the longest that a folder is believed, unasked, to have been closed.
	// It is well under a year, so that a clock in the wrong year is caught.
	maxAbsence = 180 * day
)

// A calendar is what a node knows of the date.
type calendar struct {
	disk   durable.FS
	dir    string
	log    *log.Log
	now    func() time.Time
	logger *slog.Logger

	believed atomic.Bool // the clock has passed the check since the start

	mu       sync.Mutex
	lastOpen time.Time // as in lastOpenFile
}

// watch judges the clock, and keeps lastOpenFile up to date until it is stopped.
func (c *calendar) watch(ctx context.Context) (stop func() error, err error) {
	text, err := durable.NewFolder(c.disk, c.dir).Load(ctx, lastOpenFile)
	if err != nil {
		return nil, fmt.Errorf("reading when the folder was last open: %w", err)
	}
	// If the file is missing or damaged, the last entry's time will do.
	c.lastOpen, _ = time.Parse(time.RFC3339, strings.TrimSpace(string(text)))

	lastEntry, err := c.lastEntryTime(ctx)
	if err != nil {
		return nil, err
	}
	if now := c.now(); lastEntry.Sub(now) > day {
		c.logger.Warn("the clock is behind the log's last entry, so one of them is wrong", "clock", now, "entry", lastEntry)
	}
	c.noteToday()

	watching, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() {
		for range rounds(watching, time.Hour, time.Hour) {
			c.noteToday()
		}
	})
	return func() error {
		cancel()
		running.Wait()
		c.noteToday()
		return nil
	}, nil
}

// noteToday notes today's date, unless that is in doubt or is known already.
func (c *calendar) noteToday() {
	now := c.now()
	known, err := c.lastKnownTime()
	if err != nil || c.doubt() != "" || now.Sub(known).Abs() < day {
		return
	}
	if err := c.saveLastOpen(now); err != nil {
		c.logger.Warn("the date could not be noted", "err", err)
	}
}

func (c *calendar) saveLastOpen(now time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := durable.WriteFile(c.disk, filepath.Join(c.dir, lastOpenFile), []byte(now.UTC().Format(time.RFC3339)+"\n"), 0o600); err != nil {
		return err
	}
	c.lastOpen = now
	return nil
}

// lastKnownTime returns the later of when the folder was last open, and the last entry's time.
func (c *calendar) lastKnownTime() (time.Time, error) {
	lastEntry, err := c.lastEntryTime(context.Background())
	if err != nil {
		return time.Time{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lastOpen.After(lastEntry) {
		return c.lastOpen, nil
	}
	return lastEntry, nil
}

func (c *calendar) lastEntryTime(ctx context.Context) (time.Time, error) {
	head := c.log.Head()
	size := head.Tree().Size
	leaves, err := head.Leaves(ctx, size-1, size)
	if err != nil {
		return time.Time{}, fmt.Errorf("reading the last entry: %w", err)
	}
	last, err := entry.Parse(leaves[0])
	if err != nil {
		return time.Time{}, fmt.Errorf("parsing the last entry: %w", err)
	}
	return last.Time.Time(), nil
}

// doubt says why the clock is not believed, or returns "". The doubt ends by itself
// if the clock is mended, or another node logs an entry that bears it out.
//
// A clock that is merely behind is believed, since it may just have been mended.
func (c *calendar) doubt() string {
	if c.believed.Load() {
		return ""
	}
	known, err := c.lastKnownTime()
	if err != nil {
		return "the clock cannot be compared with the log's last entry"
	}
	now := c.now()
	farAhead := now.Sub(known) > maxAbsence
	neverSet := isUnset(now) && known.Sub(now) > maxAbsence
	if farAhead || neverSet {
		return fmt.Sprintf("the clock says %s, and the log was last in use on %s",
			now.UTC().Format(time.DateOnly), known.UTC().Format(time.DateOnly))
	}
	c.believed.Store(true)
	return ""
}

// check refuses a write while the clock is in doubt.
func (c *calendar) check() error {
	doubt := c.doubt()
	if doubt == "" {
		return nil
	}
	return refusal.Unavailable.Errorf("%s. It takes no writes until its operator mends the clock or, if that is right, "+
		`runs trustlog resume: see "A wrong clock" in docs/operating.md`, doubt)
}

// accept takes the operator's word for the clock, and reports whether it was in doubt.
func (c *calendar) accept() (wasInDoubt bool, err error) {
	if c.doubt() == "" {
		return false, nil
	}
	if err := c.saveLastOpen(c.now()); err != nil {
		return false, fmt.Errorf("noting the date: %w", err)
	}
	c.believed.Store(true)
	return true, nil
}
