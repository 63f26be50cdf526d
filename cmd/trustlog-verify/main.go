// Command trustlog-verify checks a trustlog server's receipts and log without
// trusting it. It exits 0 for valid, 1 for false and 2 for could not check.
package main

import (
	"errors"
	"os"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/verifier"
)

func main() {
	keepConnections()
	policy := []string{"policy"}
	file := []string{"FILE"}
	os.Exit(cli.Program{
		Name: "trustlog-verify",
		About: "trustlog-verify checks a trustlog server's receipts and log without trusting it.\n" +
			"It exits 0 for valid, 1 for false and 2 for could not check.",
		ExitCode: func(err error) int {
			if errors.Is(err, verifier.ErrFalse) {
				return 1
			}
			return 2
		},
		Commands: []cli.Command{
			{Name: "receipt", Summary: "Prove, offline, that a trace, an action or a token is in the log", Args: file, Setup: check(receipt)},
			{Name: "score", Summary: "Prove, offline, one agent's score", Required: policy, Args: file, Setup: check(score)},
			{Name: "agent", Summary: "Prove, offline, that a file is an agent's whole record", Required: policy, Args: file, Setup: check(agent)},
			{Name: "compare", Summary: "Prove, offline, how agents did on the tasks that they share", Required: policy, Args: []string{"AGENT_FILE..."}, Setup: check(compare)},
			{Name: "badge", Summary: "Check, offline, a badge against the headers that came with it", Required: policy, Args: []string{"IMAGE", "HEADERS"}, Setup: check(badge)},
			{Name: "passport", Summary: "Check, offline, that a key of the log signed a passport", Required: policy, Args: file, Setup: check(passport)},
			{Name: "consistency", Summary: "Prove that one checkpoint extends another", Required: []string{"policy", "log"}, Args: []string{"OLD", "NEW"}, Setup: check(consistency)},
			{Name: "audit", Summary: "Check a whole log, and recompute every score", Required: policy, Args: []string{"URL|DIR"}, Setup: check(audit)},
			{Name: "monitor", Summary: "Follow a log, auditing what is new", Required: []string{"policy", "state"}, Args: []string{"URL"}, Setup: monitor},
		},
	}.Main())
}
