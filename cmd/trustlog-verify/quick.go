package main

import (
	"flag"
	"fmt"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/verifier"
)

func quickFlag(flags *flag.FlagSet, quick *bool) {
	flags.BoolVar(quick, "quick", false, "skip the operator's signature on each entry, which the signed checkpoint covers, and check all else")
}

// skipped says what --quick left out of an audit.
type skipped struct {
	Signatures uint64 `json:"operator_signatures"`
	Text       string `json:"text"`
}

// skippedBy returns nil for an audit that checked every signature.
func skippedBy(a *verifier.Audit) *skipped {
	if a.Skipped == 0 {
		return nil
	}
	entries := "each entry"
	if a.Skipped < a.Checkpoint.Size {
		entries = "the last " + cli.Count(a.Skipped, "entry")
	}
	text := fmt.Sprintf("--quick skipped the operator's signature on %s. %s", entries, unprovedByQuick)
	return &skipped{Signatures: a.Skipped, Text: text}
}

const unprovedByQuick = "The signed checkpoint covers the entries, but it is unproved that the log's signing key signed them, and so that their receipts would be valid."
