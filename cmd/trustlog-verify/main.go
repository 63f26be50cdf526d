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
	policy := []string{"policy"}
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
			{Name: "receipt", Summary: "Prove, offline, that a trace is in the log", Required: policy, Args: []string{"FILE"}, Setup: check(receipt)},
			{Name: "consistency", Summary: "Prove that one checkpoint extends another", Required: []string{"policy", "log"}, Args: []string{"OLD", "NEW"}, Setup: check(consistency)},
			{Name: "audit", Summary: "Check a whole log, and recompute every score", Required: policy, Args: []string{"URL|DIR"}, Setup: check(audit)},
		},
	}.Main())
}
