package apiserver

import (
	"fmt"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// callA2A is [server.rpc] as the protocol has it, with the version stated.
func (s *server) callA2A(method string, params any, headers ...string) reply {
	request := entry.Object{"jsonrpc": "2.0", "id": 7, "method": method, "params": params}
	return s.post("/a2a", request, append(headers, "A2A-Version", "1.0")...)
}

func saying(text string, changes ...entry.Object) entry.Object {
	message := entry.Object{"messageId": "m", "parts": []any{entry.Object{"text": text}}}
	return entry.Object{"message": merged(message, changes)}
}

// failsWith checks an error's code, and that its data has the protocol's form.
func (r reply) failsWith(code int, reason string) {
	r.t.Helper()
	failure := In(Parse(r.body), "error")
	Equal(r.t, "the code for "+reason, fmt.Sprint(failure["code"]), fmt.Sprint(code))
	info := failure["data"].([]any)[0].(entry.Object)
	Equal(r.t, "the type", info["@type"], "type.googleapis.com/google.rpc.ErrorInfo")
	Equal(r.t, "the reason", info["reason"], any(reason))
}

func TestA2AErrorsHaveTheProtocolsCodes(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	task := In(s.callA2A("SendMessage", saying(s.register("Ada").id)).object(), "result", "task")
	for _, method := range []string{"SendStreamingMessage", "SubscribeToTask", "ListTasks", "GetExtendedAgentCard"} {
		s.callA2A(method, nil).is(200).failsWith(-32004, "UNSUPPORTED_OPERATION")
	}
	for _, method := range []string{"Create%s", "Get%s", "List%ss", "Delete%s"} {
		s.rpc(fmt.Sprintf(method, "TaskPushNotificationConfig"), nil).is(200).failsWith(-32003, "PUSH_NOTIFICATION_NOT_SUPPORTED")
	}
	s.callA2A("CancelTask", entry.Object{"id": task["id"]}).failsWith(-32002, "TASK_NOT_CANCELABLE")
	s.callA2A("CancelTask", entry.Object{"id": "nope"}).failsWith(-32001, "TASK_NOT_FOUND")
	s.callA2A("CancelTask", nil).failsWith(-32602, "INVALID_PARAMS")
	s.callA2A("Dance", nil).failsWith(-32601, "METHOD_NOT_FOUND")
	s.post("/a2a", "{", "A2A-Version", "1.0").failsWith(-32700, "PARSE_ERROR")

	// GARL's clients state no version, and read an object.
	s.rpc("GetTask", entry.Object{"id": "nope"}).is(200, `"data":{"taskId":"nope"}`)
}

func TestAMessageCannotJoinATaskThatIsUnknownOrHasEnded(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a, other := s.register("Ada"), s.register("Bob")
	task := In(s.callA2A("SendMessage", saying(a.id)).object(), "result", "task")
	s.callA2A("SendMessage", saying(a.id, entry.Object{"taskId": "nope"})).failsWith(-32001, "TASK_NOT_FOUND")
	s.callA2A("SendMessage", saying(a.id, entry.Object{"taskId": task["id"], "contextId": "another"})).failsWith(-32602, "INVALID_PARAMS")
	s.callA2A("SendMessage", saying(a.id, entry.Object{"taskId": task["id"]})).failsWith(-32004, "UNSUPPORTED_OPERATION")
	s.callA2A("SendMessage", saying(a.id, entry.Object{"taskId": task["id"], "contextId": task["contextId"]})).failsWith(-32004, "UNSUPPORTED_OPERATION")

	// A private log does not say that another's task exists.
	s.turnPrivate()
	own := In(s.callA2A("SendMessage", saying("Compliance report for "+a.id), "X-Api-Key", a.key).object(), "result", "task")
	s.callA2A("CancelTask", entry.Object{"id": own["id"]}, "X-Api-Key", other.key).failsWith(-32001, "TASK_NOT_FOUND")
	s.callA2A("SendMessage", saying(a.id, entry.Object{"taskId": own["id"]}), "X-Api-Key", other.key).failsWith(-32001, "TASK_NOT_FOUND")
}

func TestEveryA2AMessageHasItsContext(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	chat := entry.Object{"contextId": "chat"}
	Equal(t, "the context", In(s.callA2A("SendMessage", saying("register", chat)).object(), "result", "message")["contextId"], "chat")
	Must(entry.ParseID(In(s.callA2A("SendMessage", saying("register")).object(), "result", "message")["contextId"].(string)))

	failed := In(s.callA2A("SendMessage", saying("compare "+s.register("Ada").id, chat)).object(), "result", "task")
	why := In(failed, "status", "message")
	Equal(t, "a failure's context", why["contextId"], "chat")
	Equal(t, "its task", why["taskId"], failed["id"])
}

func TestOnlyAnA2AVersionsMajorAndMinorCount(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	request := entry.Object{"jsonrpc": "2.0", "id": 7, "method": "SendMessage", "params": saying("register")}
	for version, supported := range map[string]bool{"": true, "1.0": true, "1.0.0": true, "1.0.12": true, "0.3": false, "1.1": false, "1.01": false, "1": false} {
		for _, r := range []reply{s.post("/a2a", request, "A2A-Version", version), s.post("/a2a?A2A-Version="+version, request)} {
			if supported {
				r.is(200, "ROLE_AGENT")
			} else {
				r.failsWith(-32009, "VERSION_NOT_SUPPORTED")
			}
		}
	}
	old := s.rpc("message/send", saying("register"))
	old.failsWith(-32009, "VERSION_NOT_SUPPORTED")
	Contains(t, string(old.body), `"requested":"0.3"`)
}
