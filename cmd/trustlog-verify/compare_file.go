package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/verifier"
)

//go:embed compare.html
var comparisonHTML string

// A comparisonFile is the report on a comparison. HTML and CSV say the same.
type comparisonFile struct {
	Title    string
	Claim    string
	Cautions section
	Tables   []figureTable
	Sections []section

	path string // empty if no report was asked for
}

func (f *comparisonFile) setPath(path string) error {
	f.path = path
	return checkReportPath(path)
}

// write writes the report, if one was asked for.
func (f *comparisonFile) write(r compareReport, v *verifier.Verifier) error {
	if f.path == "" {
		return nil
	}
	f.Title = fmt.Sprintf("Verified comparison of %d agents", len(r.compared.Agents))
	f.Claim = "Valid: " + r.claim()
	f.Cautions = section{Heading: "Before the figures", Facts: r.cautions()}
	f.Tables = r.tables(math.MaxInt)
	f.Sections = []section{r.whatWasChecked(v.MaxAge), keysOf(r.Checkpoint, v.Policy), r.whatIsNotProved(v.Policy)}
	render := f.renderHTML
	if isCSV(f.path) {
		render = f.renderCSV
	}
	var out bytes.Buffer
	if err := render(&out); err != nil {
		return err
	}
	return durable.WriteFile(durable.OS, f.path, out.Bytes(), 0o644)
}

func (r compareReport) whatWasChecked(maxAge time.Duration) section {
	freshness := "No limit on age was set."
	if maxAge > 0 {
		freshness = strings.TrimSpace(fmt.Sprintf("The limit on age was %v. %s", maxAge, r.AgeNote))
	}
	return section{Heading: "What was checked", Facts: []fact{
		{"Checkpoint", fmt.Sprintf("The policy accepts the signatures on %v.", r.Checkpoint)},
		{"One moment", fmt.Sprintf("Every record is under the state root that was logged at %s.", r.RootTime)},
		{"Completeness", "No entry is missing from any record, and each trace has its text or a logged erasure."},
		{"Freshness", freshness},
		{"When", time.Now().UTC().Format(time.RFC3339) + ", by trustlog-verify compare"},
	}}
}

func (r compareReport) whatIsNotProved(policy *verifier.Policy) section {
	s := section{Heading: "What this does not prove", Facts: []fact{
		{"Truth", "That any trace is true, or that the agents reported all their work. Agents report on themselves."},
		{"Other work", "How the agents would do on tasks unlike those that they share."},
		{"A fair choice", "That the shared tasks were chosen fairly. An agent that goes second can try just those that its rival failed."},
		{"The root", "That the state root follows from the whole log. trustlog-verify audit checks that."},
		{"Later entries", fmt.Sprintf("Anything after entry %d.", r.AsOf)},
		{"This report", "That this report is unedited. Keep the agent files and the policy with it, and check them again."},
	}}
	if policy.QuorumMet() {
		s.Facts = append(s.Facts, fact{"One history", noWitnesses})
	}
	for _, file := range r.Files {
		if len(file.Unproved) == 0 {
			continue
		}
		var listed strings.Builder
		printPointers(&listed, file.Unproved)
		pointers := strings.Join(strings.Fields(listed.String()), " ")
		s.Facts = append(s.Facts, fact{"Unproved", fmt.Sprintf("These members of %s, which this report does not use: %s", plainName(file.Name), pointers)})
	}
	return s
}

func (f *comparisonFile) renderHTML(w io.Writer) error {
	return writeHTML(w, comparisonHTML, nil, f)
}

func (f *comparisonFile) renderCSV(w io.Writer) error {
	rows := append([][]string{{f.Title}, {f.Claim}}, rowsOf(f.Cautions)...)
	width := 0
	for _, t := range f.Tables {
		rows = append(rows, nil, []string{t.Heading, t.Note}, t.Columns)
		rows = append(rows, t.Rows...)
		width = max(width, len(t.Columns))
	}
	rows = append(rows, nil)
	rows = append(rows, rowsOf(f.Sections...)...)
	return writeSheet(w, width, rows)
}
