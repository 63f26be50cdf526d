package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/refusal"
)

// An old copy of a log may lack entries that were signed after it was taken, and it
// lacks every later revocation. Witnesses can vouch for its tree, but nobody can for
// its private values. So a node that finds restoredFile serves public reads alone,
// until the operator calls [Node.Resume].

// restoredText is for whoever opens restoredFile. In a backup, a line with its time follows.
const restoredText = "This folder may be an old copy. It takes no writes until you run trustlog resume.\n"

const takenPrefix = "It is a backup, taken at "

var errRestored = &refusal.Error{
	Kind: refusal.Unavailable,
	Message: `this log was restored from a backup, or is held as an old copy, and may lack later entries and revocations. ` +
		`It takes no writes and no credentials until its operator runs trustlog resume: see "Restoring" in docs/operating.md`,
}

// formatRestored returns the restoredFile of a backup that was taken at a time.
func formatRestored(taken time.Time) []byte {
	return []byte(restoredText + takenPrefix + taken.UTC().Format(time.RFC3339) + "\n")
}

// parseRestored returns the time in a restoredFile, or zero if it has none.
func parseRestored(text []byte) time.Time {
	_, rest, _ := strings.Cut(string(text), takenPrefix)
	taken, err := time.Parse(time.RFC3339, strings.TrimSpace(rest))
	if err != nil {
		return time.Time{}
	}
	return taken
}

// noticeRestore starts the hold, if the folder has one.
func (n *Node) noticeRestore() error {
	_, err := n.config.Disk.Stat(n.path(restoredFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("checking whether the folder is a backup: %w", err)
	}
	n.restored.Store(true)
	return nil
}

// Hold treats the log as an old copy until [Node.Resume], also across restarts.
func (n *Node) Hold() error {
	n.holding.Lock()
	defer n.holding.Unlock()
	if n.restored.Load() {
		return nil
	}
	if err := durable.WriteFile(n.config.Disk, n.path(restoredFile), []byte(restoredText), 0o644); err != nil {
		return fmt.Errorf("putting the log on hold: %w", err)
	}
	n.restored.Store(true)
	return nil
}

// checkRestore refuses a write or a credential during the hold.
func (n *Node) checkRestore() error {
	if n.restored.Load() {
		return errRestored
	}
	return nil
}

// endHold lets a restored log take writes, and reports whether it was on hold.
func (n *Node) endHold() (wasHeld bool, err error) {
	n.holding.Lock()
	defer n.holding.Unlock()
	if err := durable.Remove(n.config.Disk, n.path(restoredFile)); err != nil {
		return false, fmt.Errorf("ending the hold on the restored log: %w", err)
	}
	return n.restored.Swap(false), nil
}

// A Restore is what is known of a log that is on hold as an old copy.
type Restore struct {
	// Taken is when the backup was made. It is zero if the folder does not say.
	Taken time.Time

	Size      uint64
	LastEntry time.Time

	// Agreeing are the witnesses that have cosigned this very tree, and Others the rest.
	Agreeing, Others []string

	// Confirmed is set if they show that no later tree was ever published.
	Confirmed bool
}

// describeRestore returns nil unless the log is on hold as an old copy.
func (n *Node) describeRestore(ctx context.Context) (*Restore, error) {
	text, err := durable.NewFolder(n.config.Disk, n.config.Dir).Load(ctx, restoredFile)
	if err != nil {
		return nil, fmt.Errorf("reading the backup's time: %w", err)
	}
	if !n.restored.Load() {
		return nil, nil
	}
	lastEntry, err := n.calendar.lastEntryTime(ctx)
	if err != nil {
		return nil, err
	}
	r := &Restore{Taken: parseRestored(text), Size: n.log.Head().Tree().Size, LastEntry: lastEntry}
	for _, w := range n.witnesses.Status() {
		if w.Size == r.Size && w.Err == nil {
			r.Agreeing = append(r.Agreeing, w.Name)
		} else {
			r.Others = append(r.Others, w.Name)
		}
	}

	// A policy that needs no witness is met by nobody, and that confirms nothing.
	// The others may have cosigned a later tree, so they must be too few for a quorum.
	policy := n.witnesses.Policy()
	quorumAgrees := len(r.Agreeing) > 0 && policy.QuorumMet(r.Agreeing...)
	othersCouldPublish := len(r.Others) > 0 && policy.QuorumMet(r.Others...)
	r.Confirmed = quorumAgrees && !othersCouldPublish
	return r, nil
}
