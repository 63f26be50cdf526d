// Package ledger signs entries, commits them and reads them back. Nothing else
// writes an entry, and it knows no feature.
//
// A use case fills a [Draft] with entries, claims and private values, and hands
// it to [Ledger.Commit], which stores all of it or none. A use case that decides
// on the strength of what it has read does so inside [Ledger.WithLock].
package ledger

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/witness"
)

// Private reads what is committed beside the log's leaves. Each method returns
// nil for what is not there.
type Private interface {
	vault.Records
	Records(ctx context.Context, prefix string) ([]log.Record, error)
	Annex(ctx context.Context, index uint64) ([]byte, error)
	Annexes(ctx context.Context, indexes []uint64, maxSize int) (map[uint64][]byte, error)
	Claim(ctx context.Context, key string) (*log.Holder, error)

	// Watch has watch told of each record that changes, in order.
	Watch(watch func([]log.Record))
}

// Config is what a [Ledger] is made of.
type Config struct {
	Log     *log.Log
	Private Private
	Views   *views.Views
	Vault   *vault.Vault
	Now     func() time.Time
	Logger  *slog.Logger

	// Each of these returns a reason to take no writes just now, or nil: the store
	// declines them, the log may be an old copy, or the clock is in doubt.
	CheckStore, CheckRestore, CheckClock func() error

	// Peers, if set, write to the same log.
	Peers Peers

	// Witnesses follows the log, under a policy that lists it.
	Witnesses *witness.Collector

	// URL is where the public reaches the server, with no final slash.
	URL string
}

// A Ledger is safe for concurrent use.
type Ledger struct {
	log       *log.Log
	private   Private
	views     *views.Views
	vault     *vault.Vault
	witnesses *witness.Collector
	peers     Peers
	logger    *slog.Logger
	clock     func() time.Time
	url       string

	checkStore, checkRestore, checkClock func() error

	// appending is the append lock. Commits share it. A state root takes it
	// alone, because a root must cover every entry before it.
	appending sync.RWMutex

	locks  localLocks
	roots  stateRoots
	past   pastRoots
	tables []table
}

// New returns the ledger of a log that [Found] has started. Make its tables, and
// then call [Ledger.Start].
func New(c Config) *Ledger {
	l := &Ledger{
		log:       c.Log,
		private:   c.Private,
		views:     c.Views,
		vault:     c.Vault,
		witnesses: c.Witnesses,
		peers:     c.Peers,
		logger:    c.Logger,
		clock:     c.Now,
		url:       c.URL,

		checkStore:   c.CheckStore,
		checkRestore: c.CheckRestore,
		checkClock:   c.CheckClock,
	}
	l.roots.ledger = l
	l.past.ledger = l
	l.past.turn = make(chan struct{}, 1)
	return l
}

// URL returns where the public reaches the server.
func (l *Ledger) URL() string { return l.url }
