package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

const maxAgentsListed = 50

type auditReport struct {
	Verdict    valid                `json:"verdict"`
	Size       uint64               `json:"size"`
	Rules      string               `json:"rules"`
	Void       uint64               `json:"void_entries"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`
	Held       *verifier.Checkpoint `json:"extends,omitempty"`
	Agents     []agentScore         `json:"agents"`
}

type agentScore struct {
	ID         entry.ID          `json:"id"`
	Score      float64           `json:"trust_score"`
	Tier       string            `json:"certification_tier"`
	Traces     uint64            `json:"total_traces"`
	Success    float64           `json:"success_rate"`
	Dimensions scorer.Dimensions `json:"dimensions"`
}

func scoreOf(a *scorer.Agent) agentScore {
	return agentScore{a.ID, a.Score, a.Tier().String(), a.Traces, a.SuccessRate(), a.Dimensions}
}

func printScores(w io.Writer, scores ...agentScore) {
	fmt.Fprintln(w, "\nAGENT\tSCORE\tTIER\tTRACES\tSUCCESS")
	for _, a := range scores {
		fmt.Fprintf(w, "%v\t%.2f\t%s\t%d\t%.1f%%\n", a.ID, a.Score, a.Tier, a.Traces, a.Success)
	}
}

func audit(flags *flag.FlagSet) checker {
	heldPath := flags.String("checkpoint", "", "a checkpoint or receipt `FILE` from earlier, which the log must extend")
	var at entry.Time
	flags.Func("at", "decay scores to a `TIME`, now or like 2026-01-31T00:00:00Z; by default each is as of its last trace", func(text string) (err error) {
		t := time.Now()
		if text != "now" {
			t, err = time.Parse(time.RFC3339, text)
		}
		at = entry.TimeOf(t)
		return err
	})
	return func(ctx context.Context, v *verifier.Verifier, args []string) (report, error) {
		source, err := verifier.NewSource(args[0])
		if err != nil {
			return nil, err
		}
		var options verifier.AuditOptions
		if *heldPath != "" {
			if options.Held, err = readCheckpoint(*heldPath); err != nil {
				return nil, err
			}
		}
		var erase func()
		options.Progress, erase = cli.Progress("auditing")
		result, err := v.Audit(ctx, source, options)
		if erase(); err != nil {
			return nil, err
		}

		r := auditReport{
			Size: result.Checkpoint.Size, Rules: result.State.Rules().Set.String(), Void: result.Void,
			Checkpoint: result.Checkpoint, Held: result.Held, Agents: []agentScore{},
		}
		for a := range result.State.Agents() {
			r.Agents = append(r.Agents, scoreOf(a.At(at)))
		}
		slices.SortFunc(r.Agents, func(a, b agentScore) int {
			return cmp.Or(cmp.Compare(b.Score, a.Score), slices.Compare(a.ID[:], b.ID[:]))
		})
		return r, nil
	}
}

func (r auditReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: checked every hash and signature of %s, and replayed the scores of %s.\n",
		cli.Count(r.Size, "entry"), cli.Count(len(r.Agents), "agent"))
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	if r.Held != nil {
		printCheckpoint(w, "extends", r.Held)
	}
	fmt.Fprintf(w, "  rules\t%s\n", r.Rules)
	if r.Void > 0 {
		fmt.Fprintf(w, "  void\t%s broke a rule and changed nothing\n", cli.Count(r.Void, "entry"))
	}
	if len(r.Agents) > 0 {
		printScores(w, r.Agents[:min(len(r.Agents), maxAgentsListed)]...)
	}
	if more := len(r.Agents) - maxAgentsListed; more > 0 {
		fmt.Fprintf(w, "and %d more; --json lists all\n", more)
	}
	if r.Held == nil {
		fmt.Fprintln(w, "\nWithout --checkpoint, this does not show that no later entries were dropped.")
	}
}
