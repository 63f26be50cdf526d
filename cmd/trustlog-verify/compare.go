package main

import (
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"slices"

	"github.com/trustlog/trustlog/internal/textfile"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// compareReport has the members of the reply to GET /api/v1/head-to-head. They are
// in canonical JSON, as there, so that the two have the same bytes.
type compareReport struct {
	Verdict       valid           `json:"verdict"`
	Ranking       json.RawMessage `json:"ranking"`
	OtherRankings json.RawMessage `json:"other_rankings"`
	Unranked      json.RawMessage `json:"unranked"`
	Pairs         json.RawMessage `json:"pairs"`
	Agents        json.RawMessage `json:"agents"`
	Cautions      json.RawMessage `json:"cautions"`
	Category      json.RawMessage `json:"category"`

	// AsOf counts the entries up to and including the state root, of Size.
	AsOf       uint64               `json:"as_of"`
	Size       uint64               `json:"size"`
	RootTime   string               `json:"root_time"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`
	AgeNote    string               `json:"age_note,omitempty"`

	// Coverage has the pointers of all the files, and Files those of each.
	*verifier.Coverage
	Files []fileCoverage `json:"files"`

	compared *verifier.Comparison
	category *entry.Category
}

type fileCoverage struct {
	Name     string   `json:"name"`
	Unproved []string `json:"unproved"`
}

func compare(flags *flag.FlagSet) checker {
	var category *entry.Category
	flags.Func("category", "compare only the tasks of the category with this `NAME`", func(name string) error {
		if name == "all" {
			category = nil
			return nil
		}
		parsed, err := entry.ParseCategory(name)
		if err != nil {
			return err
		}
		category = &parsed
		return nil
	})
	var out comparisonFile
	flags.Func("report", "also write the comparison for a person to read, to a `FILE` that ends in .html or .csv", out.setPath)

	return func(_ context.Context, c *common, paths []string) (report, error) {
		v, err := c.load(true)
		if err != nil {
			return nil, err
		}
		compared, err := compareFiles(v, paths, category)
		if err != nil {
			return nil, err
		}
		r, err := newCompareReport(v, compared, paths, category)
		if err != nil {
			return nil, err
		}
		if err := out.write(r, v); err != nil {
			return nil, err
		}
		return r, nil
	}
}

func compareFiles(v *verifier.Verifier, paths []string, category *entry.Category) (*verifier.Comparison, error) {
	files := make([]verifier.NamedFile, len(paths))
	for i, path := range paths {
		file, err := textfile.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		files[i] = verifier.NamedFile{Name: path, Reader: file}
	}
	return v.Compare(files, category)
}

func newCompareReport(v *verifier.Verifier, compared *verifier.Comparison, paths []string, category *entry.Category) (compareReport, error) {
	// Of files that have the same root, the oldest says how fresh the whole is.
	oldest := slices.MinFunc(compared.Scores, func(a, b *verifier.Score) int {
		return cmp.Or(cmp.Compare(a.RootIndex, b.RootIndex), cmp.Compare(a.Checkpoint.Size, b.Checkpoint.Size))
	})
	dated := newScoreReport(v, oldest, "")
	r := compareReport{
		AsOf:       dated.AsOf,
		Size:       dated.Size,
		RootTime:   dated.RootTime,
		Checkpoint: dated.Checkpoint,
		AgeNote:    dated.AgeNote,
		Coverage:   &verifier.Coverage{SignedOnly: []string{}, Unproved: []string{}},
		compared:   compared,
		category:   category,
	}
	for i, coverage := range compared.Files {
		r.Files = append(r.Files, fileCoverage{Name: paths[i], Unproved: coverage.Unproved})
		r.Unproved = append(r.Unproved, coverage.Unproved...)
	}
	slices.Sort(r.Unproved)
	r.Unproved = slices.Compact(r.Unproved)

	members := map[*json.RawMessage]any{
		&r.Ranking:       compared.Ranking,
		&r.OtherRankings: compared.OtherRankings,
		&r.Unranked:      compared.Unranked,
		&r.Pairs:         compared.Pairs,
		&r.Agents:        compared.Agents,
		&r.Cautions:      compared.Cautions,
		&r.Category:      category,
	}
	for member, value := range members {
		encoded, err := entry.CanonicalJSON(value)
		if err != nil {
			return compareReport{}, err
		}
		*member = encoded
	}
	return r, nil
}
