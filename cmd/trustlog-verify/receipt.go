package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

type receiptReport struct {
	Verdict    valid                `json:"verdict"`
	Index      uint64               `json:"index"`
	KeyID      string               `json:"key_id"`
	Payload    json.RawMessage      `json:"payload"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`

	proved *verifier.Receipt
}

func receipt(flags *flag.FlagSet) checker {
	garlKeys := flags.String("garl-keys", "", "check a receipt that GARL itself issued, against this garl-keys.json `FILE`, in place of a policy")
	return func(_ context.Context, c *common, args []string) (report, error) {
		data, err := readFile(args[0])
		if err != nil {
			return nil, err
		}
		if *garlKeys != "" {
			return garlReceipt(c, *garlKeys, data)
		}
		v, err := c.load(false)
		if err != nil {
			return nil, err
		}
		r, err := v.Receipt(data)
		if errors.Is(err, verifier.ErrNotReceipt) {
			return act(v, data)
		} else if err != nil {
			return nil, err
		}
		payload, err := entry.CanonicalJSON(r.Payload)
		return receiptReport{Index: r.Index, KeyID: r.Entry.KeyHash.KeyID(), Payload: payload, Checkpoint: r.Checkpoint, proved: r}, err
	}
}

// quoted keeps what a stranger wrote from driving the terminal.
func quoted(value any) string {
	if number, ok := value.(json.Number); ok {
		return string(number)
	}
	return fmt.Sprintf("%q", fmt.Sprint(value))
}

func (r receiptReport) print(w io.Writer) {
	trace, payload := r.proved.Trace, r.proved.Payload
	fmt.Fprintf(w, "VALID: this trace is entry %d of the log.\n", r.Index)
	fmt.Fprintf(w, "  agent\t%v\n", trace.Agent)
	fmt.Fprintf(w, "  task\t%s\n", quoted(payload["task_description"]))
	fmt.Fprintf(w, "  result\t%v, %v, %d ms", trace.Status, trace.Category, trace.Duration)
	if trace.Cost > 0 {
		fmt.Fprintf(w, ", $%v", trace.Cost)
	}
	fmt.Fprintf(w, "\n  recorded\t%v\n", r.proved.Entry.Time)
	fmt.Fprintf(w, "  trace hash\t%v\n", trace.Hash)
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	fmt.Fprintf(w, "\nSigned by the leaf's key, %s, but not in the leaf: the name %s, and the score's move from %s to %s.\n",
		r.KeyID, quoted(payload["agent_name"]), quoted(payload["trust_score_before"]), quoted(payload["trust_score_after"]))
	if trace.Signed != nil {
		fmt.Fprintf(w, "The leaf has the agent's own signature, with counter %d and text hash %v. Any audit checks it.\n", trace.Signed.Counter, trace.Signed.Text)
	}
	fmt.Fprintln(w, "audit --receipt checks those scores. Nothing proves that the agent's report was true.")
}

type garlReport struct {
	Verdict  valid           `json:"verdict"`
	LogProof bool            `json:"log_proof"`
	KeyID    string          `json:"key_id"`
	Payload  json.RawMessage `json:"payload"`

	signed entry.Object
}

func garlReceipt(c *common, keysPath string, data []byte) (report, error) {
	if c.MaxAge > 0 {
		return nil, errors.New("--max-age cannot be checked: GARL's receipts have no cosignatures")
	}
	text, err := readFile(keysPath)
	if err != nil {
		return nil, err
	}
	keys, err := verifier.ParseGARLKeys(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", keysPath, err)
	}
	r, err := keys.Receipt(data)
	if err != nil {
		return nil, err
	}
	payload, err := entry.CanonicalJSON(r.Signed)
	return garlReport{KeyID: r.Key.ID(), Payload: payload, signed: r.Signed}, err
}

func (r garlReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: key %s of the registry signed this.\n", r.KeyID)
	printMembers(w, r.signed)
	fmt.Fprintln(w, "\nIt has a signature but no log proof: nothing shows that it was ever logged, or when it was signed.")
}

func printMembers(w io.Writer, object entry.Object) {
	for _, name := range slices.Sorted(maps.Keys(object)) {
		value, _ := entry.CanonicalJSON(object[name]) // it has encoded once, within the object
		fmt.Fprintf(w, "  %s\t%s\n", strings.Trim(quoted(name), `"`), value)
	}
}

type actReport struct {
	Verdict    valid                `json:"verdict"`
	Kind       string               `json:"kind"`
	Index      uint64               `json:"index"`
	Payload    json.RawMessage      `json:"payload"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`

	proved entry.Object
}

func act(v *verifier.Verifier, data []byte) (report, error) {
	a, err := v.Act(data)
	if err != nil {
		return nil, err
	}
	payload, err := entry.CanonicalJSON(a.Content)
	return actReport{Kind: a.Entry.Body.Kind().String(), Index: a.Index, Payload: payload, Checkpoint: a.Checkpoint, proved: a.Content}, err
}

func (r actReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: this %s is entry %d of the log.\n", r.Kind, r.Index)
	printMembers(w, r.proved)
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	fmt.Fprintln(w, "\nNothing else in the file is proved, nor that a token has not been revoked since.")
}
