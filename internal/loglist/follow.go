package loglist

import (
	"context"
	"crypto/sha256"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/trustlog/trustlog/log/retry"
)

const (
	// filePoll is the time between looks at whether a file has changed.
	filePoll = time.Second

	// firstRetry is the wait after a URL first fails. It doubles up to the interval.
	firstRetry = 5 * time.Second

	// startWait bounds how long a silent URL can hold up the start.
	startWait = 3 * time.Second
)

// Follow adds the logs of some lists, and goes on doing so until it is stopped: from a
// file when that changes, and from a URL at an interval. A list that fails is only
// logged, and tried again.
//
// It reads the files first and in order, so where lists disagree, the first file wins.
func (k *Known) Follow(ctx context.Context, sources []Source, interval time.Duration) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	watch := func(f *follower, path string) {
		seen := f.lookIfChanged(ctx, path, nil)
		running.Go(func() {
			for sleep(ctx, filePoll) {
				seen = f.lookIfChanged(ctx, path, seen)
			}
		})
	}
	own := &follower{known: k, name: knownFile, take: k.reload}
	watch(own, filepath.Join(k.folder.String(), knownFile))

	var sites []*follower
	for _, source := range sources {
		f := k.newFollower(source)
		if source.url == nil {
			watch(f, source.path)
		} else {
			sites = append(sites, f)
		}
	}
	tried := make(chan struct{}, len(sites))
	for _, f := range sites {
		running.Go(func() { f.poll(ctx, interval, tried) })
	}
	starting, started := context.WithTimeout(ctx, startWait)
	defer started()
	for range sites {
		select {
		case <-tried:
		case <-starting.Done():
		}
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// A follower takes in one list again and again. One goroutine uses it.
type follower struct {
	known *Known
	name  string
	take  func(context.Context) error

	// failure is why the last look failed, so that this is said only once.
	failure string
}

func (k *Known) newFollower(source Source) *follower {
	logger := k.logger.With("list", source.String())
	var taken [sha256.Size]byte
	take := func(ctx context.Context) error {
		text, err := source.read(ctx)
		if err != nil {
			return err
		}
		hash := sha256.Sum256(text)
		if hash == taken {
			return nil
		}
		list, err := ParseList(text)
		if err != nil {
			return err
		}
		if err := k.add(ctx, list.Logs, logger); err != nil {
			return err
		}
		warnOfOddities(logger, list)
		taken = hash
		return nil
	}
	return &follower{known: k, name: source.String(), take: take}
}

func (f *follower) look(ctx context.Context) error {
	err := f.take(ctx)
	switch {
	case ctx.Err() != nil:
	case err == nil && f.failure != "":
		f.known.logger.Info("a list can be read again", "list", f.name)
		f.failure = ""
	case err != nil && err.Error() != f.failure:
		f.known.logger.Warn("a list could not be read; the known logs stay, and it will be tried again", "list", f.name, "err", err)
		f.failure = err.Error()
	}
	return err
}

// lookIfChanged looks at a file unless it is as last seen. It returns the file's state,
// or nil if that has not been taken in.
func (f *follower) lookIfChanged(ctx context.Context, path string, seen os.FileInfo) os.FileInfo {
	now, err := os.Stat(path)
	if err == nil && seen != nil && os.SameFile(now, seen) && now.Size() == seen.Size() && now.ModTime().Equal(seen.ModTime()) {
		return seen
	}
	if err := f.look(ctx); err != nil {
		return nil
	}
	return now
}

// poll looks at a URL until ctx ends, and says when it has done so once.
func (f *follower) poll(ctx context.Context, interval time.Duration, tried chan<- struct{}) {
	err := f.look(ctx)
	tried <- struct{}{}
	var backoff time.Duration
	for {
		wait := interval
		if err == nil {
			backoff = 0
		} else {
			backoff = min(max(2*backoff, firstRetry), interval)
			wait = backoff
		}
		if later, asked := errors.AsType[retry.Later](err); asked {
			wait = max(wait, time.Until(later.Until))
		}
		if !sleep(ctx, wait) {
			return
		}
		err = f.look(ctx)
	}
}

// sleep reports whether ctx is still going after d.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
