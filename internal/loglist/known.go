package loglist

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/trustlog/trustlog/internal/durable"
)

const (
	// knownFile is a list itself, in the witness's folder.
	knownFile = "known-logs"

	knownStart = "# The logs that this witness has found in lists. No list changes or removes one; you may.\n" + header + "\n"

	// These bound what all lists together can make a witness keep.
	maxKnownLogs = 100_000
	maxKnownSize = 64 << 20
)

// Known is the logs that a witness has found in lists. It is safe for concurrent use.
//
// The network's rule is that a list only ever adds. Whoever controls one can then
// neither stop a log's cosignatures nor give its origin to another key.
type Known struct {
	folder durable.Folder
	logger *slog.Logger

	// configured reports whether the operator has given an origin a key, which no list overrules.
	configured func(origin string) bool

	// keys is by origin. A map is never changed once it is here.
	keys atomic.Pointer[map[string]string]

	mu   sync.Mutex // held from reading the file to saving it
	text []byte     // the file, as it was last read or saved

	// damaged is set if the file has a log that cannot be read, whose origin a list could then take.
	damaged bool
}

// Open reads the logs that are known to the witness in a folder.
func Open(ctx context.Context, dir string, configured func(origin string) bool, logger *slog.Logger) (*Known, error) {
	k := &Known{folder: durable.NewFolder(durable.OS, dir), configured: configured, logger: logger}
	if err := k.reload(ctx); err != nil {
		return nil, err
	}
	return k, nil
}

// KeyOf returns a log's key, or "".
func (k *Known) KeyOf(origin string) string { return (*k.keys.Load())[origin] }

// Count returns how many logs are known from lists alone.
func (k *Known) Count() int {
	count := 0
	for origin := range *k.keys.Load() {
		if !k.configured(origin) {
			count++
		}
	}
	return count
}

// reload takes in the operator's changes to the file.
func (k *Known) reload(ctx context.Context) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.load(ctx)
}

// load is called with the lock held.
func (k *Known) load(ctx context.Context) error {
	text, err := k.folder.Load(ctx, knownFile)
	if err != nil {
		return fmt.Errorf("reading %s: %w", knownFile, err)
	}
	if text == nil {
		text = []byte(knownStart)
	}
	if k.text != nil && bytes.Equal(text, k.text) {
		return nil
	}
	list, err := ParseList(text)
	if err != nil {
		return fmt.Errorf("%s in %s is damaged: %w", knownFile, k.folder, err)
	}
	warnOfOddities(k.logger.With("list", knownFile), list)
	keys := make(map[string]string, len(list.Logs))
	for _, l := range slices.Backward(list.Logs) {
		keys[l.Origin] = l.Key // so the first has the last word
	}
	k.text = text
	k.damaged = list.Dropped > 0
	k.keys.Store(&keys)
	return nil
}

// add takes the logs whose origins are new. They are saved before they are witnessed,
// so that none can get another key after a crash.
func (k *Known) add(ctx context.Context, logs []Log, logger *slog.Logger) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.load(ctx); err != nil {
		return err
	}
	keys := maps.Clone(*k.keys.Load())
	before := len(keys)
	text := slices.Clone(decode(k.text))
	var rekeyed, noRoom []string
	for _, l := range logs {
		entry := "\n" + l.String()
		switch {
		case k.configured(l.Origin), keys[l.Origin] == l.Key:
		case keys[l.Origin] != "":
			rekeyed = append(rekeyed, l.Origin)
		case len(keys) >= maxKnownLogs, len(text)+len(entry) > maxKnownSize:
			noRoom = append(noRoom, l.Origin)
		default:
			keys[l.Origin] = l.Key
			text = append(text, entry...)
		}
	}
	if len(rekeyed) > 0 {
		logger.Warn("a list has other keys for known logs, which keep theirs", "logs", len(rekeyed), "first", rekeyed[0])
	}
	if len(noRoom) > 0 {
		logger.Warn("the witness knows as many logs as it can, and leaves out the rest", "logs", len(noRoom), "first", noRoom[0])
	}
	if len(keys) == before {
		return nil
	}
	if k.damaged {
		return fmt.Errorf("it has new logs, but none is added until the odd lines in %s are mended", knownFile)
	}
	if err := k.folder.Save(ctx, knownFile, text); err != nil {
		return fmt.Errorf("saving %s: %w", knownFile, err)
	}
	k.text = text
	k.keys.Store(&keys)
	logger.Info("a list has new logs", "listed", len(logs), "new", len(keys)-before, "known", len(keys))
	return nil
}

func warnOfOddities(logger *slog.Logger, list List) {
	if list.Odd > 0 {
		logger.Warn("a list has odd lines", "lines", list.Odd, "first", list.Oddities)
	}
}
