package main

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// maxErasedListed bounds the erased traces that are printed. JSON and reports have all.
const maxErasedListed = 50

// A figureTable is part of a comparison. The terminal, HTML and CSV show the same ones.
type figureTable struct {
	Heading, Note string
	Columns       []string
	Rows          [][]string
}

func (r compareReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: %s\n", r.claim())
	for _, caution := range r.cautions() {
		fmt.Fprintln(w, caution.Text)
	}
	fmt.Fprintf(w, "  state root\tlogged at %s\n", r.RootTime)
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	for _, t := range r.tables(maxErasedListed) {
		fmt.Fprintf(w, "\n%s. %s\n", t.Heading, t.Note)
		fmt.Fprintln(w, strings.ToUpper(strings.Join(t.Columns, "\t")))
		for _, row := range t.Rows {
			fmt.Fprintln(w, strings.Join(row, "\t"))
		}
	}
	fmt.Fprintln(w, "\nThis rests on the state root, which any audit checks. It does not show that the agents reported all their work.")
	if r.AgeNote != "" {
		fmt.Fprintln(w, r.AgeNote)
	}
	for _, file := range r.Files {
		if len(file.Unproved) > 0 {
			fmt.Fprintf(w, "\nThese members of %s are unproved, and anyone could have written them:\n", plainName(file.Name))
			printPointers(w, file.Unproved)
		}
	}
}

func (r compareReport) claim() string {
	tasks := "the tasks that they share"
	if r.category != nil {
		tasks += " in the category " + r.category.String()
	}
	return fmt.Sprintf("these are the whole records of %d agents, as of entry %d of %d, compared on %s.",
		len(r.compared.Agents), r.AsOf, r.Size, tasks)
}

// cautions are what a reader must know before the figures.
func (r compareReport) cautions() []fact {
	c := r.compared
	var facts []fact
	for _, id := range c.Unranked {
		text := fmt.Sprintf("Agent %v shares too few tasks to be compared: it has fewer than %d in common with each of the others.", id, scorer.MinShared)
		facts = append(facts, fact{"Not ranked", text})
	}
	if len(c.OtherRankings) > 0 {
		text := fmt.Sprintf("No chain of shared tasks links the %d groups below, so they are not ranked against each other.", len(c.Rankings()))
		facts = append(facts, fact{"Groups", text})
	}
	for _, caution := range c.Cautions {
		facts = append(facts, fact{"Caution", caution.Text(func(id entry.ID) string { return "Agent " + id.String() })})
	}
	for _, a := range c.Agents {
		if a.Erased > 0 {
			text := fmt.Sprintf("The log erased %s of agent %v: %d succeeded, and %d did not. An erased trace is left out, which can tilt the result "+
				"either way, and a later retry counts as a first try.", cli.Count(a.Erased, "trace"), a.Agent, a.Erased-a.ErasedFailures, a.ErasedFailures)
			facts = append(facts, fact{"Erased", text})
		}
		if a.Unreported > 0 {
			text := fmt.Sprintf("Assessors found %s that agent %v never reported. Those name no task, so they are left out.", cli.Count(a.Unreported, "outcome"), a.Agent)
			facts = append(facts, fact{"Unreported", text})
		}
	}
	return facts
}

// tables returns the figures, with up to some number of erased traces.
func (r compareReport) tables(erasedListed int) []figureTable {
	c := r.compared.Comparison
	short := shortNames(c.Agents)
	var tables []figureTable
	for i, ranking := range c.Rankings() {
		t := rankingTable(ranking)
		if len(c.OtherRankings) > 0 {
			t.Heading = fmt.Sprint("Ranking of group ", i+1)
		}
		tables = append(tables, t)
	}
	tables = append(tables, pairsTable(c.Pairs, short), accountsTable(c.Agents, short))
	if erased := erasedTable(c.Agents, short, erasedListed); len(erased.Rows) > 0 {
		tables = append(tables, erased)
	}
	return tables
}

