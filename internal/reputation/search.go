package reputation

import (
	"context"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/textindex"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// readers is how many batches of agents have their text read at once.
const readers = 4

// A search finds agents by their names and descriptions. Text is on disk only sealed,
// so its index is built anew after each start. It drops an agent once that is deleted,
// which comes before any erasure. Building it also fills the cache of profiles, so no
// request need read one from the store.
type search struct {
	views  *views.Views
	agents *agents.Service

	editing sync.Mutex // is taken inside commits, so it guards edited alone
	edited  map[entry.ID]bool

	turn   chan struct{} // full while a caller updates the rest; a lock that one can stop waiting for
	seen   views.Bookmark
	unread []uint64 // the positions of the agents whose text is to be indexed

	mu    sync.RWMutex // guards index
	index textindex.Index
}

func newSearch(v *views.Views, a *agents.Service) *search {
	return &search{views: v, agents: a, edited: make(map[entry.ID]bool), turn: make(chan struct{}, 1)}
}

// NoteDescription tells the search that an agent has another description. It does not block.
func (s *Service) NoteDescription(agent entry.ID) {
	s.search.editing.Lock()
	defer s.search.editing.Unlock()
	s.search.edited[agent] = true
}

func (s *search) takeEdited() []entry.ID {
	s.editing.Lock()
	defer s.editing.Unlock()
	edited := slices.Collect(maps.Keys(s.edited))
	s.edited = make(map[entry.ID]bool)
	return edited
}

// find returns the positions of the agents whose name or description contains a text.
func (s *search) find(ctx context.Context, text string) ([]uint32, error) {
	if err := s.catchUp(ctx); err != nil {
		return nil, err
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.index.Find(text), nil
}

// catchUp brings the index up to date. If it fails, the next call carries on from there.
func (s *search) catchUp(ctx context.Context) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	s.takeChanges()
	for len(s.unread) > 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		count := min(len(s.unread), readers*ledger.BatchSize)
		if err := s.read(ctx, s.unread[:count]); err != nil {
			return err
		}
		s.unread = s.unread[count:]
	}
	s.unread = nil
	return nil
}

// takeChanges drops the agents that have been deleted, and notes whose text to read.
func (s *search) takeChanges() {
	for _, id := range s.takeEdited() {
		// An agent that the views do not show yet is read when they do.
		if a := s.views.Agent(id); a != nil {
			s.unread = append(s.unread, a.Position)
		}
	}
	for _, a := range s.views.Changed(&s.seen) {
		// Only whoever has the turn changes the index, so this look needs no lock.
		indexed := s.index.Has(uint32(a.Position))
		switch {
		case a.Deleted && indexed:
			s.mu.Lock()
			s.index.Delete(uint32(a.Position))
			s.mu.Unlock()
		case !a.Deleted && !indexed:
			s.unread = append(s.unread, a.Position)
		}
	}
	slices.Sort(s.unread)
	s.unread = slices.Compact(s.unread)
}

// read indexes the text of the agents at some positions.
func (s *search) read(ctx context.Context, positions []uint64) error {
	var live []*scorer.Agent
	for _, position := range positions {
		if a := s.views.AgentAt(position); !a.Deleted {
			live = append(live, a)
		}
	}
	var reading errgroup.Group
	for some := range slices.Chunk(live, ledger.BatchSize) {
		reading.Go(func() error {
			described, err := s.agents.WithProfiles(ctx, some)
			if err != nil {
				return err
			}
			s.mu.Lock()
			defer s.mu.Unlock()
			for _, a := range described {
				s.index.Set(uint32(a.Position), a.Name, a.Description)
			}
			return nil
		})
	}
	return reading.Wait()
}
