package registry

import (
	"bytes"
	"strings"
	"testing"

	"github.com/trustlog/trustlog/internal/schema"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const fullTrace = `{"task_description": "<b>a</b>", "status": "partial", "duration_ms": "12", "cost_usd": 1e-3, "pii_mask": true,
	"input_summary": "alice@example.com", "tool_calls": [{"name": "EXEC", "input": {"a": [1]}}], "permissions_used": ["db", "net"],
	"models": [{"name": "m", "detection_confidence": 1}], "attestations": [{"type": "ci", "commit_sha": "ABCDEF1"}],
	"security_context": {"sandboxed": "yes", "data_leak_risk": 0}, "metadata": {"k": "\ud800"}}`

func draftTrace(trace *Trace) (*draft, *Recorded, error) {
	d := new(draft)
	recorded, err := d.addTrace(Agent{new(scorer.Agent), &Profile{Permissions: []string{"db"}}}, vault.DataKey{}, trace)
	return d, recorded, err
}

func TestATraceSplitsIntoLeafAndAnnex(t *testing.T) {
	d, recorded, err := draftTrace(ReadTrace(schema.Read(Parse([]byte(fullTrace)))))
	OK(t, err)
	Equal(t, "security", recorded.Security, entry.Security{
		HighRiskTools: 1, PermissionsUsed: 2, PermissionsUndeclared: 1, PIIMasked: true, Sandboxed: true,
	})
	text := Must(parseAnnex(Must(vault.DataKey{}.Open(d.Leaves[0].Annex, recorded.Trace.Details[:]))))
	Equal(t, "commitment", entry.Commitment(text.salt, text.committed), recorded.Trace.Details)
	Equal(t, "hashed text", string(text.hashed), `{"attestations":[{"commit_sha":"abcdef1","type":"ci"}],`+
		`"models":[{"detection_confidence":1.0,"name":"m"}],"task_description":"a","token_count":0}`)
	Contains(t, string(text.committed), `"input_summary":"hmac-sha256:`, `"metadata":{"k":"\ud800"}`, `"input":{"a":[1]}`)
	Equal(t, "the masked text is kept", bytes.Contains(text.committed, []byte("alice")), false)

	_, again, err := draftTrace(ReadTrace(schema.Read(Parse([]byte(fullTrace)))))
	OK(t, err)
	Equal(t, "an equal trace can be recognised", again.Hash == recorded.Hash || again.Trace.Details == recorded.Trace.Details, false)
}

func TestNames(t *testing.T) {
	for _, name := range []string{"a", "gh-owner-repo", "Claude Code opus-4.6", "日本語_1", "हिन्दी", strings.Repeat("é", 100)} {
		OK(t, CheckName(name))
		OK(t, checkNotBrand(name))
	}
	for _, name := range []string{"", " ", "a/b", "a\nb", "a\x1b[2J", "a\u202eb", "verify", "..", entry.NewID().String(), strings.Repeat("a", 101)} {
		Equal(t, name, IsRefusal(CheckName(name), Invalid), true)
	}
	for _, name := range []string{"Claude", "G.P.T", "my-0pen-AI-bot", "c1aud3"} {
		Fails(t, checkNotBrand(name), "reserved")
	}
}

// Whatever is accepted can be signed and read back.
func FuzzRequests(f *testing.F) {
	f.Add([]byte(fullTrace))
	f.Add([]byte(`{"name": "<i>x</i>", "permissions_declared": ["a"], "is_sandbox": "yes", "developer_handle": "X"}`))
	key := TraceKey("registry tests")
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := entry.ParseJSON(data)
		if err != nil {
			return
		}
		in := schema.Read(value)
		if reg := ReadRegistration(in); in.Err() == nil {
			Must(parseObject(JSON(reg.object())))
		}
		in = schema.Read(value)
		if trace := ReadTrace(in); in.Err() == nil {
			d, recorded, err := draftTrace(trace)
			OK(t, err)
			OK(t, signAll(key, []*draft{d}))
			recorded.Text = Must(parseObject(JSON(recorded.Text)))
			Equal(t, "trace hash", Must(entry.TraceHash(recorded.payload(0))), recorded.Hash)
		}
	})
}

func FuzzAnnex(f *testing.F) {
	sealed, commitment := (&annex{hashed: []byte("{}"), committed: []byte("{}")}).seal(vault.DataKey{})
	f.Add(Must(vault.DataKey{}.Open(sealed, commitment[:])))
	f.Fuzz(func(t *testing.T, data []byte) {
		if a, err := parseAnnex(data); err == nil {
			sealed, commitment := a.seal(vault.DataKey{})
			Equal(t, "encoding", string(Must(vault.DataKey{}.Open(sealed, commitment[:]))), string(data))
		}
	})
}
