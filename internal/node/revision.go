package node

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/inplace"
	"github.com/trustlog/trustlog/log"
)

// A revoked key or session changes private values and leaves the tree as it was, so
// neither a high-water mark nor a witness can show that a store has lost the change.
// The store therefore counts such commits. That count, its revision, is noted in a
// file beside each high-water file, and a store that is behind one is put on hold.
//
// Like the marks, these files are not synced with each commit, and are never ahead.

const (
	revisionClaim  = "revision"
	revisionSuffix = ".revision"
)

// revisions are the open files that note the store's revision.
type revisions struct {
	files []vfs.File
	noted atomic.Uint64 // the largest that any of them holds
	hold  func() error  // called when the store turns out to be behind that
}

// openRevisions opens the files, and compares the store with them.
func (n *Node) openRevisions(ctx context.Context) error {
	r := n.revisions
	r.hold = func() error {
		n.config.Logger.Error("the store lacks private changes that this node has seen, so it is an old copy")
		return n.Hold()
	}
	n.onClose(r.Close)
	if err := r.open(n.config.FS, n.path(revisionFile)); err != nil {
		return err
	}
	if n.config.HighWater != "" {
		// The operator may have made room for the high-water file alone.
		if err := r.open(n.config.FS, n.config.HighWater+revisionSuffix); err != nil {
			n.config.Logger.Warn("--high-water cannot catch a copy that lacks only private changes", "err", err)
		}
	}
	revision, err := storedRevision(ctx, n.store)
	if err != nil {
		return fmt.Errorf("reading the store's revision: %w", err)
	}
	return r.note(revision)
}

// storedRevision reads it in a commit that adds nothing. A plain read leaves out a claim
// that another node has just replaced, and the store would then seem to be at 0.
func storedRevision(ctx context.Context, s log.Storage) (uint64, error) {
	var revision uint64
	err := s.Update(ctx, []string{revisionClaim}, func(last log.Tree, holders map[string]*log.Holder) (*log.Commit, error) {
		revision = revisionOf(holders[revisionClaim])
		return &log.Commit{Start: last.Size, Tree: last}, nil
	})
	return revision, err
}

func (r *revisions) open(fs vfs.FS, path string) error {
	if err := checkMarkOwner(path); err != nil {
		return err
	}
	file, text, err := inplace.Open(fs, path, formatRevision(0))
	if err != nil {
		return fmt.Errorf("opening %s: %w", path, err)
	}
	revision, ok := parseRevision(text)
	if !ok {
		return errors.Join(errNotAMark(path), file.Close())
	}
	r.files = append(r.files, file)
	r.noted.Store(max(r.noted.Load(), revision))
	return nil
}

// note writes a revision, which must be durable in the store, to every file. If it
// is a step back, the hold is made durable first.
func (r *revisions) note(revision uint64) error {
	if revision < r.noted.Load() {
		if err := r.hold(); err != nil {
			return err
		}
	}
	for _, file := range r.files {
		if _, err := file.WriteAt(formatRevision(revision), 0); err != nil {
			return fmt.Errorf("noting the store's revision: %w", err)
		}
	}
	r.noted.Store(revision)
	return nil
}

// Close syncs the files, so that they are exact after a clean stop.
func (r *revisions) Close() error {
	var err error
	for _, file := range r.files {
		err = errors.Join(err, file.Sync(), file.Close())
	}
	return err
}

// revisedStorage is storage that counts its commits of private values alone.
type revisedStorage struct {
	log.Storage
	revisions *revisions
}

// Update raises the revision in the same commit, if need be, and then notes it.
func (s revisedStorage) Update(ctx context.Context, keys []string, stage log.Stage) error {
	var revision uint64
	counting := func(last log.Tree, holders map[string]*log.Holder) (*log.Commit, error) {
		revision = revisionOf(holders[revisionClaim])
		commit, err := stage(last, holders)
		if err != nil {
			return nil, err
		}
		if len(commit.Leaves) == 0 && len(commit.Records) > 0 {
			revision++
			commit.Claims[revisionClaim] = &log.Holder{Index: last.Size, Size: last.Size, Value: formatRevision(revision)}
		}
		return commit, nil
	}
	if err := s.Storage.Update(ctx, append(keys, revisionClaim), counting); err != nil {
		return err
	}
	if revision == s.revisions.noted.Load() {
		return nil
	}
	return s.revisions.note(revision)
}

// revisionOf returns the revision in the store's claim, which is 0 if there is none.
func revisionOf(holder *log.Holder) uint64 {
	if holder == nil {
		return 0
	}
	revision, _ := parseRevision(holder.Value) // only formatRevision writes it
	return revision
}

// formatRevision has a fixed length, so that a write of it replaces the last whole.
func formatRevision(revision uint64) []byte { return fmt.Appendf(nil, "%020d\n", revision) }

// parseRevision accepts exactly what [formatRevision] returns.
func parseRevision(text []byte) (revision uint64, ok bool) {
	revision, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64)
	if err != nil || string(formatRevision(revision)) != string(text) {
		return 0, false
	}
	return revision, true
}
