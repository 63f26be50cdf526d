package node

import (
	"context"
	"crypto/rand"
	"log/slog"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/github"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/outbound"
	"github.com/trustlog/trustlog/log/entry"
)

// Config says how to open a data folder. Only Dir is required.
type Config struct {
	Dir string

	// Create, if set, starts a log in a folder that has none.
	Create *Genesis

	// Postgres, if set, is the URL of a database that holds the log. The folder
	// remembers it.
	Postgres string

	// Publish, if set, is kept up with the log's published checkpoint.
	Publish export.Destination

	// PublishPrivate lets Publish go on while the log is private.
	PublishPrivate bool

	// HighWater is a second high-water file, kept where backups do not reach.
	HighWater string

	// URL is where the public reaches the server.
	URL string

	// Witnesses, if set, replace those that the folder remembers.
	Witnesses *Witnesses

	// RootInterval, if set, is how often to log a state root after a change.
	RootInterval time.Duration

	// Retain, if set, is the age at which text is erased.
	Retain time.Duration

	// Accept, if set, is called once the log is open and before any job runs. Its error ends the start.
	Accept func(context.Context, *Node) error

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

	// FS is under the Pebble databases and the files that are written in place, and Disk
	// under the files that are replaced whole. A test of faults sets both to one disk.
	FS   vfs.FS
	Disk durable.FS
}

// Genesis is what a new log starts with.
type Genesis struct {
	Origin string // random if empty
	Rules  entry.Rules
	Mode   access.Mode
}

// withDefaults fills in the logger, the file systems and the clock.
func (c Config) withDefaults() Config {
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if c.FS == nil {
		c.FS = vfs.Default
	}
	if c.Disk == nil {
		c.Disk = durable.OS
	}
	if c.Now == nil {
		start := time.Now()
		elapsed := func() time.Duration { return time.Since(start) }
		c.Now = steadyClock(time.Now, elapsed, c.Logger)
	}
	return c
}

// origin returns the new log's name. The default is random, because a witness
// tells logs apart by their names.
func (g *Genesis) origin() string {
	if g.Origin != "" {
		return g.Origin
	}
	return "trustlog/" + strings.ToLower(rand.Text()[:16])
}
