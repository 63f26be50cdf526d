package node

import (
	"context"
	"errors"
	"fmt"
	"os"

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
	url := c.Postgres
	c.Postgres = ""
	n, err := Open(ctx, c)
	if err != nil {
		return log.Tree{}, err
	}
	tree := n.Head().Tree()
	if local, isLocal := n.store.(*pebblestore.Store); isLocal {
		if err = n.copyTo(ctx, local, url); err == nil {
			err = durable.WriteFile(n.path(urlFile), []byte(url+"\n"), 0o600)
		}
	} else if _, gone := os.Stat(n.path("log")); gone != nil {
		err = fmt.Errorf("the log of %s is in PostgreSQL already", c.Dir)
	}
	if err = errors.Join(err, n.Close()); err != nil {
		return tree, err
	}
	if err := os.MkdirAll(n.path(LeftBehind), 0o700); err != nil {
		return tree, err
	}
	if err := os.Rename(n.path("keys", vault.KeyFile), n.path(LeftBehind, vault.KeyFile)); err != nil && !errors.Is(err, os.ErrNotExist) {
		return tree, err
	}
	return tree, os.Rename(n.path("log"), n.path(LeftBehind, "log"))
}

func (n *Node) copyTo(ctx context.Context, local *pebblestore.Store, url string) error {
	// A copy that may be behind must not escape its check this way.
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
	err = shared.Fill(ctx, tree, func(yield func(*log.Commit, error) bool) {
		if yield(&log.Commit{Records: n.vault.KeyRecordsCopy()}, nil) {
			local.Parts(ctx)(yield)
		}
	})
	if err != nil {
		return err
	}
	if err := checkCopy(ctx, shared, tree); err != nil {
		return fmt.Errorf("reading the copy back: %w", err)
	}
	cosigned, err := durable.Folder(n.path("cosigned")).Load(ctx, "checkpoint")
	if cosigned != nil {
		err = shared.Save(ctx, "checkpoint", cosigned)
	}
	return err
}

// checkCopy hashes every leaf of a copy up to the root.
func checkCopy(ctx context.Context, source log.Source, tree log.Tree) error {
	snapshot, err := log.OpenSnapshot(ctx, source, tree)
	for start := uint64(0); start < tree.Size && err == nil; start += log.TileWidth {
		_, err = snapshot.Leaves(ctx, start, min(tree.Size, start+log.TileWidth))
	}
	return err
}
