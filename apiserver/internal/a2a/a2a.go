// Package a2a serves the Agent2Agent protocol, 1.0, over JSON-RPC: SendMessage,
// GetTask and the agent card. Every skill only reads.
package a2a

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	protocolVersion = "1.0"
	maxIDLength     = 200
)

type face struct {
	registry *registry.Registry
	tasks    taskStore
}

// Routes returns the protocol's routes.
func Routes(r *registry.Registry) []rest.Route {
	f := &face{registry: r}
	return []rest.Route{
		rest.Post("/a2a", access.Connect, ratelimit.Heavy, f.serve).Deprecated(r.URL()),
		rest.Get("/.well-known/agent-card.json", access.Connect, ratelimit.Read, rest.Answer(f.card).Handle),
	}
}

func (f *face) serve(w http.ResponseWriter, r *rest.Request) error {
	body, err := r.Bytes(rest.MaxBody)
	if err != nil {
		return err
	}
	// A wrong version is refused before bad JSON is, and with the request's id if it has one.
	value, parseErr := entry.ParseJSON(body)
	request, _ := value.(entry.Object)
	id := request["id"]
	method, _ := request["method"].(string)
	version := cmp.Or(r.Header.Get("A2a-Version"), r.Header.Get("A2a-Protocol-Version"), r.URL.Query().Get("A2A-Version"))
	if refused := checkVersion(version, method); refused != nil {
		return rest.JSONStatus(w, http.StatusBadRequest, newFailure(id, refused, version))
	}
	if parseErr != nil {
		return rest.JSON(w, newFailure(nil, parseError.because(parseErr.Error()), version))
	}

	result, err := f.call(r.Context(), r.Caller, request)
	if refused, ok := errors.AsType[*rpcError](err); ok {
		return rest.JSON(w, newFailure(id, refused, version))
	}
	if err != nil {
		return err
	}
	return rest.JSON(w, newSuccess(id, result))
}

func (f *face) call(ctx context.Context, caller access.Caller, request entry.Object) (any, error) {
	method, hasMethod := request["method"].(string)
	if request["jsonrpc"] != rpcVersion || !hasMethod {
		return nil, invalidRequest.because(`a request is one object, with "jsonrpc": "2.0" and a method`)
	}
	params := schema.Read(request).Nested("params")
	switch method {
	case "SendMessage":
		return f.sendMessage(ctx, caller, params)
	case "GetTask":
		stored, err := f.namedTask(caller, params)
		if err != nil {
			return nil, err
		}
		return stored.encoded, nil
	case "CancelTask":
		stored, err := f.namedTask(caller, params)
		if err != nil {
			return nil, err
		}
		return nil, taskNotCancelable.about(stored.id)
	case "SendStreamingMessage", "SubscribeToTask":
		return nil, unsupported.because("nothing is streamed, since each task has ended when SendMessage answers")
	case "ListTasks":
		return nil, unsupported.because("tasks have no owner, so one is shown only to a caller who has its id")
	case "GetExtendedAgentCard":
		return nil, unsupported.because("there is only the public agent card")
	case "CreateTaskPushNotificationConfig", "GetTaskPushNotificationConfig",
		"ListTaskPushNotificationConfigs", "DeleteTaskPushNotificationConfig":
		return nil, pushNotSupported.because("each task has ended when SendMessage answers")
	default:
		return nil, methodNotFound.because("the methods are SendMessage and GetTask")
	}
}

// namedTask returns the task whose id is a method's parameter.
func (f *face) namedTask(caller access.Caller, params *schema.Reader) (storedTask, error) {
	params.Require("id")
	id := params.String("id", maxIDLength)
	if err := params.Err(); err != nil {
		return storedTask{}, invalidParams.because(err.Error())
	}
	return f.findTask(caller, id)
}

