package a2a

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/log/entry"
)

// The limits of a taskStore.
const (
	maxTasks     = 1000
	maxTaskBytes = 16 << 20
	taskLifetime = 10 * time.Minute
)

// A taskStore keeps the latest tasks in memory.
type taskStore struct {
	mu    sync.Mutex
	tasks []storedTask // oldest first
	bytes int
}

type storedTask struct {
	id        string
	contextID string
	action    access.Action // that of its skill
	subject   entry.ID      // the agent that it is about, if it is about one
	encoded   json.RawMessage
	expires   time.Time
	erasures  uint64 // how many there had been before the task was made
}

func (s *taskStore) put(t storedTask) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.expires = time.Now().Add(taskLifetime)
	s.tasks = append(s.tasks, t)
	s.bytes += len(t.encoded)
	for len(s.tasks) > maxTasks || s.bytes > maxTaskBytes {
		s.bytes -= len(s.tasks[0].encoded)
		s.tasks = slices.Delete(s.tasks, 0, 1)
	}
}

// get returns a task, unless it is unknown or has expired.
func (s *taskStore) get(id string) (_ storedTask, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.tasks {
		if t.id == id && time.Now().Before(t.expires) {
			return t, true
		}
	}
	return storedTask{}, false
}
