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
	Erased  bool    `json:"is_erased"`

	// These are nil for a score file, which lists no traces.
	Textless       *uint64 `json:"traces_without_text,omitempty"`
	ErasedTraces   *uint64 `json:"traces_erased,omitempty"`
	WithheldTraces *uint64 `json:"traces_withheld,omitempty"`

	// AsOf counts the entries up to and including the state root, of Size.
	AsOf       uint64               `json:"as_of"`
	Size       uint64               `json:"size"`
	RootTime   string               `json:"root_time"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`
	AgeNote    string               `json:"age_note,omitempty"`

	// OwnKey lets an agent see that the key in force is its own.
	OwnKey string `json:"own_key,omitempty"`

	*verifier.Coverage

	claim string
	score *verifier.Score
}

func newScoreReport(v *verifier.Verifier, s *verifier.Score, claim string) scoreReport {
	r := scoreReport{
		agentScore: scoreOf(s.Agent),
		Decayed:    s.Agent.At(entry.TimeOf(time.Now())).Score,
		Entries:    s.Agent.Record.Entries,
		Erased:     s.Agent.Erased,
		AsOf:       s.RootIndex + 1,
		Size:       s.Checkpoint.Size,
		RootTime:   s.RootTime.String(),
		Checkpoint: s.Checkpoint,
		Coverage:   s.Coverage,
		claim:      claim,
		score:      s,
	}
	if signing := s.Agent.Signing; signing != nil {
		r.OwnKey = signing.Key.String()
	}
	datedByWitnesses := !v.Policy.QuorumMet() && r.AsOf == r.Size
	if v.MaxAge > 0 && !datedByWitnesses {
		r.AgeNote = byOperatorsClock("The state root", v.MaxAge)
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
		return newScoreReport(v, s, "this is the agent's score"), nil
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
		file, err := textfile.Open(args[0])
		if err != nil {
			return nil, err
		}
		defer file.Close()
		s, err := v.Record(file, out.add)
		if err != nil {
			return nil, err
		}
		r := newScoreReport(v, s, "this is the agent's whole record, "+cli.Count(s.Agent.Record.Entries, "entry"))
		r.Textless = &s.Textless
		r.ErasedTraces = &s.ErasedTraces
		r.WithheldTraces = &s.WithheldTraces
		if err := out.write(r, v); err != nil {
			return nil, err
		}
		return r, nil
	}
}

// A fact is one labelled line of a report.
type fact struct{ Label, Text string }

// cautions are what a reader must know before the figures: that assessors disagree
// with the agent, or that text is missing.
func (r scoreReport) cautions() []fact {
	var facts []fact
	if disputed := r.Evidence.Disputed; disputed > 0 {
		text := fmt.Sprintf("Assessors disputed %d of the agent's %s. The score counts them as the agent reported them.", disputed, cli.Count(r.Traces, "trace"))
		facts = append(facts, fact{"Disputed", text})
	}
	if unreported := r.Evidence.Unreported; unreported > 0 {
		facts = append(facts, fact{"Unreported", fmt.Sprintf("Assessors found %s that the agent never reported.", cli.Count(unreported, "outcome"))})
	}
	if r.Textless != nil && *r.Textless > 0 {
		facts = append(facts, fact{"No text", fmt.Sprintf("The file has no text for %d of the agent's %s. %s", *r.Textless, cli.Count(r.Traces, "trace"), r.whyTextless())})
	}
	return facts
}

func (r scoreReport) whyTextless() string {
	s := r.score
	switch {
	case r.Erased:
		return "The log shows that the agent's text was erased."
	case s.WithheldTraces == 0:
		return "The log shows that it was erased."
	case s.ErasedTraces == 0:
		return "The log shows no erasure, so it was withheld or removed."
	}
	return fmt.Sprintf("The log shows an erasure of %d. The text of %d, starting with entry %d, was withheld or removed.", s.ErasedTraces, s.WithheldTraces, s.FirstWithheld)
}

// outlook words the forecasts and the evidence.
func (r scoreReport) outlook() []fact {
	tier, _ := r.Layers.Tier()
	layers := []string{fmt.Sprintf("%d overall (%s)", r.Layers.Overall, tier)}
	for name, layer := range r.Layers.All() {
		layers = append(layers, fmt.Sprint(name, " ", layer.Score))
	}
	e := r.Evidence
	key := cmp.Or(r.OwnKey, "none")
	if e.SignaturesRequired {
		key += ", required"
	}
	return append(r.forecastFacts(),
		fact{"Evidence", fmt.Sprintf("%d signed by the agent, %d confirmed, %d disputed, %d found unreported", e.Signed, e.Attested, e.Disputed, e.Unreported)},
		fact{"Own key", key},
		fact{"Layers", strings.Join(layers, ", ")},
	)
}

// forecastFacts leads with each category's forecast, if the agent has worked in several.
func (r scoreReport) forecastFacts() []fact {
	a := r.score.Agent
	categories := a.Categories()
	if len(categories) < 2 {
		return []fact{
			{"Forecast, as reported", chance(r.Forecast.Reported)},
			{"Forecast, as assessed", chance(r.Forecast.Confirmed)},
		}
	}
	var facts []fact
	for _, c := range categories {
		facts = append(facts, fact{fmt.Sprintf("Next %v task, as reported", c), chance(a.Forecast(scorer.Reported, &c))})
		if assessed := a.Forecast(scorer.Confirmed, &c); assessed.Outcomes > 0 {
			facts = append(facts, fact{fmt.Sprintf("Next %v task, as assessed", c), chance(assessed)})
		}
	}
	return append(facts,
		fact{"Overall, as reported", chance(r.Forecast.Reported)},
		fact{"Overall, as assessed", chance(r.Forecast.Confirmed)},
		fact{"What overall means", "It follows the agent's latest tasks of any category, so it holds only for more work like those."},
	)
}

func chance(f scorer.Forecast) string {
	if f.Outcomes == 0 {
		return "no outcomes"
	}
	return fmt.Sprintf("%.0f%% chance of success (%.0f%% to %.0f%%), from %s", 100*f.Success, 100*f.Low, 100*f.High, cli.Count(f.Outcomes, "outcome"))
}

func (r scoreReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: %s, as of entry %d of %d.\n", r.claim, r.AsOf, r.Size)
	for _, caution := range r.cautions() {
		fmt.Fprintln(w, caution.Text)
	}
	fmt.Fprintf(w, "  state root\tlogged at %s\n", r.RootTime)
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	for _, f := range r.outlook() {
		fmt.Fprintf(w, "  %s\t%s\n", strings.ToLower(f.Label), f.Text)
	}
	printScores(w, r.agentScore)
	if r.Decayed != r.Score {
		fmt.Fprintf(w, "\nWith no trace since, the score would now have decayed to %.2f.\n", r.Decayed)
	}
	fmt.Fprintln(w, "\nThis rests on the state root, which any audit checks. It does not show that the agent reported all its work.")
	if r.AgeNote != "" {
		fmt.Fprintln(w, r.AgeNote)
	}
	printUnproved(w, r.Coverage)
}
