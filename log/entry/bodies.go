package entry

import (
	"crypto/sha256"
	"slices"

	"github.com/trustlog/trustlog/log"
)

// The largest duration, in milliseconds, and cost, in US dollars. Both are
// exact in every JSON reader.
const (
	MaxDuration = 1<<53 - 1
	MaxCost     = 1e9
)

// Rules say how the traces that follow are scored. A log's first entry is one.
type Rules struct {
	Set        RuleSet
	Benchmarks [Other + 1]Benchmark // by Category
}

// A Benchmark is what a task of some category is expected to take. Neither
// figure is zero.
type Benchmark struct {
	Duration uint64 // milliseconds
	Cost     float64
}

// Kind returns [KindRules].
func (*Rules) Kind() Kind { return KindRules }

func (r *Rules) fields(c *codec) {
	c.uint8((*uint8)(&r.Set))
	c.known(int(r.Set) < len(ruleSetNames), "rule set", uint8(r.Set))
	for i := range r.Benchmarks {
		b := &r.Benchmarks[i]
		c.duration(&b.Duration)
		c.cost(&b.Cost)
		c.require(b.Duration > 0 && b.Cost > 0, "a benchmark is zero")
	}
}

// A Key entry announces the key that signs it and the entries that follow, and
// retires the key before. A log's second entry is one.
type Key struct {
	Public [64]byte
}

// Kind returns [KindKey].
func (*Key) Kind() Kind { return KindKey }

func (k *Key) fields(c *codec) { c.bytes(k.Public[:]) }

// A Registration creates an agent.
type Registration struct {
	Agent    ID
	Category Category
	Sandbox  bool

	// Profile is a [Commitment] to the agent's name and other text.
	Profile Digest
}

// Kind returns [KindRegistration].
func (*Registration) Kind() Kind { return KindRegistration }

func (r *Registration) fields(c *codec) {
	c.bytes(r.Agent[:])
	enum(c, &r.Category, categoryNames)
	c.flags(&r.Sandbox)
	c.bytes(r.Profile[:])
}

// A Trace records one piece of an agent's work, with every input to its score.
type Trace struct {
	Agent    ID
	Hash     Digest // see [TraceHash]
	Status   Status
	Category Category
	Duration uint64  // milliseconds
	Cost     float64 // US dollars; zero if unknown
	Security Security

	// Details commits to the fields that Hash leaves out. See [Opens].
	Details Digest

	// Signed is nil unless the agent signed the trace with its own key.
	Signed *SignedTrace
}

// Security is what a trace's tools, permissions and context came to.
type Security struct {
	// Distinct tools that were called, of each class.
	HighRiskTools, MediumRiskTools uint8

	// The permissions that the trace lists, and the distinct ones among them
	// that the agent had not declared. Both are zero if it declared none.
	PermissionsUsed, PermissionsUndeclared uint8

	PIIMasked, PromptInjection, DataLeakRisk, Sandboxed bool
}

// Kind returns [KindTrace].
func (*Trace) Kind() Kind { return KindTrace }

func (t *Trace) fields(c *codec) {
	c.bytes(t.Agent[:])
	c.bytes(t.Hash[:])
	enum(c, &t.Status, statusNames)
	enum(c, &t.Category, categoryNames)
	c.duration(&t.Duration)
	c.cost(&t.Cost)
	s := &t.Security
	c.uint8(&s.HighRiskTools)
	c.uint8(&s.MediumRiskTools)
	c.uint8(&s.PermissionsUsed)
	c.uint8(&s.PermissionsUndeclared)

	// The last flag says whether the agent's signature follows. When reading,
	// c.flags sets it from the leaf.
	signed := t.Signed != nil
	c.flags(&s.PIIMasked, &s.PromptInjection, &s.DataLeakRisk, &s.Sandboxed, &signed)
	c.bytes(t.Details[:])
	if signed {
		if t.Signed == nil {
			t.Signed = new(SignedTrace)
		}
		c.bytes(t.Signed.Text[:])
		t.Signed.fields(c)
	}
}

// StateEncoding is the version of the agents' state under a [StateRoot].
const StateEncoding = 1

// A StateRoot commits to every agent's state after all the entries before it.
type StateRoot struct {
	Encoding uint8
	Agents   log.Tree // one leaf for each, in order of registration
}

// Kind returns [KindStateRoot].
func (*StateRoot) Kind() Kind { return KindStateRoot }

func (r *StateRoot) fields(c *codec) {
	c.uint8(&r.Encoding)
	c.known(r.Encoding == StateEncoding, "state encoding", r.Encoding)
	c.uint64(&r.Agents.Size)
	c.bytes(r.Agents.Root[:])
}

// Commitment binds a leaf to canonical JSON that stays private. Without the
// random salt, guessing the text is no help.
func Commitment(salt [16]byte, canonical []byte) Digest {
	return sha256.Sum256(slices.Concat([]byte("trustlog commitment\n"), salt[:], canonical))
}