// findTask returns a task that the caller may see. A private log does not say that
// any other exists.
func (f *face) findTask(caller access.Caller, id string) (storedTask, error) {
	stored, found := f.tasks.get(id)
	if !found || f.holdsErasedText(stored) {
		return storedTask{}, taskNotFound.about(id)
	}
	err := f.authorise(caller, stored.action, stored.subject)
	if err != nil && caller.Mode == access.Private {
		return storedTask{}, taskNotFound.about(id)
	}
	if err != nil {
		return storedTask{}, err
	}
	return stored, nil
}

// refuseFollowUp says why a message cannot be added to a task. None can, since all have ended.
func (f *face) refuseFollowUp(caller access.Caller, taskID, contextID string) error {
	stored, err := f.findTask(caller, taskID)
	if err != nil {
		return err
	}
	if contextID != "" && contextID != stored.contextID {
		return invalidParams.because("the contextId is not that of the task")
	}
	return unsupported.because("the task has ended; to start another in its context, send only the contextId")
}

// holdsErasedText reports whether a task names an agent that may have been erased
// since. A result always gives an agent's id beside its text.
func (f *face) holdsErasedText(t storedTask) bool {
	if t.erasures == f.registry.Agents.Erasures() {
		return false
	}
	for _, match := range uuidPattern.FindAll(t.encoded, -1) {
		id, _ := entry.ParseID(string(match)) // whatever the pattern matches is valid
		if f.registry.Agents.IsErased(id) {
			return true
		}
	}
	return false
}

// authorise refuses a caller who may not do a skill's action. As the protocol asks,
// that is an HTTP error, and no task.
func (f *face) authorise(caller access.Caller, action access.Action, subject entry.ID) error {
	err := f.registry.Agents.MayAskAbout(caller, action, subject)
	if refusal.Is(err, refusal.Unauthenticated) && caller.Credential != access.None {
		return refusal.Forbidden.Errorf("%v", err)
	}
	return err
}

// A sendResult has either a message or a task.
type sendResult struct {
	Message *message        `json:"message,omitzero"`
	Task    json.RawMessage `json:"task,omitzero"`
}

func (f *face) sendMessage(ctx context.Context, caller access.Caller, params *schema.Reader) (any, error) {
	sent := params.Nested("message")
	sent.Require("messageId", "parts")
	contextID := sent.String("contextId", maxIDLength)
	taskID := sent.String("taskId", maxIDLength)
	text := joinParts(sent.Objects("parts", 100))
	if err := params.Err(); err != nil {
		return nil, invalidParams.because(err.Error())
	}
	if taskID != "" {
		return nil, f.refuseFollowUp(caller, taskID, contextID)
	}
	contextID = cmp.Or(contextID, entry.NewID().String())

	chosen := chooseSkill(text)
	var subject entry.ID
	if chosen.subject != nil {
		subject = chosen.subject(f, ctx, text)
	}
	if err := f.authorise(caller, chosen.action, subject); err != nil {
		return nil, err
	}
	if chosen.artifact != "" {
		return f.runTask(ctx, chosen, subject, contextID, text)
	}
	data, err := chosen.answer(f, ctx, text)
	if err != nil {
		return nil, err
	}
	return sendResult{Message: newMessage(contextID, newDataPart(data))}, nil
}

// runTask answers with a task, and keeps that for GetTask. A refusal makes a
// failed task, not an error.
func (f *face) runTask(ctx context.Context, chosen skill, subject entry.ID, contextID, text string) (any, error) {
	// Count first, so that an erasure while the skill runs also hides the task.
	erasures := f.registry.Agents.Erasures()
	data, err := chosen.answer(f, ctx, text)
	refused, isRefusal := errors.AsType[*refusal.Error](err)
	if err != nil && !isRefusal {
		return nil, err
	}

	t := newTask(contextID, f.registry.Now())
	if isRefusal {
		t.fail(refused.Message)
	} else {
		t.complete(chosen.artifact, data)
	}
	encoded, err := entry.CanonicalJSON(t)
	if err != nil {
		return nil, err
	}
	f.tasks.put(storedTask{
		id:        t.ID.String(),
		contextID: contextID,
		action:    chosen.action,
		subject:   subject,
		encoded:   encoded,
		erasures:  erasures,
	})
	return sendResult{Task: encoded}, nil
}
