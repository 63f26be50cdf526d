// Package registry holds trustlog's use cases. Every face of the server and
// every operator command calls it, and nothing else writes an entry.
package registry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/outbound"
	"github.com/trustlog/trustlog/internal/schema"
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
	Records(ctx context.Context, prefix string) ([]log.Record, error)
	Annex(ctx context.Context, index uint64) ([]byte, error)
	Claim(ctx context.Context, key string) (*log.Holder, error)

	// Watch has watch told of each record that changes, in order.
	Watch(watch func([]log.Record))
}

// Config is what a [Registry] is made of.
type Config struct {
	Log     *log.Log
	Private Private
	Views   *views.Views
	Vault   *vault.Vault
	Now     func() time.Time
	Logger  *slog.Logger

	// Ready says why the node takes no writes just now, if it does not.
	Ready func() error

	// Peers, if set, write to the same log.
	Peers Peers

	// Witnesses follows the log, under a policy that lists it.
	Witnesses *witness.Collector

	// URL is where the public reaches the server, with no final slash.
	URL string

	// Targets says which URLs users may have the server call.
	Targets outbound.Policy

	// Mail, if set, sends sign-in links.
	Mail *mail.Server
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
	logger    *slog.Logger
	ready     func() error
	peers     Peers

	// appending is shared by every append but that of a state root, which
	// must know all the entries before it.
	appending sync.RWMutex
	roots     stateRoots

	targets   outbound.Policy
	providers *http.Client
	mail      *mail.Server
	claiming  sync.Mutex // holds owners to their plans
	listings  byAgent[*Listing]
	profiles  byAgent[*Profile]
	erasures  atomic.Uint64
	webhooks  byAgent[[]Webhook]

	// agentLocks, shared out by id, order the use cases that read an agent's
	// state and then write on the strength of it.
	agentLocks [256]sync.Mutex
}

// New returns the registry of a log that [Found] has started.
func New(ctx context.Context, c Config) (*Registry, error) {
	r := &Registry{
		log: c.Log, private: c.Private, views: c.Views, vault: c.Vault, witnesses: c.Witnesses,
		logger: c.Logger, ready: c.Ready, peers: c.Peers,
		clock: c.Now, url: c.URL, targets: c.Targets, providers: c.Targets.Client(providerTimeout), mail: c.Mail,
	}
	return r, r.watchRecords(ctx)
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
	return cmp.Or(r.log.Err(), r.views.Err(), r.ready())
}

// A Refusal says which rule a request broke. Each face has its own word for it.
type Refusal int

// The refusals.
const (
	Invalid Refusal = iota + 1
	Unauthenticated
	Forbidden
	NotFound
	Conflict
	Gone
	Unavailable
	OverPlan
	TooSoon
	Upstream // another server failed
)

// An Error is a refusal, with a message that is fit to show the caller.
type Error struct {
	Refusal Refusal
	Message string
	Wait    time.Duration // for TooSoon
}

func (e *Error) Error() string { return e.Message }

func refuse(refusal Refusal, format string, args ...any) error {
	return &Error{Refusal: refusal, Message: fmt.Sprintf(format, args...)}
}

func refuseUntil(now, then entry.Time, format string, args ...any) error {
	return &Error{TooSoon, fmt.Sprintf(format, args...), max(then.Time().Sub(now.Time()), time.Second)}
}

// IsRefusal reports whether err is a refusal of the given sort.
func IsRefusal(err error, refusal Refusal) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Refusal == refusal
}

// ParseID parses the id in a field of a request.
func ParseID(field, text string) (entry.ID, error) {
	id, err := entry.ParseID(text)
	if err != nil {
		return id, refuse(Invalid, "%s %v", field, err)
	}
	return id, nil
}

// ReadID reads an id as the last field of an input, and so reports the problems
// of all the others first.
func ReadID(in *schema.Reader, field string) (entry.ID, error) {
	text := in.String(field, 100)
	if err := in.Err(); err != nil {
		return entry.ID{}, err
	}
	return ParseID(field, text)
}
