package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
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
	Roots      uint64               `json:"state_roots"`
	Receipts   int                  `json:"receipts"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`
	Held       *verifier.Checkpoint `json:"extends,omitempty"`

	agents []*scorer.Agent
}

// streamJSON adds "agents" one at a time: all at once they outweigh the audit.
func (r auditReport) streamJSON(w io.Writer) error {
	opening, err := json.Marshal(r)
	if err != nil {
		return err
	}
	out, separator := bufio.NewWriter(w), "" // which keeps its first error
	fmt.Fprintf(out, `%s,"agents":[`, opening[:len(opening)-1])
	for _, a := range r.agents {
		row, err := json.Marshal(scoreOf(a))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s%s", separator, row)
		separator = ","
	}
	fmt.Fprintln(out, "]}")
	return out.Flush()
}

type agentScore struct {
	ID         entry.ID          `json:"id"`
	Score      float64           `json:"trust_score"`
	Tier       string            `json:"certification_tier"`
	Traces     uint64            `json:"total_traces"`
	Success    float64           `json:"success_rate"`
	Dimensions scorer.Dimensions `json:"dimensions"`
	Deleted    bool              `json:"is_deleted,omitempty"`
	Forecast   forecasts         `json:"forecast"`
	Evidence   scorer.Evidence   `json:"evidence"`
	Layers     scorer.Layers     `json:"layers"`
}

type forecasts struct {
	Reported  scorer.Forecast `json:"reported"`
	Confirmed scorer.Forecast `json:"confirmed"`
}

func scoreOf(a *scorer.Agent) agentScore {
	return agentScore{
		a.ID, a.Score, a.Tier().String(), a.Traces, a.SuccessRate(), a.Dimensions, a.Deleted,
		forecasts{a.Forecast(scorer.Reported, nil), a.Forecast(scorer.Confirmed, nil)}, a.Evidence(), a.Layers(),
	}
}

func printScores(w io.Writer, scores ...agentScore) {
	fmt.Fprintln(w, "\nAGENT\tSCORE\tTIER\tTRACES\tSUCCESS")
	for _, a := range scores {
		fmt.Fprintf(w, "%v\t%.2f\t%s\t%d\t%.1f%%", a.ID, a.Score, a.Tier, a.Traces, a.Success)
		if a.Deleted {
			fmt.Fprint(w, " (deleted)")
		}
		fmt.Fprintln(w)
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
	var receiptPaths []string
	flags.Func("receipt", "a saved receipt, or a folder of them, as `PATH`, whose scores must be the replay's; may be repeated", func(path string) error {
		receiptPaths = append(receiptPaths, path)
		return nil
	})
	limits := limitFlags(flags)
	saveDir := flags.String("save", "", "keep the tiles that were read in a new folder, `DIR`, which can itself be audited")

	return func(ctx context.Context, c *common, args []string) (report, error) {
		v, err := c.load(false)
		if err != nil {
			return nil, err
		}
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
		if options.Receipts, err = readReceipts(receiptPaths); err != nil {
			return nil, err
		}
		if *saveDir != "" {
			if source, err = saving(source, *saveDir); err != nil {
				return nil, err
			}
		}
		result, err := limits.audit(ctx, v, source, options)
		if err != nil {
			return nil, err
		}

		r := auditReport{
			Size: result.Checkpoint.Size, Rules: result.State.Rules().Set.String(), Void: result.Void,
			Roots: result.Roots, Receipts: len(options.Receipts),
			Checkpoint: result.Checkpoint, Held: result.Held,
		}
		for a := range result.State.Agents() {
			r.agents = append(r.agents, a.At(at))
		}
		slices.SortFunc(r.agents, func(a, b *scorer.Agent) int {
			return cmp.Or(cmp.Compare(b.Score, a.Score), slices.Compare(a.ID[:], b.ID[:]))
		})
		return r, nil
	}
}

func readReceipts(paths []string) (map[string][]byte, error) {
	receipts := make(map[string][]byte)
	for _, path := range paths {
		files := []string{path}
		if entries, err := os.ReadDir(path); err == nil {
			files = nil
			for _, e := range entries {
				if strings.EqualFold(filepath.Ext(e.Name()), ".json") {
					files = append(files, filepath.Join(path, e.Name()))
				}
			}
			if files == nil {
				return nil, fmt.Errorf("%s has no .json files", path)
			}
		}
		for _, file := range files {
			var err error
			if receipts[file], err = readFile(file); err != nil {
				return nil, err
			}
		}
	}
	return receipts, nil
}

func (r auditReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: checked every hash and signature of %s, and replayed the scores of %s.\n",
		cli.Count(r.Size, "entry"), cli.Count(len(r.agents), "agent"))
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	if r.Held != nil {
		printCheckpoint(w, "extends", r.Held)
	}
	fmt.Fprintf(w, "  rules\t%s\n", r.Rules)
	if r.Roots > 0 {
		fmt.Fprintf(w, "  state roots\t%d, all as replayed\n", r.Roots)
	}
	if r.Receipts > 0 {
		fmt.Fprintf(w, "  receipts\t%d, all in this log, with their scores as replayed\n", r.Receipts)
	}
	if r.Void > 0 {
		fmt.Fprintf(w, "  void\t%s broke a rule and changed nothing\n", cli.Count(r.Void, "entry"))
	}
	var listed []agentScore
	for _, a := range r.agents[:min(len(r.agents), maxAgentsListed)] {
		listed = append(listed, scoreOf(a))
	}
	if listed != nil {
		printScores(w, listed...)
	}
	if more := len(r.agents) - maxAgentsListed; more > 0 {
		fmt.Fprintf(w, "and %d more; --json lists all\n", more)
	}
	if r.Held == nil && r.Receipts == 0 {
		fmt.Fprintln(w, "\nWithout --checkpoint, this does not show that no later entries were dropped.")
	}
}
