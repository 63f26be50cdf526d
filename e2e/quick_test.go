package e2e

import (
	"fmt"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

const skippedByQuick = "--quick skipped the operator's signature on "

// addBadSignature logs a trace whose signature is well formed, and is not the log's.
func (o *operator) addBadSignature() {
	o.Grow(o.agent, len(o.Leaves)+1)
	leaf := o.Leaves[len(o.Leaves)-1]
	leaf[len(leaf)-33] ^= 1
}

func TestAQuickAuditSaysWhatItSkipped(t *testing.T) {
	t.Parallel()
	sh, o := newShell(t), newOperator()
	sh.write("policy", o.Policy())
	const audit = "trustlog-verify audit --policy policy"

	honest := o.Files().Write(t.TempDir())
	full := Parse([]byte(sh.run(0, audit+" --json --report full.csv", honest)))
	quick := Parse([]byte(sh.run(0, audit+" --json --quick", honest)))
	Equal(t, "skipped", fmt.Sprint(In(quick, "skipped")["operator_signatures"]), "12")
	delete(quick, "skipped")
	Equal(t, "all else", string(JSON(quick)), string(JSON(full)))
	Contains(t, sh.readText("full.csv"), "has the log's signature")
	lacks(t, sh.readText("full.csv")+sh.run(0, audit, honest), "skipped")

	o.addBadSignature()
	cheating := o.Files().Write(t.TempDir())
	Contains(t, sh.run(1, audit, cheating), "entry 12: the entry's signature is not valid")
	for _, report := range []string{"quick.html", "quick.csv"} {
		said := sh.run(0, audit+" --quick --report", report, cheating)
		Contains(t, said, skippedByQuick+"each entry", "unproved")
		lacks(t, said, "every hash and signature")
		Contains(t, sh.readText(report), "This was a quick audit", "--quick skipped", "unproved")
		lacks(t, sh.readText(report), "has the log")
	}
}

func TestAFullMonitorChecksWhatAQuickOneSkipped(t *testing.T) {
	t.Parallel()
	sh, o := newShell(t), newOperator()
	sh.write("policy", o.Policy())
	look := func(status int, flags string) string {
		return sh.run(status, "trustlog-verify monitor --policy policy --state state --once "+flags, o.Files().Write(t.TempDir()))
	}
	Contains(t, look(0, "--quick"), skippedByQuick+"each entry")
	Contains(t, look(0, ""), "with 0 new entries, and 12 signatures that --quick had skipped")
	lacks(t, look(0, ""), "skipped")

	o.addBadSignature()
	o.Grow(o.agent, 15)
	Contains(t, look(0, "--quick --json"), `"operator_signatures":3`)
	Contains(t, look(0, "--quick"), "with 0 new entries", skippedByQuick+"the last 3 entries")
	Contains(t, look(1, ""), "entry 12: the entry's signature is not valid", "the evidence is in")
	Contains(t, look(1, ""), "entry 12")
}
