package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path/filepath"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/internal/pgstore"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
)

// LeftBehind is where [Move] puts what the folder no longer uses.
const LeftBehind = "before-postgres"

// Move copies a folder's log to the database at c.Postgres, and has the folder use
// that from then on. If it is cut short, it can be run again.
func Move(ctx context.Context, c Config) (log.Tree, error) {
	// Open the store that the folder uses now.
	url := c.Postgres
	c.Postgres = ""
	n, err := Open(ctx, c)
	if err != nil {
		return log.Tree{}, err
	}
	tree := n.Head().Tree()
	if err := n.switchTo(ctx, url); err != nil {
		return log.Tree{}, errors.Join(err, n.Close())
	}
	if err := n.Close(); err != nil {
		return log.Tree{}, err
	}
	if err := n.setPebbleAside(); err != nil {
		return log.Tree{}, fmt.Errorf("setting the old log aside: %w", err)
	}
	return tree, nil
}

// switchTo copies the log to a database, and makes that the folder's store.
func (n *Node) switchTo(ctx context.Context, url string) error {
	local, isLocal := n.store.(*pebblestore.Store)
	if !isLocal {
		if n.hasLogFolder() {
			return nil // an earlier move was cut short after the switch
		}
		return fmt.Errorf("the log of %s is in PostgreSQL already", n.config.Dir)
	}
	// A crash during the copy leaves the folder on Pebble. The next move replaces
	// whatever reached the database.
	if err := n.copyTo(ctx, local, url); err != nil {
		return err
	}
	// This one write is the switch. Every later start uses the database.
	return durable.WriteFile(n.config.Disk, n.path(urlFile), []byte(url+"\n"), 0o600)
}

// copyTo copies the log, the data keys and the cosigned checkpoint to a database.
func (n *Node) copyTo(ctx context.Context, local *pebblestore.Store, url string) error {
	// Move no log that refuses writes, since it may be a copy that is behind.
	// A full disk is the exception: it says nothing against the log.
	if err := n.Ready(); err != nil && !errors.Is(err, pebblestore.ErrFull) {
		return err
	}
	shared, err := pgstore.Open(ctx, url, true, n.config.Logger)
	if err != nil {
		return err
	}
	defer shared.Close()
	if err := checkFounder(ctx, shared, n.vault); err != nil {
		return err
	}

	tree := n.Head().Tree()
	if err := shared.Fill(ctx, tree, n.partsToMove(ctx, local)); err != nil {
		return err
	}
	if err := checkCopy(ctx, shared, tree); err != nil {
		return fmt.Errorf("reading the copy back: %w", err)
	}

	cosigned, err := durable.NewFolder(n.config.Disk, n.path(cosignedFolder)).Load(ctx, "checkpoint")
	if err != nil {
		return fmt.Errorf("reading the cosigned checkpoint: %w", err)
	}
	if cosigned == nil {
		return nil
	}
	if err := shared.Save(ctx, "checkpoint", cosigned); err != nil {
		return fmt.Errorf("copying the cosigned checkpoint: %w", err)
	}
	return nil
}

// partsToMove yields the agents' data keys, and then all that the store holds.
func (n *Node) partsToMove(ctx context.Context, local *pebblestore.Store) iter.Seq2[*log.Commit, error] {
	return func(yield func(*log.Commit, error) bool) {
		dataKeys := &log.Commit{Records: n.vault.KeyRecordsCopy()}
		if !yield(dataKeys, nil) {
			return
		}
		for part, err := range local.Parts(ctx) {
			if !yield(part, err) {
				return
			}
		}
	}
}

// setPebbleAside moves the data keys' file and the old log into [LeftBehind]. The
// log goes last: while it is in place, [Move] knows that it has work left.
func (n *Node) setPebbleAside() error {
	disk := n.config.Disk
	if err := durable.MkdirAll(disk, n.path(LeftBehind), 0o700); err != nil {
		return err
	}
	for _, path := range []string{n.path(keysFolder, vault.KeyFile), n.path(logFolder)} {
		// An earlier move may have got past this step.
		err := disk.Rename(path, n.path(LeftBehind, filepath.Base(path)))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		// A power cut must not put it back, where no erasure would reach it and nobody would delete it.
		if err := errors.Join(disk.SyncFolder(n.path(LeftBehind)), disk.SyncFolder(filepath.Dir(path))); err != nil {
			return err
		}
	}
	return nil
}
