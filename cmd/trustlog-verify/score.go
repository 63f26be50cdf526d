package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/textfile"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

type scoreReport struct {
	Verdict valid `json:"verdict"`
	agentScore
	Decayed float64 `json:"trust_score_now"`
	Entries uint64  `json:"total_entries"`

	// AsOf counts the entries up to and including the state root, of Size.
	AsOf       uint64               `json:"as_of"`
	Size       uint64               `json:"size"`
	RootTime   string               `json:"root_time"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`

	// OwnKey lets an agent see that the key in force is its own.
	OwnKey string `json:"own_key,omitempty"`

	claim string
}

func newScoreReport(s *verifier.Score, claim string) scoreReport {
	r := scoreReport{
		agentScore: scoreOf(s.Agent), Decayed: s.Agent.At(entry.TimeOf(time.Now())).Score, Entries: s.Agent.Record.Entries,
		AsOf: s.RootIndex + 1, Size: s.Checkpoint.Size, RootTime: s.RootTime.String(), Checkpoint: s.Checkpoint, claim: claim,
	}
	if signing := s.Agent.Signing; signing != nil {
		r.OwnKey = signing.Key.String()
	}
	return r
}

func score(*flag.FlagSet) checker {
	return func(_ context.Context, c *common, args []string) (report, error) {
		v, err := c.load(true)
		if err != nil {
			return nil, err
		}
		data, err := readFile(args[0])
		if err != nil {
			return nil, err
		}
		s, err := v.Score(data)
		if err != nil {
			return nil, err
		}
		return newScoreReport(s, "this is the agent's score"), nil
	}
}

func agent(flags *flag.FlagSet) checker {
	var out compliance
	flags.Func("report", "also write a report for a compliance file, to a `FILE` that ends in .html or .csv", out.setPath)
	return func(_ context.Context, c *common, args []string) (report, error) {
		v, err := c.load(true)
		if err != nil {
			return nil, err
		}
		var s *verifier.Score
		err = textfile.Stream(args[0], func(file io.Reader) error {
			s, err = v.Record(file, out.add)
			return err
		})
		if err != nil {
			return nil, err
		}
		r := newScoreReport(s, "this is the agent's whole record, "+cli.Count(s.Agent.Record.Entries, "entry"))
		return r, out.write(r, v)
	}
}

// outlook words the forecasts and the evidence.
func (r scoreReport) outlook() [][2]string {
	chance := func(f scorer.Forecast) string {
		if f.Outcomes == 0 {
			return "no outcomes"
		}
		return fmt.Sprintf("%.0f%% chance of success (%.0f%% to %.0f%%), from %s", 100*f.Success, 100*f.Low, 100*f.High, cli.Count(f.Outcomes, "outcome"))
	}
	tier, _ := r.Layers.Tier()
	layers := []string{fmt.Sprintf("%d overall (%s)", r.Layers.Overall, tier)}
	for name, layer := range r.Layers.All() {
		layers = append(layers, fmt.Sprint(name, " ", layer.Score))
	}
	e, key := r.Evidence, cmp.Or(r.OwnKey, "none")
	if e.SignaturesRequired {
		key += ", required"
	}
	return [][2]string{
		{"Forecast, as reported", chance(r.Forecast.Reported)},
		{"Forecast, as assessed", chance(r.Forecast.Confirmed)},
		{"Evidence", fmt.Sprintf("%d signed by the agent, %d confirmed, %d disputed, %d found unreported", e.Signed, e.Attested, e.Disputed, e.Unreported)},
		{"Own key", key},
		{"Layers", strings.Join(layers, ", ")},
	}
}

func (r scoreReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: %s, as of entry %d of %d.\n", r.claim, r.AsOf, r.Size)
	fmt.Fprintf(w, "  state root\tlogged at %s\n", r.RootTime)
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	for _, fact := range r.outlook() {
		fmt.Fprintf(w, "  %s\t%s\n", strings.ToLower(fact[0]), fact[1])
	}
	printScores(w, r.agentScore)
	if r.Decayed != r.Score {
		fmt.Fprintf(w, "\nWith no trace since, the score would now have decayed to %.2f.\n", r.Decayed)
	}
	fmt.Fprintln(w, "\nThis rests on the state root, which any audit checks. It does not show that the agent reported all its work.")
}
