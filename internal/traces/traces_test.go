package traces

import (
	"maps"
	"testing"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/schema"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const fullTrace = `{"task_description": "<b>a</b>", "status": "partial", "duration_ms": "12", "cost_usd": 1e-3, "pii_mask": true,
	"input_summary": "alice@example.com", "tool_calls": [{"name": "EXEC", "input": {"a": [1]}}], "permissions_used": ["db", "net"],
	"models": [{"name": "m", "detection_confidence": 1}], "attestations": [{"type": "ci", "commit_sha": "ABCDEF1"}],
	"security_context": {"sandboxed": "yes", "data_leak_risk": 0}, "metadata": {"k": "\ud800"}}`

func split(trace *Trace) (*Logged, *ledger.Annex, error) {
	return trace.split(agents.Agent{Agent: new(scorer.Agent), Profile: &agents.Profile{Permissions: []string{"db"}}}, trace.details, 0)
}

func TestATraceSplitsIntoLeafAndAnnex(t *testing.T) {
	recorded, text, err := split(Read(schema.Read(Parse([]byte(fullTrace)))))
	OK(t, err)
	Equal(t, "security", recorded.Security, entry.Security{
		HighRiskTools:         1,
		PermissionsUsed:       2,
		PermissionsUndeclared: 1,
		PIIMasked:             true,
		Sandboxed:             true,
	})
	Equal(t, "hashed text", string(text.Hashed), `{"attestations":[{"commit_sha":"abcdef1","type":"ci"}],`+
		`"models":[{"detection_confidence":1.0,"name":"m"}],"task_description":"<b>a</b>","token_count":0}`)
	Contains(t, string(text.Committed), `"metadata":{"k":"\ud800"}`, `"input":{"a":[1]}`)

	again, otherText, err := split(Read(schema.Read(Parse([]byte(fullTrace)))))
	OK(t, err)
	Equal(t, "an equal trace can be recognised", again.Hash == recorded.Hash || otherText.TraceID == text.TraceID, false)
}

// checkCertificate compares a certificate with one that is built as a verifier would.
func checkCertificate(t *testing.T, key *entry.PrivateKey, logged *Logged) {
	t.Helper()
	logged.Outcome = &scorer.Outcome{
		Before: 50, After: 50.25, Delta: -1e-5, Tier: scorer.Silver,
		Dimensions: scorer.Dimensions{Reliability: 1, Security: 2, Speed: 3, CostEfficiency: 4, Consistency: 5.5},
	}
	want := logged.Payload(logged.Entry.Time)
	maps.Copy(want, logged.Text)
	want["trace_id"] = logged.ID.String()
	Equal(t, "trace hash", logged.Hash, Must(entry.TraceHash(want)))
	Equal(t, "what is hashed", string(JSON(logged.Hashed())), string(JSON(want)))

	maps.Copy(want, logged.Outcome.Payload())
	want["agent_name"] = "Zoë"
	Equal(t, "certificate", string(JSON(Must(logged.certify(key, "https://example.com", "Zoë")))),
		string(JSON(Must(entry.SignCertificate(key, "https://example.com", logged.Entry.Time, want)))))
}

// Whatever is accepted can be signed and read back.
func FuzzTrace(f *testing.F) {
	f.Add([]byte(fullTrace))
	f.Add([]byte(`{"task_description": "", "status": "success", "duration_ms": 0}`))
	signed := entry.Object{"counter": 1, "signature": entry.Signature{}.String(), "text_hash": entry.Digest{}.String()}
	f.Add(JSON(entry.Object{"agent_signature": signed}))
	key := TraceKey("traces tests")
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := entry.ParseJSON(data)
		if err != nil {
			return
		}
		in := schema.Read(value)
		if trace := Read(in); in.Err() == nil {
			logged, _, err := split(trace)
			OK(t, err)
			logged.Entry = Must(entry.Parse(Must(entry.Sign(key, 0, logged.Trace))))
			checkCertificate(t, key, logged)
			logged.Text = Must(schema.ParseObject(JSON(logged.Text)))
			checkCertificate(t, key, logged)
		}
		in = schema.Read(value)
		if signed := readSignedTrace(in); in.Err() == nil {
			Must(entry.MarshalBody(&entry.Trace{Signed: signed}))
		}
	})
}
