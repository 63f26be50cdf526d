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

// A taskStore keeps the latest tasks, in memory. They expire, so that they do
// not go on showing text that has since been erased.
type taskStore struct {
	mu    sync.Mutex
	tasks []storedTask // oldest first
	bytes int
}

type storedTask struct {
	id      string
	task    json.RawMessage
	expires time.Time
}

func (s *taskStore) put(id string, task []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tasks, s.bytes = append(s.tasks, storedTask{id, task, time.Now().Add(taskLifetime)}), s.bytes+len(task)
	for len(s.tasks) > maxTasks || s.bytes > maxTaskBytes {
		s.bytes -= len(s.tasks[0].task)
		s.tasks = slices.Delete(s.tasks, 0, 1)
	}
}

func (s *taskStore) get(id string) json.RawMessage {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.tasks {
		if t.id == id && time.Now().Before(t.expires) {
			return t.task
		}
	}
	return nil
}
