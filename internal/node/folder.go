package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/trustlog/trustlog/internal/durable"
)

// The parts of a data folder. The package comment says what each holds.
const (
	policyFile     = "policy"
	highWaterFile  = "high-water"
	revisionFile   = highWaterFile + revisionSuffix
	lastOpenFile   = "last-open"
	witnessesFile  = "witnesses"
	cosignedFolder = "cosigned"
	restoredFile   = "restored"
	keysFolder     = "keys"
	logFolder      = "log"
	viewsFolder    = "views"

	// urlFile is among the keys, since a URL can hold a password.
	urlFile = keysFolder + "/postgres"
)

// path returns the path of a part of the node's folder.
func (n *Node) path(name ...string) string {
	return filepath.Join(n.config.Dir, filepath.Join(name...))
}

// lockFolder holds the folder's lock until the node is closed. It reports whether
// an earlier start, or a backup, got as far as [Node.finishFolder].
func (n *Node) lockFolder() (complete bool, err error) {
	dir := n.config.Dir
	// Look before locking, so that a mistyped --data makes no folder.
	complete, err = n.isComplete(dir)
	if err != nil {
		return false, err
	}
	if !complete && n.isUnfinishedBackup() {
		return false, fmt.Errorf("%s is a backup that was cut short, and may lack entries or keys; use another, or delete it", dir)
	}
	if !complete && n.config.Create == nil {
		return false, fmt.Errorf("%s is not a trustlog data folder; check --data, or run trustlog init", dir)
	}
	if err := checkMarkOwner(n.config.HighWater); err != nil {
		return false, err
	}
	lock, err := durable.Lock(n.config.Disk, dir)
	if err != nil {
		return false, err
	}
	n.onClose(lock.Close)
	return complete, nil
}

// isUnfinishedBackup tells one from a folder that has only lost its format. A backup gets
// its hold first, and its high-water file once it has everything else.
func (n *Node) isUnfinishedBackup() bool {
	_, holdErr := n.config.Disk.Stat(n.path(restoredFile))
	_, markErr := n.config.Disk.Stat(n.path(highWaterFile))
	return holdErr == nil && errors.Is(markErr, fs.ErrNotExist)
}

// finishFolder marks a folder as complete, and leaves a copy of the policy in it.
// If a crash comes between the two, the next start writes the policy.
func (n *Node) finishFolder(ctx context.Context, dir string) error {
	if err := n.markFormat(ctx, dir); err != nil {
		return err
	}
	return durable.WriteIfChanged(n.config.Disk, filepath.Join(dir, policyFile), []byte(n.Policy()), 0o644)
}
