package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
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
func (n *Node) Backup(ctx context.Context, dir string) (b Backup, err error) {
	if files, err := os.ReadDir(dir); len(files) > 0 {
		return b, fmt.Errorf("%s is not empty; a backup never overwrites anything", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return b, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, empty(dir))
		}
	}()
	if err := durable.MkdirAll(dir, 0o700); err != nil {
		return b, err
	}
	// The marker comes first and the format last. Files that name a tree are copied
	// before the log, and keys after it, so neither can be out of step.
	err = durable.WriteFile(filepath.Join(dir, restoredFile), []byte(restoredText), 0o644)
	if err = errors.Join(err, n.copyFiles(dir, "witnesses", "cosigned/*")); err != nil {
		return b, err
	}
	if local, isLocal := n.store.(*pebblestore.Store); !isLocal {
		b = Backup{n.Head().Tree(), true}
		err = os.Remove(filepath.Join(dir, restoredFile)) // it is as good as any node's folder
	} else if b.Tree, err = n.copyLog(ctx, local, dir); err == nil {
		err = durable.WriteFile(filepath.Join(dir, "keys", vault.KeyFile), n.vault.KeyFileCopy(), 0o600)
	}
	if err != nil {
		return b, err
	}
	err = errors.Join(n.copyFiles(dir, "keys/*.key", urlFile), durable.WriteFile(filepath.Join(dir, "high-water"), []byte(formatMark(b.Tree)), 0o600))
	if err != nil {
		return b, err
	}
	return b, finishFolder(dir, n.Policy())
}

func (n *Node) copyLog(ctx context.Context, local *pebblestore.Store, dir string) (log.Tree, error) {
	if err := local.CheckRoom(dir); err != nil {
		return log.Tree{}, err
	}
	if err := errors.Join(n.views.Backup(filepath.Join(dir, "views")), local.Backup(filepath.Join(dir, "log"))); err != nil {
		return log.Tree{}, err
	}
	copied, err := pebblestore.Open(n.config.FS, filepath.Join(dir, "log"), false, n.config.Logger)
	if err != nil {
		return log.Tree{}, err
	}
	tree, err := copied.Tree(ctx)
	if err == nil {
		err = checkCopy(ctx, copied, tree)
	}
	// The copy's last commit may have been in flight. If that has failed, a
	// restored copy would sign what this log never will.
	if err = errors.Join(err, copied.Close(), n.catchUp(ctx)); err != nil {
		return log.Tree{}, err
	}
	return tree, n.Head().CheckExtends(ctx, tree)
}

func (n *Node) copyFiles(dir string, patterns ...string) error {
	folder := os.DirFS(n.config.Dir)
	for _, pattern := range patterns {
		names, _ := fs.Glob(folder, pattern) // fails only for a bad pattern
		for _, name := range names {
			if strings.Contains(name, "/.") {
				continue // still being written
			}
			data, err := fs.ReadFile(folder, name)
			if err == nil {
				err = durable.WriteFile(filepath.Join(dir, name), data, 0o600)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func empty(dir string) error {
	files, _ := os.ReadDir(dir)
	var err error
	for _, file := range files {
		err = errors.Join(err, os.RemoveAll(filepath.Join(dir, file.Name())))
	}
	return err
}
