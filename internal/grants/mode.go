package grants

import (
	"context"
	"slices"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/storeformat"
	"github.com/trustlog/trustlog/log"
)

// modeKey names the private value that holds the mode. A log that has always been
// open has none.
const modeKey = "setting/access"

var storedModes = []string{access.Open: "open", access.Closed: "closed", access.Private: "private"}

// modeValues returns the private values that put a log in a mode. The first release
// would ignore the mode, so they also make it refuse the log.
func modeValues(mode access.Mode) []log.Record {
	return []log.Record{{Key: modeKey, Value: []byte(storedModes[mode])}, storeformat.Raise()}
}

// FoundingValues returns the private values that a new log's first commit must have,
// so that it is never in another mode.
func FoundingValues(mode access.Mode) []log.Record {
	if mode == access.Open {
		return nil
	}
	return modeValues(mode)
}

func (s *Service) observeMode(stored log.Record) {
	if stored.Key != modeKey {
		return
	}
	mode := access.Private // so that a value which cannot be read lets nobody in
	if i := slices.Index(storedModes, string(stored.Value)); i >= 0 {
		mode = access.Mode(i)
	}
	s.mode.Store(&mode)
}

// Mode returns the log's mode. A node learns of a change before it shows any entry
// that came after it.
func (s *Service) Mode() access.Mode {
	if mode := s.mode.Load(); mode != nil {
		return *mode
	}
	return access.Open
}

// AlwaysOpen reports whether, as far as this node knows, the log has never been
// private or closed.
func (s *Service) AlwaysOpen() bool { return s.mode.Load() == nil }

// A Change of mode. What it leaves nil stays as it is.
type Change struct {
	Private *bool
	Closed  *bool // registration
}

// From returns the mode that the change makes of another. A log that stops being
// private stays closed, unless the change opens it.
func (c Change) From(mode access.Mode) (access.Mode, error) {
	private := mode == access.Private
	closed := mode != access.Open
	if c.Private != nil {
		private = *c.Private
	}
	if c.Closed != nil {
		closed = *c.Closed
	}
	switch {
	case private && c.Closed != nil && !closed:
		return 0, refusal.Invalid.Errorf("a private log's registration is always closed")
	case private:
		return access.Private, nil
	case closed:
		return access.Closed, nil
	}
	return access.Open, nil
}

// A Transition is the mode before and after a [Change].
type Transition struct{ From, To access.Mode }

// ChangeMode commits a change, if it makes any. It is for the operator.
func (s *Service) ChangeMode(ctx context.Context, change Change) (Transition, error) {
	// A log on hold can take no lock, and must still start with its usual flags.
	planned, err := s.plan(change)
	if err != nil || planned.From == planned.To {
		return planned, err
	}
	return ledger.Locked(ctx, s.ledger, ledger.OwnerLock(s.idOf(modeKey)), func(ctx context.Context) (Transition, error) {
		made, err := s.plan(change)
		if err != nil {
			return Transition{}, err
		}
		if err := s.ledger.Store(ctx, modeValues(made.To)...); err != nil {
			return Transition{}, err
		}
		return made, nil
	})
}

func (s *Service) plan(change Change) (Transition, error) {
	from := s.Mode()
	to, err := change.From(from)
	if err != nil {
		return Transition{}, err
	}
	return Transition{From: from, To: to}, nil
}
