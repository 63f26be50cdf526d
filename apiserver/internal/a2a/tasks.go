package a2a

import "github.com/trustlog/trustlog/log/entry"

// A task is the outcome of a skill. It has ended by the time that it is sent.
type task struct {
	ID        entry.ID   `json:"id"`
	ContextID string     `json:"contextId"`
	Status    taskStatus `json:"status"`
	Artifacts []artifact `json:"artifacts,omitzero"`
}

type taskStatus struct {
	State     string   `json:"state"`
	Timestamp string   `json:"timestamp"`
	Message   *message `json:"message,omitzero"`
}

type artifact struct {
	ID    entry.ID   `json:"artifactId"`
	Name  string     `json:"name"`
	Parts []dataPart `json:"parts"`
}

func newTask(contextID string, now entry.Time) *task {
	return &task{
		ID:        entry.NewID(),
		ContextID: contextID,
		Status:    taskStatus{Timestamp: now.Time().Format("2006-01-02T15:04:05.000Z")},
	}
}

func (t *task) complete(artifactName string, data any) {
	t.Status.State = "TASK_STATE_COMPLETED"
	t.Artifacts = []artifact{{
		ID:    entry.NewID(),
		Name:  artifactName,
		Parts: []dataPart{newDataPart(data)},
	}}
}

func (t *task) fail(reason string) {
	t.Status.State = "TASK_STATE_FAILED"
	t.Status.Message = newMessage(t.ContextID, textPart{Text: reason})
	t.Status.Message.TaskID = t.ID
}

// A message is one that the server sends.
type message struct {
	ID        entry.ID `json:"messageId"`
	ContextID string   `json:"contextId"`
	TaskID    entry.ID `json:"taskId,omitzero"`
	Role      string   `json:"role"`
	Parts     []any    `json:"parts"` // each a textPart or a dataPart
}

func newMessage(contextID string, part any) *message {
	return &message{ID: entry.NewID(), ContextID: contextID, Role: "ROLE_AGENT", Parts: []any{part}}
}

type textPart struct {
	Text string `json:"text"`
}

type dataPart struct {
	Data      any    `json:"data"`
	MediaType string `json:"mediaType"`
}

func newDataPart(data any) dataPart {
	return dataPart{Data: data, MediaType: "application/json"}
}
