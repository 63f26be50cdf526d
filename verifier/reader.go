package verifier

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"
)

const (
	// timesToConfirm is how often a tile must be wrong before that counts against
	// the log. Tiles are not signed, so a proxy could have spoilt one.
	timesToConfirm = 3

	// mostTries is how often a URL is asked when it gives no answer at all.
	mostTries = 5

	// The pause between tries doubles from the first to the longest.
	firstPause   = 50 * time.Millisecond
	longestPause = time.Second
)

// A reader is the one way in which a check reads a [Source]. It sees to it that
// an accusation has evidence: every step that reads runs under [reader.insist],
// which alone decides when a failure is final. One goroutine uses it.
type reader struct {
	verifier *Verifier
	source   Source
	site     *website // the source, if it is a URL
	isFolder bool

	// pastCaches is set while a step is being tried again.
	pastCaches bool

	// files is the last that the current step has read at each path.
	files map[string][]byte

	// early has the tiles that were asked for before their turn, by path.
	early map[string]*earlyReply

	// keep, if set, is given the files of each step that ends in a verdict.
	keep func(path string, data []byte) error
}

func (v *Verifier) newReader(source Source, keep func(path string, data []byte) error) *reader {
	r := &reader{
		verifier: v,
		source:   source,
		files:    make(map[string][]byte),
		early:    make(map[string]*earlyReply),
		keep:     keep,
	}
	r.site, _ = source.(*website)
	_, r.isFolder = source.(folder)
	return r
}

// read reads a whole file of at most limit bytes, once.
func (r *reader) read(ctx context.Context, path string, limit int) ([]byte, error) {
	if reply := r.takeEarly(path); reply != nil {
		return reply.data, reply.err
	}
	return r.fetch(ctx, path, limit, r.pastCaches)
}

// fetch changes nothing in r, so any goroutine may call it for a URL.
func (r *reader) fetch(ctx context.Context, path string, limit int, pastCaches bool) ([]byte, error) {
	body, err := r.open(ctx, path, pastCaches)
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	data, err := readAll(body, limit)
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	return data, nil
}

func (r *reader) open(ctx context.Context, path string, pastCaches bool) (io.ReadCloser, error) {
	if r.site != nil {
		return r.site.get(ctx, path, pastCaches)
	}
	return r.source.Open(ctx, path)
}

// A setback is a kind of failure. The kinds differ in how much evidence makes one final.
type setback int

const (
	// noAnswer is a reply that is no checkpoint or tile: a proxy's page, a refusal, a
	// stall. It never counts against the log.
	noAnswer setback = iota

	// lag is what time may mend: a checkpoint that is old or lacks cosignatures,
	// or a tile that is not there yet. The source is given time. If it then still
	// shows a shorter tree than one that it signed, that is a rollback, and false.
	lag

	// contradiction is a well-formed tile or checkpoint that is wrong. Anything
	// on the way could have made it, so it counts only if it keeps coming.
	contradiction

	// fork is two histories under the log's own signature. It counts at once.
	fork
)

// A lagError is lag with no sign of a rollback. If it lasts, the verdict is
// "could not check".
type lagError struct{ error }

func (e lagError) Unwrap() error { return e.error }

func setbackOf(err error) setback {
	conflict, conflicts := errors.AsType[*Conflict](err)
	_, lags := errors.AsType[lagError](err)
	switch {
	case conflicts && !conflict.Behind():
		return fork
	case conflicts, lags, errors.Is(err, ErrQuorum):
		return lag
	case errors.Is(err, ErrFalse):
		return contradiction
	}
	return noAnswer
}

// insist runs a step until it succeeds or its failure is final. All tries but
// the first go past caches. The verdict is that of the last try.
func (r *reader) insist(ctx context.Context, step func() error) error {
	deadline := time.Now().Add(r.patience())
	met := make(map[setback]int)
	r.pastCaches = false
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		// The last try must go past caches, and start after the deadline. A try that
		// starts early and then stalls may return what the source had before it caught up.
		late := r.pastCaches && !time.Now().Before(deadline)
		err := step()
		if err == nil {
			return r.handOver(nil)
		}
		last := setbackOf(err)
		met[last]++
		if !r.triesAgain(last, met, late) {
			return r.handOver(err)
		}
		select {
		case <-time.After(min(pause, time.Until(deadline))):
		case <-ctx.Done():
		}
		// A check that is interrupted accuses nobody.
		if err := ctx.Err(); err != nil {
			return err
		}
		r.pastCaches = true
	}
}

// patience is how long the source has to catch up. Only a URL has any time.
func (r *reader) patience() time.Duration {
	if r.site == nil {
		return 0
	}
	return r.site.patience
}

// triesAgain decides whether a step gets another try, from its last setback, how
// many of each kind it has met, and whether its time was up when that try began.
func (r *reader) triesAgain(last setback, met map[setback]int, late bool) bool {
	switch {
	case r.isFolder, last == fork:
		return false
	case last == contradiction:
		return met[contradiction] < timesToConfirm
	case met[lag] == 0 && met[noAnswer] >= mostTries:
		return false
	}
	return !late
}

// handOver gives keep the files of a step that has proved them true or false,
// and returns the step's outcome.
func (r *reader) handOver(outcome error) error {
	defer clear(r.files)
	if r.keep == nil || outcome != nil && !errors.Is(outcome, ErrFalse) {
		return outcome
	}
	for _, path := range slices.Sorted(maps.Keys(r.files)) {
		if err := r.keep(path, r.files[path]); err != nil {
			return errors.Join(outcome, fmt.Errorf("keeping %s: %w", path, err))
		}
	}
	return outcome
}
