package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// An operator has run an honest log until two hours ago, and can sign anything.
// Even its witnesses cosign whatever it shows them.
type operator struct {
	*Forge
	agent, other  entry.ID
	root, failure uint64
}

func newOperator() *operator {
	o := &operator{Forge: NewForge("example.com/log")}
	o.Now, o.Witnesses = entry.TimeOf(time.Now().Add(-2*time.Hour)), []Witness{{Name: "a", Seed: "a"}, {Name: "b", Seed: "b"}}
	o.agent, o.other = o.Register(), o.Register()
	o.Grow(o.agent, 8)
	o.root = o.TrueRoot()
	o.failure = o.Trace(entry.Trace{Agent: o.agent, Status: entry.Failure}, "Dropped the table")
	o.Grow(o.other, 12)
	return o
}

func (o *operator) rewriteFailure(change func(*entry.Trace)) {
	e := Must(entry.Parse(o.Leaves[o.failure]))
	change(e.Body.(*entry.Trace))
	o.Leaves[o.failure] = Must(entry.Sign(o.Key, e.Time, e.Body))
}

func (o *operator) catchUp() { o.Now = entry.TimeOf(time.Now()) }

// Each case plays out twice, so the check is seen to pass an honest operator.
// The operator publishes "log", and may hand the auditor a "file".
var cheats = []struct {
	name, command, message string
	play                   func(o *operator, cheat bool) (file entry.Object)
}{
	{"fork", "audit --checkpoint held log", "fork: the log signed both", func(o *operator, cheat bool) entry.Object {
		if cheat {
			o.rewriteFailure(func(t *entry.Trace) { t.Hash[0]++ })
		}
		return nil
	}},
	{"rollback", "audit --checkpoint held log", "rollback: the log had signed 12 entries, and now shows 9", func(o *operator, cheat bool) entry.Object {
		if cheat {
			o.Leaves = o.Leaves[:o.failure]
		}
		return nil
	}},
	{"altered entry", "audit --receipt receipt.json log", "altered entry: entry 9", func(o *operator, cheat bool) entry.Object {
		if cheat {
			o.rewriteFailure(func(t *entry.Trace) { t.Status = entry.Success })
		}
		o.Grow(o.other, 20)
		return nil
	}},
	{"dropped entry", "audit --receipt receipt.json log", "dropped entry: the trace of receipt.json", func(o *operator, cheat bool) entry.Object {
		if cheat {
			o.Leaves = slices.Delete(o.Leaves, int(o.failure), int(o.failure)+1)
		}
		o.Grow(o.other, 20)
		return nil
	}},
	{"trace logged under another agent", "receipt file", `certificate against leaf: "agent_id"`, func(o *operator, cheat bool) entry.Object {
		if cheat {
			o.rewriteFailure(func(t *entry.Trace) { t.Agent = o.other })
		}
		return o.Receipt(o.failure)
	}},
	{"false state root", "audit log", "false state root: entry 12", func(o *operator, cheat bool) entry.Object {
		state, _ := o.State(12)
		if cheat {
			state.Agent(o.agent).Score += 0.01
		}
		o.Root(state)
		return nil
	}},
	{"old state root", "score --max-age 1h file", "old state root", func(o *operator, cheat bool) entry.Object {
		if o.catchUp(); !cheat {
			o.root = o.TrueRoot()
		}
		return o.ScoreFile(o.agent, o.root)
	}},
	{"omitted failure", "agent file", "entries are omitted: the file lists 5 of the agent's 6", func(o *operator, cheat bool) entry.Object {
		file := o.RecordFile(o.agent, o.TrueRoot())
		if cheat {
			Without(file, 5)
		}
		return file
	}},
	{"retired key", "audit log", "entry 13 is signed by the retired key", func(o *operator, cheat bool) entry.Object {
		old := o.Key
		o.Key = TraceKey("next")
		if o.Add(&entry.Key{Public: o.Key.Public().Bytes()}); cheat {
			o.Key = old
		}
		o.Grow(o.agent, 14)
		return nil
	}},
	{"one witness counted twice", "audit log", "cosigned by 1 of the policy's 2 witnesses [a]", func(o *operator, cheat bool) entry.Object {
		if cheat {
			o.Witnesses = []Witness{{Name: "a", Seed: "a"}, {Name: "a", Seed: "a"}, {Name: "b", Seed: "a"}}
		}
		return nil
	}},
	{"stale checkpoint", "audit --max-age 1h log", "stale checkpoint", func(o *operator, cheat bool) entry.Object {
		if !cheat {
			o.catchUp()
		}
		return nil
	}},
	{"inflated certificate", "audit --receipt file log", `the replay of entry 9 differs: "trust_score_after" is 99.0`, func(o *operator, cheat bool) entry.Object {
		receipt := o.Receipt(o.failure)
		if payload := In(receipt, "certificate", "payload"); cheat {
			payload["trust_score_after"] = 99.0
			receipt["certificate"] = Must(entry.SignCertificate(o.Key, "", Must(entry.Parse(o.Leaves[o.failure])).Time, payload))
		}
		return receipt
	}},
}

func TestCheatingOperatorsAreCaught(t *testing.T) {
	t.Parallel()
	for _, c := range cheats {
		t.Run(c.name, func(t *testing.T) {
			for status, cheat := range []bool{false, true} {
				sh, o := newShell(t), newOperator()
				Files{"policy": o.Policy(), "held": o.Checkpoint(), "receipt.json": JSON(o.Receipt(o.failure))}.Write(sh.dir)
				sh.write("file", JSON(c.play(o, cheat)))
				o.Files().Write(sh.path("log"))
				said := sh.run(status, "trustlog-verify "+c.command, "--policy", "policy")
				if strings.HasPrefix(c.command, "audit") {
					quick := sh.run(status, "trustlog-verify "+c.command, "--policy", "policy", "--quick")
					Equal(t, "--quick names the cheat", strings.Contains(quick, c.message), cheat)
				}
				for _, other := range cheats {
					if want := cheat && other.name == c.name; strings.Contains(said, other.message) != want {
						t.Errorf("cheating is %v, and the message for %s is there: %v\n%s", cheat, other.name, !want, said)
					}
				}
			}
		})
	}
}
