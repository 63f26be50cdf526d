package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
)

// A Backup is what [Node.Backup] copied.
type Backup struct {
	log.Tree

	// KeysOnly is set if the log itself is in PostgreSQL.
	KeysOnly bool
}

// Backup copies the folder to dir, which must be new or empty, while writes go on.
// The copy is a data folder only once it is whole, and checked.
func (n *Node) Backup(ctx context.Context, dir string) (Backup, error) {
	files, err := n.config.Disk.List(dir)
	if len(files) > 0 {
		return Backup{}, fmt.Errorf("%s is not empty; a backup never overwrites anything", dir)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Backup{}, fmt.Errorf("checking that the backup's folder is empty: %w", err)
	}
	if err := durable.CheckOwner(dir); err != nil {
		return Backup{}, err
	}
	n.logRootForBackup(ctx)
	backup, err := n.writeBackup(ctx, dir)
	if err != nil {
		return Backup{}, errors.Join(err, removeContents(n.config.Disk, dir))
	}
	return backup, nil
}

// logRootForBackup gives a backup a state root that covers every agent, since it can log
// none of its own while it is on hold. A backup without one is better than no backup.
func (n *Node) logRootForBackup(ctx context.Context) {
	if n.Shared() || n.Ready() != nil {
		return
	}
	if err := n.LogStateRoot(ctx); err != nil {
		n.config.Logger.Warn("the backup's score files will be as of an earlier state root", "err", err)
		return
	}
	n.AwaitWitnesses(ctx, n.Head().Tree().Size-1)
}

// writeHold puts a backup on hold. A copy of an old copy is as old as that one.
func (n *Node) writeHold(dir string) error {
	if err := durable.WriteFile(n.config.Disk, filepath.Join(dir, restoredFile), formatRestored(n.config.Now()), 0o644); err != nil {
		return err
	}
	return n.copyFiles(dir, restoredFile)
}

// writeBackup takes the steps of a backup. The log grows meanwhile, so their order matters.
func (n *Node) writeBackup(ctx context.Context, dir string) (Backup, error) {
	if err := durable.MkdirAll(n.config.Disk, dir, 0o700); err != nil {
		return Backup{}, fmt.Errorf("making the backup's folder: %w", err)
	}

	// The hold comes first, so that no crash leaves a copy of the log that takes writes.
	if err := n.writeHold(dir); err != nil {
		return Backup{}, err
	}

	// Cosigned checkpoints and the revision go before the log, so that neither is ahead of it.
	if err := n.copyFiles(dir, witnessesFile, cosignedFolder+"/*", lastOpenFile); err != nil {
		return Backup{}, err
	}
	if err := durable.WriteFile(n.config.Disk, filepath.Join(dir, revisionFile), formatRevision(n.revisions.noted.Load()), 0o600); err != nil {
		return Backup{}, err
	}
	backup, err := n.copyStore(ctx, dir)
	if err != nil {
		return Backup{}, err
	}

	// Keys go after the log, so that the copy has every signing key that its entries name.
	if err := n.copyFiles(dir, keysFolder+"/*.key", urlFile); err != nil {
		return Backup{}, err
	}

	// This is the sign that the backup is whole: see [Node.isUnfinishedBackup].
	if err := durable.WriteFile(n.config.Disk, filepath.Join(dir, highWaterFile), []byte(formatMark(backup.Tree)), 0o600); err != nil {
		return Backup{}, err
	}

	// A copy of the keys has no log to fall behind. It needs a hold only if this node has one.
	if backup.KeysOnly && !n.restored.Load() {
		if err := durable.Remove(n.config.Disk, filepath.Join(dir, restoredFile)); err != nil {
			return Backup{}, fmt.Errorf("lifting the backup's hold: %w", err)
		}
	}

	if err := n.finishFolder(ctx, dir); err != nil {
		return Backup{}, err
	}
	return backup, nil
}

// copyStore copies the log and the agents' data keys, unless they are in PostgreSQL.
func (n *Node) copyStore(ctx context.Context, dir string) (Backup, error) {
	local, isLocal := n.store.(*pebblestore.Store)
	if !isLocal {
		return Backup{Tree: n.Head().Tree(), KeysOnly: true}, nil
	}
	tree, err := n.copyLog(ctx, local, dir)
	if err != nil {
		return Backup{}, err
	}
	// A data key is made before its agent is logged. Copying the keys after the log
	// therefore misses none.
	if err := durable.WriteFile(n.config.Disk, filepath.Join(dir, keysFolder, vault.KeyFile), n.vault.KeyFileCopy(), 0o600); err != nil {
		return Backup{}, err
	}
	return Backup{Tree: tree}, nil
}

