package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/textfile"
	"github.com/trustlog/trustlog/verifier"
)

// A report is what a check proved. Its exported fields are its JSON form.
type report interface{ print(w io.Writer) }

// A checker is a command that ends in a verdict.
type checker func(ctx context.Context, v *verifier.Verifier, args []string) (report, error)

// check adds what every command shares: the policy, and how a verdict is told.
func check(setup func(*flag.FlagSet) checker) func(*flag.FlagSet) cli.Run {
	return func(flags *flag.FlagSet) cli.Run {
		policyPath := flags.String("policy", "", "the `POLICY` file that names the keys to trust")
		asJSON := flags.Bool("json", false, "print the result as JSON")
		run := setup(flags)
		return func(ctx context.Context, args []string) error {
			v := new(verifier.Verifier)
			var result report
			var err error
			if v.Policy, err = readPolicy(*policyPath); err == nil {
				result, err = run(ctx, v, args)
			}
			switch {
			case err != nil:
				return tellFailure(err, *asJSON)
			case *asJSON:
				return printJSON(result)
			}
			table := cli.Table(os.Stdout)
			result.print(table)
			if v.Policy.QuorumMet() {
				fmt.Fprintln(table, "\nThe policy requires no witnesses, so the operator could be showing others a different history.")
			}
			return table.Flush()
		}
	}
}

func tellFailure(err error, asJSON bool) error {
	verdict, step := "could not check", ""
	if failure, isFalse := errors.AsType[*verifier.Failure](err); isFalse {
		verdict, step = "false", failure.Step
	}
	if asJSON {
		err = errors.Join(err, printJSON(struct {
			Verdict string `json:"verdict"`
			Step    string `json:"step,omitempty"`
			Error   string `json:"error"`
		}{verdict, step, err.Error()}))
	}
	return fmt.Errorf("%s: %w", strings.ToUpper(verdict), err)
}

// valid gives a report's JSON its verdict.
type valid struct{}

func (valid) MarshalText() ([]byte, error) { return []byte("valid"), nil }

func printJSON(value any) error {
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	return out.Encode(value)
}

// readFile undoes what an editor or a shell may have done to a saved file.
func readFile(path string) ([]byte, error) {
	text, _, err := textfile.Read(path, verifier.MaxFileSize)
	return []byte(strings.TrimSpace(string(text)) + "\n"), err
}

func readPolicy(path string) (*verifier.Policy, error) {
	if strings.Contains(path, "://") {
		return nil, errors.New("--policy takes a file: a policy fetched anew each time would trust whoever serves it")
	}
	text, _, err := textfile.Read(path, verifier.MaxFileSize)
	if err != nil {
		return nil, err
	}
	return verifier.ParsePolicy(text)
}

func printCheckpoint(w io.Writer, label string, c *verifier.Checkpoint) {
	fmt.Fprintf(w, "  %s\t%v\n", label, c)
	for _, cosignature := range c.Cosignatures {
		fmt.Fprintf(w, "  \tcosigned by %s at %s\n", cosignature.Witness, cosignature.Time.Format(time.RFC3339))
	}
}
