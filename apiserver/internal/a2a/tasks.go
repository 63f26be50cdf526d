package a2a

import (
	"encoding/json"
	"slices"
	"sync"
	"time"
)

// The limits of a taskStore.
const (
	maxTasks     = 1000
	maxTaskBytes = 16 << 20
	taskLifetime = 10 * time.Minute
)

// A taskStore keeps the latest tasks, in memory. Each is kept with the count of
// erasures from before it was made, and is not shown once that has grown.
type taskStore struct {
	mu    sync.Mutex
	tasks []storedTask // oldest first
	bytes int
}

type storedTask struct {
	id       string
	task     json.RawMessage
	expires  time.Time
	erasures uint64
}

func (s *taskStore) put(id string, task []byte, erasures uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tasks, s.bytes = append(s.tasks, storedTask{id, task, time.Now().Add(taskLifetime), erasures}), s.bytes+len(task)
	for len(s.tasks) > maxTasks || s.bytes > maxTaskBytes {
		s.bytes -= len(s.tasks[0].task)
		s.tasks = slices.Delete(s.tasks, 0, 1)
	}
}

func (s *taskStore) get(id string, erasures uint64) json.RawMessage {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.tasks {
		if t.id == id && t.erasures == erasures && time.Now().Before(t.expires) {
			return t.task
		}
	}
	return nil
}
