package main

import (
	"bytes"
	_ "embed"
	"encoding/csv"
	"errors"
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/textfile"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

//go:embed compliance.html
var complianceHTML string

// compliance is the report on an agent's record. HTML and CSV say the same.
type compliance struct {
	Title    string
	Sections []section
	Columns  []string
	Rows     [][]string

	path   string
	render func(io.Writer) error
}

type section struct {
	Heading string
	Facts   [][2]string
}

func (c *compliance) setPath(path string) error {
	switch c.path = path; strings.ToLower(filepath.Ext(path)) {
	case ".html", ".htm":
		c.render = func(w io.Writer) error { return template.Must(template.New("").Parse(complianceHTML)).Execute(w, c) }
	case ".csv":
		c.render = c.renderCSV
	default:
		return errors.New("want a file name that ends in .html or .csv")
	}
	return nil
}

func (c *compliance) add(e verifier.RecordEntry) {
	if c.render == nil {
		return
	}
	row := []string{strconv.FormatUint(e.Index, 10), e.Time.Time().Format(time.DateTime), e.Body.Kind().String(), "", "", "", "", ""}
	if t, isTrace := e.Body.(*entry.Trace); isTrace {
		task, given := e.Trace["task_description"].(string)
		if !given {
			task = "(not in the file)"
		}
		var cost string
		if t.Cost > 0 {
			cost = strconv.FormatFloat(t.Cost, 'f', -1, 64)
		}
		copy(row[2:], []string{t.Status.String(), strings.ToValidUTF8(task, "\uFFFD"), t.Category.String(), strconv.FormatUint(t.Duration, 10), cost, t.Hash.String()})
	}
	c.Rows = append(c.Rows, row)
}

// write writes the report, if one was asked for, once the record is proved.
func (c *compliance) write(r scoreReport, v *verifier.Verifier) error {
	if c.render == nil {
		return nil
	}
	c.Title = "Verified record of agent " + r.ID.String()
	c.Sections = []section{standingOf(r), whatWasChecked(r, v.MaxAge), keysOf(r.Checkpoint, v.Policy), whatIsNotProved(r, v.Policy)}
	c.Columns = []string{"Index", "Time (UTC)", "Outcome", "Task", "Category", "Milliseconds", "Dollars", "Trace hash"}
	var out bytes.Buffer
	if err := c.render(&out); err != nil {
		return err
	}
	return durable.WriteFile(c.path, out.Bytes(), 0o644)
}

func standingOf(r scoreReport) section {
	d := r.Dimensions
	return section{"Standing", append([][2]string{
		{"Score", fmt.Sprintf("%.2f of 100 (%s), at the agent's last trace", r.Score, r.Tier)},
		{"Traces", fmt.Sprintf("%d, of which %.1f%% report success", r.Traces, r.Success)},
		{"Dimensions", fmt.Sprintf("reliability %.2f, security %.2f, speed %.2f, cost %.2f, consistency %.2f",
			d.Reliability, d.Security, d.Speed, d.CostEfficiency, d.Consistency)},
		{"As of", fmt.Sprintf("entry %d of %d, logged at %s", r.AsOf, r.Size, r.RootTime)},
	}, r.outlook()...)}
}

func whatWasChecked(r scoreReport, maxAge time.Duration) section {
	freshness := "No limit on age was set."
	if maxAge > 0 {
		freshness = fmt.Sprintf("Each cosignature counted was at most %v old, and so was the state root unless it was the last entry.", maxAge)
	}
	return section{"What was checked", [][2]string{
		{"Checkpoint", fmt.Sprintf("The policy accepts the signatures on %v.", r.Checkpoint)},
		{"State", "The state root is in that tree, and the standing above is under that root."},
		{"Completeness", fmt.Sprintf("The root records %s for the agent. They are those below, unchanged and in order.", cli.Count(r.Entries, "entry"))},
		{"Freshness", freshness},
		{"When", time.Now().UTC().Format(time.RFC3339) + ", by trustlog-verify agent"},
	}}
}

func keysOf(c *verifier.Checkpoint, policy *verifier.Policy) section {
	s := section{Heading: "Against which keys"}
	for line := range strings.Lines(policy.String()) {
		keyword, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		s.Facts = append(s.Facts, [2]string{"Policy: " + keyword, rest})
	}
	for _, cosignature := range c.Cosignatures {
		s.Facts = append(s.Facts, [2]string{"Cosigned", cosignature.Witness + " at " + cosignature.Time.Format(time.RFC3339)})
	}
	return s
}

func whatIsNotProved(r scoreReport, policy *verifier.Policy) section {
	s := section{"What this does not prove", [][2]string{
		{"Truth", "That any trace is true, or that the agent reported all its work. Agents report on themselves."},
		{"The root", "That the state root follows from the whole log. trustlog-verify audit checks that."},
		{"Later entries", fmt.Sprintf("Anything after entry %d.", r.AsOf)},
		{"This report", "That this report is unedited. Keep the agent file and the policy with it, and check them again."},
	}}
	if policy.QuorumMet() {
		s.Facts = append(s.Facts, [2]string{"One history", noWitnesses})
	}
	return s
}

// renderCSV starts with a mark that tells spreadsheets that it is UTF-8, and
// pads each row to the same length.
func (c *compliance) renderCSV(w io.Writer) error {
	rows := [][]string{{c.Title}}
	for _, s := range c.Sections {
		for _, fact := range s.Facts {
			rows = append(rows, []string{s.Heading, fact[0], fact[1]})
		}
	}
	if _, err := io.WriteString(w, "\uFEFF"); err != nil {
		return err
	}
	out := csv.NewWriter(w)
	for _, row := range slices.Concat(rows, [][]string{nil, c.Columns}, c.Rows) {
		cells := make([]string, len(c.Columns))
		for i, cell := range row {
			cells[i] = textfile.Inert(cell)
		}
		if err := out.Write(cells); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}