// copyLog copies the views and the log, checks the copy, and returns its tree.
func (n *Node) copyLog(ctx context.Context, local *pebblestore.Store, dir string) (log.Tree, error) {
	if err := local.CheckRoom(dir); err != nil {
		return log.Tree{}, err
	}
	// The views go first, so that they are not ahead of the copied log.
	if err := n.views.Backup(filepath.Join(dir, viewsFolder)); err != nil {
		return log.Tree{}, err
	}
	copyFiles := func() error { return local.Backup(filepath.Join(dir, logFolder)) }
	if err := n.Erasure.WhileFinished(ctx, copyFiles); err != nil {
		return log.Tree{}, err
	}
	tree, err := n.readBack(ctx, filepath.Join(dir, logFolder))
	if err != nil {
		return log.Tree{}, fmt.Errorf("reading the copy back: %w", err)
	}

	// The copy may include a commit that was still in flight. Wait for that, and
	// check that it succeeded. Otherwise the copy would sign a tree that this log never will.
	if err := n.catchUp(ctx); err != nil {
		return log.Tree{}, err
	}
	if err := n.Head().CheckExtends(ctx, tree); err != nil {
		return log.Tree{}, err
	}
	return tree, nil
}

// readBack opens a copied Pebble store, and returns its tree once every leaf is checked.
func (n *Node) readBack(ctx context.Context, dir string) (log.Tree, error) {
	copied, err := pebblestore.Open(n.config.FS, dir, false, n.config.Logger)
	if err != nil {
		return log.Tree{}, err
	}
	tree, err := copied.Tree(ctx)
	if err != nil {
		return log.Tree{}, errors.Join(err, copied.Close())
	}
	if err := checkCopy(ctx, copied, tree); err != nil {
		return log.Tree{}, errors.Join(err, copied.Close())
	}
	if err := copied.Close(); err != nil {
		return log.Tree{}, err
	}
	return tree, nil
}

// checkCopy hashes every leaf of a copy up to the root.
func checkCopy(ctx context.Context, source log.Source, tree log.Tree) error {
	snapshot, err := log.OpenSnapshot(ctx, source, tree)
	if err != nil {
		return err
	}
	for start := uint64(0); start < tree.Size; start += log.TileWidth {
		end := min(tree.Size, start+log.TileWidth)
		if _, err := snapshot.Leaves(ctx, start, end); err != nil {
			return err
		}
	}
	return nil
}

// copyFiles copies the folder's files that match some patterns to the same places in dir.
// A pattern may have wildcards only in its last part.
func (n *Node) copyFiles(dir string, patterns ...string) error {
	disk := n.config.Disk
	for _, pattern := range patterns {
		folder, wanted := path.Split(pattern)
		names, err := disk.List(n.path(folder))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("listing the files to copy: %w", err)
		}
		for _, name := range names {
			matches, _ := path.Match(wanted, name) // fails only for a bad pattern
			isTemporary := strings.HasPrefix(name, ".")
			if !matches || isTemporary {
				continue
			}
			data, err := disk.ReadFile(n.path(folder, name))
			if err != nil {
				return fmt.Errorf("copying %s: %w", folder+name, err)
			}
			if err := durable.WriteFile(disk, filepath.Join(dir, folder, name), data, 0o600); err != nil {
				return err
			}
		}
	}
	return nil
}

// removeContents clears away a failed backup. It keeps dir itself, which the operator may have made.
func removeContents(disk durable.FS, dir string) error {
	// Whatever a crash leaves of it must still be known for an unfinished backup.
	for _, sign := range []string{durable.FormatFile, highWaterFile} {
		if err := durable.Remove(disk, filepath.Join(dir, sign)); err != nil {
			return err
		}
	}
	names, _ := disk.List(dir) // the backup may have failed to make it
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return name == restoredFile }) {
		if err := disk.RemoveAll(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return durable.Remove(disk, filepath.Join(dir, restoredFile))
}
