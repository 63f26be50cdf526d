// Package node opens a data folder and wires its parts into a registry.
//
//	format       says that the folder is complete, and in which format
//	lock         held by the one process that has the folder open
//	policy       what an auditor needs; a copy, written at each start
//	high-water   the largest tree that may have been signed
//	witnesses    the server's witness policy, for commands that run without it
//	cosigned/    what the witnesses have said
//	keys/        the vault
//	log/         Pebble: leaves, hashes, annexes, private records
//	views/       Pebble: disposable
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/github"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/outbound"
	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// Config says how to open a data folder. Only Dir is required.
type Config struct {
	Dir string

	// Create, if set, starts a log in a folder that has none.
	Create *Genesis

	// HighWater is a second high-water file, kept where backups do not reach.
	HighWater string

	// URL is where the public reaches the server.
	URL string

	// Witnesses, if set, replace those that the folder remembers.
	Witnesses *Witnesses

	// RootInterval, if set, is how often to log a state root after a change.
	RootInterval time.Duration

	// Serving starts the jobs that only a server does: webhooks, probes and scans.
	Serving bool

	// GitHub, if it has a token, is asked for CI results every GitHubInterval.
	GitHub         github.Client
	GitHubInterval time.Duration

	// Mail, if set, sends sign-in links.
	Mail *mail.Server

	// Targets says which of users' URLs may be called.
	Targets outbound.Policy

	Logger *slog.Logger
	Now    func() time.Time
	FS     vfs.FS // under the Pebble databases
}

// Genesis is what a new log starts with.
type Genesis struct {
	Origin string // random if empty
	Rules  entry.Rules
}

// A Node is an open data folder.
type Node struct {
	*registry.Registry

	// Created reports whether this opening started the log.
	Created bool

	log     *log.Log
	views   *views.Views
	closers []func() error
}

// Open locks a data folder, checks its log, and brings its views up to date.
func Open(ctx context.Context, c Config) (*Node, error) {
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.FS == nil {
		c.FS = vfs.Default
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	n := new(Node)
	if err := n.open(ctx, c); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) open(ctx context.Context, c Config) error {
	lock, complete, err := lockFolder(c)
	if err != nil {
		return err
	}
	n.closeLater(lock)
	if err := durable.MkdirAll(filepath.Join(c.Dir, "log"), 0o700); err != nil {
		return err
	}
	store, err := pebblestore.Open(c.FS, filepath.Join(c.Dir, "log"), !complete, c.Logger)
	if err != nil {
		return err
	}
	n.closeLater(store)
	marked, held, err := openHighWater(store, filepath.Join(c.Dir, "high-water"), c.HighWater)
	if err != nil {
		return err
	}
	n.closeLater(marked)

	stored, err := store.Tree(ctx)
	if err != nil {
		return err
	}
	// Only keys that have signed nothing may be replaced, or start a log.
	if n.Created = stored.Size == 0; n.Created {
		if complete || slices.ContainsFunc(held, func(t log.Tree) bool { return t.Size > 0 }) {
			return fmt.Errorf("the log in %s is empty, but once had entries. %s", c.Dir, registry.RestoreAdvice)
		}
		if err := vault.Create(filepath.Join(c.Dir, "keys"), c.Create.origin()); err != nil {
			return err
		}
	}
	keys, err := vault.Open(filepath.Join(c.Dir, "keys"), c.Logger)
	if err != nil {
		return err
	}
	n.closeLater(keys)

	n.log, err = log.Open(ctx, marked, keys.Signer(), held...)
	if _, rolledBack := errors.AsType[*log.RollbackError](err); rolledBack {
		return fmt.Errorf("%w. %s", err, registry.RestoreAdvice)
	} else if err != nil {
		return fmt.Errorf("checking the log in %s: %w", c.Dir, err)
	}
	n.closers = append(n.closers, func() error { n.log.Close(); return nil })
	if err := marked.mark(stored); err != nil {
		return err
	}
	if n.Created {
		if err := registry.Found(ctx, n.log, keys, c.Create.Rules, entry.TimeOf(c.Now())); err != nil {
			return err
		}
	}

	if n.views, err = views.Open(ctx, c.FS, filepath.Join(c.Dir, "views"), n.log, c.Logger); err != nil {
		return err
	}
	n.closeLater(n.views)
	witnesses, err := startWitnesses(ctx, c, n.log, keys.VerifierKey())
	if err != nil {
		return err
	}
	n.closeLater(witnesses)
	n.Registry, err = registry.New(ctx, registry.Config{
		Log: n.log, Private: store, Views: n.views, Vault: keys, Witnesses: witnesses, Now: c.Now, URL: c.URL, Targets: c.Targets, Mail: c.Mail,
	})
	if err != nil {
		return err
	}
	n.startJobs(c)
	return finishFolder(c.Dir, n.Policy())
}

func (n *Node) closeLater(c io.Closer) { n.closers = append(n.closers, c.Close) }

// Close releases the folder. No other call may be running, or follow.
func (n *Node) Close() error {
	var err error
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	n.closers = nil
	return err
}

// Wait returns nil when ctx ends, or sooner the failure that stopped the node.
func (n *Node) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-n.log.Done():
		return n.log.Err()
	case <-n.views.Done():
		return n.views.Err()
	}
}
