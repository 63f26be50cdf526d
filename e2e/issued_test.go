package e2e

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// A fileKind is one kind of file that a server issues.
type fileKind struct {
	name string

	// command checks it. It is empty for a file with no proof, which only the server takes.
	command string

	// subject is what it is about. Files of one subject may lend each other members.
	subject string

	issue func(w *issuer) []byte
}

// fileKinds is every kind. A row here puts a kind in the tests of mutation and of reformatting.
var fileKinds = []fileKind{
	{"reply to a trace", "receipt", "trace", func(w *issuer) []byte { return w.trace }},
	{"receipt", "receipt", "trace", func(w *issuer) []byte { return w.fetch("/log/receipts/{trace}") }},
	{"look-up", "receipt", "trace", func(w *issuer) []byte { return w.fetch("/verify/{trace}") }},
	{"whole disclosure", "receipt", "trace", func(w *issuer) []byte { return w.disclose("all") }},
	{"disclosure of a step", "receipt", "trace", func(w *issuer) []byte { return w.disclose("tool_calls.1,output_summary,metadata") }},
	{"reply to OpenClaw", "receipt", "event", func(w *issuer) []byte { return w.post("/ingest/openclaw", `"message":"Sent it","duration_ms":7`) }},
	{"mirror", "receipt", "mirror", func(w *issuer) []byte { return w.fetch("/receipts/{trace}/proof") }},
	{"mirror's pack", "receipt", "mirror", func(w *issuer) []byte { return w.fetch("/receipts/{trace}/evidence-pack") }},
	{"action", "receipt", "action", func(w *issuer) []byte { return w.fetch("/receipts/{action}/proof") }},
	{"evidence pack", "receipt", "action", func(w *issuer) []byte { return w.fetch("/receipts/{action}/evidence-pack") }},
	{"reply with a token", "receipt", "token", func(w *issuer) []byte { return w.token }},
	{"grant", "receipt", "token", func(w *issuer) []byte { return w.fetch("/log/tokens/{token}?kind=grant") }},
	{"reply to a revocation", "receipt", "token", func(w *issuer) []byte { return w.revocation }},
	{"revocation", "receipt", "token", func(w *issuer) []byte { return w.fetch("/log/tokens/{token}") }},
	{"reply of the gate", "receipt", "gate", func(w *issuer) []byte {
		return w.post("/capability/evaluate", `"action_type":"api_call","side_effect_class":"none"`)
	}},
	{"passport", "passport", "standing", func(w *issuer) []byte { return w.fetch("/agents/{agent}/passport") }},
	{"badge", "badge", "standing", (*issuer).badge},
	{"score file", "score", "state", func(w *issuer) []byte { return w.fetch("/log/agents/{agent}/score") }},
	{"agent file", "agent", "state", func(w *issuer) []byte { return w.fetch("/log/agents/{agent}") }},
	{"file of records", "compare", "rivals", (*issuer).records},
	{"certificate", "", "trace", func(w *issuer) []byte { return JSON(Parse(w.trace)["certificate"]) }},
	{"older certificate", "", "trace", func(w *issuer) []byte {
		c := In(Parse(w.trace), "certificate")
		return JSON(entry.Object{"hash": c["hash"], "signature": c["signature"], "data": c["payload"]})
	}},
	{"bare action", "", "action", func(w *issuer) []byte { return w.action }},
}

// An issuer is a server on which one agent has used each feature that issues a file.
type issuer struct {
	*shell
	server   *server
	agent    agent
	verifier *verifier.Verifier
	names    *strings.Replacer

	trace, token, action, revocation, image []byte
}

// forEachLog runs a test on logs with and without a witness, and a rotated key.
func forEachLog(t *testing.T, test func(t *testing.T, w *issuer)) {
	for _, witnessed := range []bool{false, true} {
		for _, rotated := range []bool{false, true} {
			t.Run(fmt.Sprintf("witnessed=%t,rotated=%t", witnessed, rotated), func(t *testing.T) {
				t.Parallel()
				test(t, newIssuer(t, witnessed, rotated))
			})
		}
	}
}

