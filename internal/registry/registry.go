// Package registry holds trustlog's use cases. Every face of the server and
// every operator command calls it, and nothing else writes an entry.
package registry

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/witness"
)

// Private reads what is committed beside the log's leaves. Each method returns
// nil for what is not there.
type Private interface {
	vault.Records
	Annex(ctx context.Context, index uint64) ([]byte, error)
	Claim(ctx context.Context, key string) (*log.Holder, error)
}

// Config is what a [Registry] is made of.
type Config struct {
	Log     *log.Log
	Private Private
	Views   *views.Views
	Vault   *vault.Vault
	Now     func() time.Time

	// Witnesses follows the log, under a policy that lists it.
	Witnesses *witness.Collector

	// URL is where the public reaches the server, with no final slash.
	URL string
}

// A Registry is safe for concurrent use.
type Registry struct {
	log       *log.Log
	private   Private
	views     *views.Views
	vault     *vault.Vault
	clock     func() time.Time
	url       string
	witnesses *witness.Collector

	// appending is shared by every append but that of a state root, which
	// must know all the entries before it.
	appending sync.RWMutex
	roots     stateRoots

	profiles sync.Map // entry.ID → *Profile
}

// New returns the registry of a log that [Found] has started.
func New(c Config) *Registry {
	return &Registry{log: c.Log, private: c.Private, views: c.Views, vault: c.Vault, clock: c.Now, url: c.URL, witnesses: c.Witnesses}
}

// URL returns where the public reaches the server.
func (r *Registry) URL() string { return r.url }

// Now returns the server's time.
func (r *Registry) Now() entry.Time { return entry.TimeOf(r.clock()) }

// RestoreAdvice is for an operator whose log is behind what it once signed.
const RestoreAdvice = `Writing to this copy would fork the log. Stop any other server with its keys, ` +
	`or restore a newer copy: see "Restoring" in docs/operating.md`

// Ready returns nil while the registry can take writes.
func (r *Registry) Ready() error {
	if err := r.witnesses.Err(); err != nil {
		return refuse(Unavailable, "writes are refused, because %v. %s", err, RestoreAdvice)
	}
	return cmp.Or(r.log.Err(), r.views.Err())
}

// A Refusal says which rule a request broke. Each face has its own word for it.
type Refusal int

// The refusals.
const (
	Invalid Refusal = iota + 1
	Forbidden
	NotFound
	Conflict
	Gone
	Unavailable
)

// An Error is a refusal, with a message that is fit to show the caller.
type Error struct {
	Refusal Refusal
	Message string
}

func (e *Error) Error() string { return e.Message }

func refuse(refusal Refusal, format string, args ...any) error {
	return &Error{refusal, fmt.Sprintf(format, args...)}
}
