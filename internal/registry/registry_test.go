package registry

import (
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

func split(trace *Trace) (*Recorded, *annex, error) {
	return trace.split(Agent{new(scorer.Agent), &Profile{Permissions: []string{"db"}}}, trace.details, 0)
}

func TestATraceSplitsIntoLeafAndAnnex(t *testing.T) {
	recorded, text, err := split(ReadTrace(schema.Read(Parse([]byte(fullTrace)))))
	OK(t, err)
	Equal(t, "security", recorded.Security, entry.Security{
		HighRiskTools: 1, PermissionsUsed: 2, PermissionsUndeclared: 1, PIIMasked: true, Sandboxed: true,
	})
	Equal(t, "hashed text", string(text.hashed), `{"attestations":[{"commit_sha":"abcdef1","type":"ci"}],`+
		`"models":[{"detection_confidence":1.0,"name":"m"}],"task_description":"a","token_count":0}`)
	Contains(t, string(text.committed), `"metadata":{"k":"\ud800"}`, `"input":{"a":[1]}`)

	again, otherText, err := split(ReadTrace(schema.Read(Parse([]byte(fullTrace)))))
	OK(t, err)
	Equal(t, "an equal trace can be recognised", again.Hash == recorded.Hash || otherText.salt == text.salt, false)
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
			recorded, _, err := split(trace)
			OK(t, err)
			Must(entry.Sign(key, 0, recorded.Trace))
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

func FuzzActionsAndTokens(f *testing.F) {
	key := TraceKey("registry tests")
	keys, issued := []Key{{Public: key.Public().Bytes(), Hash: key.Public().Hash()}}, entry.Object{"scope": "a"}
	f.Add([]byte(Must(signToken(key, issued))))
	f.Add(JSON(entry.Object{
		"agent_id": entry.ID{}.String(), "scope": "a:*", "side_effect_class": "none", "spend_limit_usd": "1", "caveats": []any{entry.Object{}},
		"runtime": "custom", "protocol": "mcp", "action_type": "payment", "side_effect": "none", "cost": 0.5,
		"input_hash": entry.Digest{}.String(), "output_hash": entry.Digest{}.String(),
	}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if claims, err := openToken(string(data), keys); err == nil {
			Equal(t, "claims", string(JSON(claims)), string(JSON(issued)))
		}
		value, _ := entry.ParseJSON(data)
		if req, err := ReadTokenRequest(schema.Read(value), "scope"); err == nil {
			Equal(t, "how a token widens itself", req.widens(req.Capability), "")
		}
		if req, err := ReadActionRequest(schema.Read(value)); err == nil {
			Equal(t, "how it exceeds no limits", req.exceeds(Capability{Scope: "*", SideEffect: entry.Irreversible}), "")
			Must(parseObject(JSON(req.fields)))
		}
	})
}

func FuzzEvidence(f *testing.F) {
	signed := entry.Object{"counter": 1, "signature": entry.Signature{}.String(), "text_hash": entry.Digest{}.String()}
	f.Add(JSON(entry.Object{
		"algorithm": "ed25519", "public_key": entry.Digest{}.String(), "counter": 1, "signature": signed["signature"],
		"agent_signature": signed, "trace_hash": entry.Digest{1}.String(), "verdict": "dispute", "status": "partial",
	}))
	f.Fuzz(func(t *testing.T, data []byte) {
		value, _ := entry.ParseJSON(data)
		if key, err := ReadAgentKey(schema.Read(value), entry.ID{}); err == nil {
			Must(entry.MarshalBody(key))
		}
		in := schema.Read(value)
		if signed := readSignedTrace(in); in.Err() == nil {
			Must(entry.MarshalBody(&entry.Trace{Signed: signed}))
		}
		if req, err := ReadAssessmentRequest(schema.Read(value)); err == nil {
			Equal(t, "it has a trace or a status", req.TraceHash != entry.Digest{} || req.Status != nil, true)
		}
	})
}