func newIssuer(t *testing.T, witnessed, rotated bool) *issuer {
	w := &issuer{shell: newShell(t)}
	if witnessed {
		w.write("log-policy", []byte(w.run(0, "trustlog init --data data --origin example.com/log")))
		_, line := w.witness("witness.example.org", "log-policy")
		w.write("witnesses", []byte(line+"quorum witness.example.org\n"))
		w.server = w.serveWitnessed()
	} else {
		w.server = w.serve()
	}
	w.write("policy", w.server.get("/log/policy"))
	w.agent = w.server.register("Café bot")

	// Whole floats, a large integer, and keys that differ only in case are what tools trip on.
	w.trace = w.post("/verify", `"task_description":"Migrated the café's orders 🚀","status":"failure","duration_ms":1000000000000000,
		"category":"coding","cost_usd":2,"models":[{"name":"m","detection_confidence":1}],"attestations":[{"type":"ci"}],
		"output_summary":"Moved 3 of 4 🚀","tool_calls":[{"name":"db_query"},{"name":"pay","input":{"usd":20.0,"rows":1000000000000000}}]`)
	w.token = w.post("/capability/issue", `"scope":"payment:*","side_effect_class":"reversible","spend_limit_usd":20.0,
		"caveats":[{"http_proxy":"a","HTTP_PROXY":"b"}]`)
	token := Parse(w.token)["token_hash"].(string)
	w.action = w.post("/receipts", `"runtime":"custom","protocol":"mcp","action_type":"payment","side_effect":"reversible",
		"input_hash":"`+strings.Repeat("a", 64)+`","output_hash":"`+strings.Repeat("b", 64)+`","capability_token_hash":"`+token+`",
		"cost":{"usd":18.0},"attestations":[{"ETag":"x","etag":"y","size":0.5}]`)
	Contains(t, string(w.post("/agents/"+w.agent.id+"/scan", `"now":true`)), "spend_velocity")
	w.revocation = w.post("/capability/revoke", `"token_hash":"`+token+`"`)
	w.names = strings.NewReplacer(
		"{agent}", w.agent.id, "{token}", token,
		"{trace}", Parse(w.trace)["trace_hash"].(string), "{action}", Parse(w.action)["receipt_id"].(string))
	if rotated {
		w.run(0, "trustlog rotate-key --data data")
	}

	w.verifier = &verifier.Verifier{Policy: Must(verifier.ParsePolicy(w.server.get("/log/policy")))}
	for _, key := range Parse(w.server.get("/api/v1/keys"))["keys"].([]any) {
		w.verifier.SigningKeys = append(w.verifier.SigningKeys, Must(entry.ParsePublicKey(key.(entry.Object)["public_key_hex"].(string))))
	}
	return w
}

// post sends the members of a JSON object, as they are spelled, for the agent.
func (w *issuer) post(path, members string) []byte {
	body := fmt.Appendf(nil, `{"agent_id":%q,%s}`, w.agent.id, members)
	return Must(w.server.try("POST", "/api/v1"+path+"?wait=witnessed", body, "x-api-key", w.agent.key))
}

func (w *issuer) fetch(path string) []byte {
	separator := "?"
	if strings.Contains(path, "?") {
		separator = "&"
	}
	return w.server.get("/api/v1" + w.names.Replace(path) + separator + "wait=witnessed")
}

// disclose fetches parts of the trace's private text, as its agent.
func (w *issuer) disclose(parts string) []byte {
	path := w.names.Replace("/api/v1/log/receipts/{trace}?wait=witnessed&disclose=") + parts
	return Must(w.server.try("GET", path, nil, "x-api-key", w.agent.key))
}

// badge keeps the image, and returns the JSON of its signature.
func (w *issuer) badge() []byte {
	response, err := client.Get(w.server.url + "/api/v1/agents/" + w.agent.id + "/badge.svg")
	OK(w.t, err)
	defer response.Body.Close()
	w.image = Must(io.ReadAll(response.Body))
	w.write("badge.svg", w.image)
	return Must(base64.RawURLEncoding.DecodeString(response.Header.Get("X-Goulburn-Sig")))
}

// records returns the file of two new agents. Their records are short, since the
// agent file has every kind of entry already.
func (w *issuer) records() []byte {
	busy := w.server.register("Busy " + entry.NewID().String())
	idle := w.server.register("Idle " + entry.NewID().String())
	Must(w.server.submit(busy, "Brewed the café's coffee"))
	return w.fetch("/log/agents?ids=" + busy.id + "," + idle.id)
}

func kindNamed(name string) fileKind {
	for _, kind := range fileKinds {
		if kind.name == name {
			return kind
		}
	}
	panic("no kind of file is named " + name)
}

// check returns the Go package's verdict.
func (w *issuer) check(kind fileKind, file []byte) (*verifier.Coverage, error) {
	if kind.command == "badge" {
		badge, err := w.verifier.Badge(w.image, base64.RawURLEncoding.EncodeToString(file))
		if err != nil {
			return nil, err
		}
		return badge.Coverage, nil
	}
	checked, err := w.verifier.File(file)
	if err != nil {
		return nil, err
	}
	return checked.Coverage, nil
}

// verify returns what the command prints of a file, which must have an exit status.
func (w *issuer) verify(status int, kind fileKind, file []byte, flags ...string) string {
	w.t.Helper()
	command := "trustlog-verify " + kind.command + " --policy policy"
	if kind.command == "badge" {
		command += " badge.svg"
		file = []byte(base64.RawURLEncoding.EncodeToString(file))
	}
	w.write("file.json", file)
	return w.run(status, command+" file.json", flags...)
}

// A told is a verdict as --json and /verify/check tell it.
type told struct {
	Verdict    string
	Reason     string
	SignedOnly []string `json:"signed_only"`
	Unproved   []string
}

func (w *issuer) askServer(file []byte) told {
	var verdict told
	Must(0, json.Unmarshal(Must(w.server.try("POST", "/api/v1/verify/check", file)), &verdict))
	return verdict
}

func (w *issuer) askCommand(kind fileKind, file []byte) told {
	w.t.Helper()
	var verdict told
	OK(w.t, json.Unmarshal([]byte(w.verify(0, kind, file, "--json")), &verdict))
	return verdict
}
