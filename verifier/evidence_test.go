package verifier_test

import (
	"crypto/sha256"
	"errors"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

func TestAnOperatorCannotSpeakForAnAgent(t *testing.T) {
	const origin = "example.com/evidence"
	own, operators := TraceKey("agent"), TraceKey("operator")
	sign := func(key *entry.PrivateKey, origin string, body entry.Authored) entry.Body {
		body.AgentSignature().Signature = key.Sign(sha256.Sum256(Must(entry.AgentMessage(origin, body))))
		return body
	}
	honest := NewForge(origin)
	agent, other := honest.Register(), honest.Register()
	keyEntry := func(key *entry.PrivateKey, required bool, counter uint64) *entry.AgentKey {
		return &entry.AgentKey{Agent: agent, Key: entry.AgentPublicKey{Bytes: key.Public().Bytes()}, Required: required, Signed: entry.AgentSignature{Counter: counter}}
	}
	trace := func(counter uint64) *entry.Trace {
		return &entry.Trace{Agent: agent, Signed: &entry.SignedTrace{AgentSignature: entry.AgentSignature{Counter: counter}}}
	}
	lenient, signed := sign(own, origin, keyEntry(own, false, 1)), sign(own, origin, trace(3))
	honest.Add(lenient)
	honest.Add(sign(own, origin, keyEntry(own, true, 2)))
	assessed, unassessed := honest.Add(signed), honest.Add(sign(own, origin, trace(4)))
	honest.Add(&entry.Assessment{Agent: agent, Trace: assessed})
	post := honest.Add(&entry.Post{Agent: agent})
	honest.Add(&entry.Vote{Voter: other, Author: agent, Post: post, Up: true})
	honest.Grow(other, 300) // into another bundle
	honest.TrueRoot()

	v := &verifier.Verifier{Policy: Must(verifier.ParsePolicy(honest.Policy()))}
	saved := Must(Must(v.Audit(t.Context(), honest.Files(), verifier.AuditOptions{})).Save())
	Equal(t, "the assessment is saved", Must(v.Restore(saved)).State.IsAssessed(assessed), true)

	_, stands := Must(v.Restore(saved)).State.Weight(scorer.Ballot{Post: post, Voter: other})
	Equal(t, "the vote is saved", stands, true)

	altered := sign(own, origin, trace(5)).(*entry.Trace)
	altered.Security.PromptInjection = true
	for name, cheat := range map[string]struct {
		body entry.Body
		want string
	}{
		"unsigned":                {&entry.Trace{Agent: agent}, "requires its own signature"},
		"replayed":                {signed, "replay"},
		"altered":                 {altered, "signature is not"},
		"from another log":        {sign(own, "example.com/other", trace(5)), "signature is not"},
		"by another key":          {sign(operators, origin, trace(5)), "signature is not"},
		"key replaced":            {sign(operators, origin, keyEntry(operators, true, 5)), "signature is not"},
		"requirement lifted":      {lenient, "replay"},
		"claim misquoted":         {&entry.Assessment{Agent: agent, Trace: unassessed, Claimed: entry.Failure}, "false assessment"},
		"another's trace":         {&entry.Assessment{Agent: other, Trace: unassessed}, "false assessment"},
		"vote for another's post": {&entry.Vote{Voter: agent, Author: other, Post: post, Up: true}, "false vote"},
		"no trace at its end":     {&entry.Assessment{Agent: agent, Trace: 1}, "false assessment"},
	} {
		t.Run(name, func(t *testing.T) {
			forged := honest.Fork()
			forged.Add(cheat.body)
			for _, options := range []verifier.AuditOptions{
				{}, {Resume: Must(v.Restore(saved))},
				{Quick: true}, {Quick: true, Resume: Must(v.Restore(saved))},
			} {
				_, err := v.Audit(t.Context(), forged.Files(), options)
				Fails(t, err, cheat.want)
				Equal(t, "false", errors.Is(err, verifier.ErrFalse), true)
			}
		})
	}

	// An entry that is void still has a receipt, so deleting the agent first is no help.
	stranger := trace(1)
	stranger.Agent = entry.NewID()
	for name, body := range map[string]entry.Body{
		"unsigned": &entry.Trace{Agent: agent}, "with any bytes for a signature": trace(5), "replayed": signed,
		"key replaced": keyEntry(operators, false, 5), "of an unknown agent": stranger,
	} {
		forged := honest.Fork()
		forged.Add(&entry.Deletion{Agent: agent})
		forged.Add(body)
		Equal(t, "after a deletion, "+name, verdict(audit(t, forged, forged.Files(), nil)), "agents' signatures")
	}
}