// shortNames names each agent by the start of its id, or by all of it if that is needed.
func shortNames(accounts []scorer.Account) map[entry.ID]string {
	names := map[entry.ID]string{}
	for _, a := range accounts {
		id := a.Agent.String()
		names[a.Agent] = id[:8]
		isTwin := func(b scorer.Account) bool { return b.Agent != a.Agent && strings.HasPrefix(b.Agent.String(), id[:8]) }
		if slices.ContainsFunc(accounts, isTwin) {
			names[a.Agent] = id
		}
	}
	return names
}

func rankingTable(ranking []scorer.Rating) figureTable {
	t := figureTable{
		Heading: "Ranking",
		Note:    "A rating is the chance that the agent is the better one, on a task where it and a rival differ.",
		Columns: []string{"Place", "Agent", "Rating", "90% interval", "Shared tasks"},
	}
	place := 0
	for i, r := range ranking {
		if i == 0 || r.Rating != ranking[i-1].Rating {
			place = i + 1
		}
		interval := fmt.Sprintf("%.1f%% to %.1f%%", 100*r.Low, 100*r.High)
		t.Rows = append(t.Rows, []string{strconv.Itoa(place), r.Agent.String(), fmt.Sprintf("%.1f%%", 100*r.Rating), interval, strconv.Itoa(r.Tasks)})
	}
	return t
}

var findings = map[scorer.Finding]string{
	scorer.ABetter: "A is better",
	scorer.BBetter: "B is better",
	scorer.Unclear: "no clear difference",
	scorer.TooFew:  "too few shared tasks",
}

func pairsTable(pairs []scorer.Matchup, names map[entry.ID]string) figureTable {
	t := figureTable{
		Heading: "Pairs",
		Note:    "A difference is A's success rate less B's, in points, on the tasks that both tried.",
		Columns: []string{"A", "B", "Shared", "A won", "B won", "Difference", "90% interval", "Finding"},
	}
	for _, p := range pairs {
		difference := fmt.Sprintf("%.1f", 100*p.Difference)
		interval := fmt.Sprintf("%.1f to %.1f", 100*p.Low, 100*p.High)
		if p.Finding == scorer.TooFew {
			difference = "none"
			interval = "none"
		}
		t.Rows = append(t.Rows, slices.Concat(
			[]string{names[p.A], names[p.B]},
			numerals(p.Shared, p.Wins, p.Losses),
			[]string{difference, interval, findings[p.Finding]},
		))
	}
	return t
}

func accountsTable(accounts []scorer.Account, names map[entry.ID]string) figureTable {
	t := figureTable{
		Heading: "Traces",
		Note:    "Only first tries count. Where an assessor disputed one, its finding counts instead.",
		Columns: []string{"Agent", "Traces", "First tries", "Disputed", "Retries", "No description", "Erased"},
	}
	for _, a := range accounts {
		t.Rows = append(t.Rows, append([]string{names[a.Agent]}, numerals(a.Traces, a.FirstTries, a.Disputed, a.Retries, a.Undescribed, a.Erased)...))
	}
	return t
}

func erasedTable(accounts []scorer.Account, names map[entry.ID]string, limit int) figureTable {
	t := figureTable{
		Heading: "Erased traces",
		Note:    "The log shows that their text was erased.",
		Columns: []string{"Agent", "Entry", "Outcome", "Trace hash"},
	}
	total := 0
	for _, a := range accounts {
		total += a.Erased
		for _, erased := range a.ErasedTraces[:min(a.Erased, limit-len(t.Rows))] {
			t.Rows = append(t.Rows, []string{names[a.Agent], strconv.FormatUint(erased.Index, 10), erased.Status.String(), erased.Hash.String()})
		}
	}
	if total > limit {
		t.Note += fmt.Sprintf(" These are %d of %d; --json and --report list all.", limit, total)
	}
	return t
}

func numerals(numbers ...int) []string {
	texts := make([]string, len(numbers))
	for i, n := range numbers {
		texts[i] = strconv.Itoa(n)
	}
	return texts
}
